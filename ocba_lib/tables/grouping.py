"""Divide a table's rows into groups, such as its designs or its runs.

A grouping is an array of *codes*, one whole number for each row. Two rows are in the same group
when their codes are equal. Comparing the number of groups answers most of the reader's questions.
For example, a column is constant within each run if adding it to the runs makes no new group.
"""

import numpy as np

from ocba_lib._common import Integers


def group_codes(first: np.ndarray, *others: Integers) -> Integers:
    """Return codes that are equal for the rows that agree in every array.

    A single array may hold anything. Several arrays must hold codes already. The new codes count
    from 0, in the order in which the groups first appear.

    Examples
    --------
    >>> group_codes(np.array([0, 0, 1, 0]), np.array([3, 2, 3, 3])).tolist()
    [0, 1, 2, 0]
    """
    from pandas import factorize  # imported late, since pandas is slow to import

    if not others:
        return factorize(first)[0]
    codes = first
    for other in others:
        base = other.max(initial=0) + 1
        codes = factorize(codes * base + other)[0]
    return codes


def count_groups(*codes: Integers) -> int:
    """Return how many groups the arrays make together."""
    return int(group_codes(*codes).max(initial=-1)) + 1


def splits(groups: Integers, codes: Integers) -> bool:
    """Say whether `codes` takes more than one value within some group."""
    return count_groups(groups, codes) > count_groups(groups)


def first_rows(codes: Integers) -> Integers:
    """Return the first row of each group, in the order of the codes."""
    return np.unique(codes, return_index=True)[1]


def split_by_group(values: np.ndarray, codes: Integers, groups: int) -> list[np.ndarray]:
    """Return each group's values, in the order of the rows."""
    order = np.argsort(codes, kind="stable")
    counts = np.bincount(codes, minlength=groups)
    return np.split(values[order], counts.cumsum()[:-1])


def successive_rows(codes: Integers) -> tuple[Integers, Integers]:
    """Pair each row with the next row of its group. Return the earlier rows and the later rows.

    Examples
    --------
    >>> earlier, later = successive_rows(np.array([0, 1, 0, 1, 0]))
    >>> earlier.tolist(), later.tolist()
    ([0, 2, 1], [2, 4, 3])
    """
    order = np.argsort(codes, kind="stable")
    is_same_group = np.diff(codes[order]) == 0
    return order[:-1][is_same_group], order[1:][is_same_group]


def running_count(flags: np.ndarray, codes: Integers) -> Integers:
    """Return, for each row, how many rows of its group are flagged up to and including that row."""
    from pandas import Series

    return Series(flags, dtype=np.int64).groupby(codes).cumsum().to_numpy()


def position_in_group(codes: Integers) -> Integers:
    """Return 1 for the first row of each group, 2 for its second row, and so on."""
    return running_count(np.ones(len(codes), bool), codes)
