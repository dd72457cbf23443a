"""Recognise outputs that a spreadsheet worked out from other outputs, such as a grand total.

A *series* is what might be one design's outputs: a column of a wide table, or a row of runs.
"""

import re
from itertools import permutations

import numpy as np

from ocba_lib._common import Floats
from ocba_lib.tables.words import STATISTIC_LABEL, SUMMARY, words_in

_MOST_RUNS = 200  # of each series, which bounds the time
_MOST_SERIES = 20  # likewise; of more, only the first one and the last so many are tested
_FEWEST_VALUES = 3  # fewer different values often fit a formula by chance
_FEWEST_WHOLE_VALUES = 5

# Further names for the result of a formula. pandas calls its totals "All".
_RESULT = re.compile(r"diff(?:erence)?|delta|ratio|all", re.I)


def is_named_like_statistic(name: str) -> bool:
    """Say whether a name is like "Grand Total", "Sum of cost", "SD" or "Difference"."""
    return bool(SUMMARY.search(name) or STATISTIC_LABEL.fullmatch(name) or _RESULT.fullmatch(name))


def worked_out(names: list[str], series: list[Floats]) -> list[int]:
    """Return the indices of the series that follow from those before them, or those after them.

    Examples
    --------
    >>> a, b = np.array([1.5, 2.5, 4.0]), np.array([3.0, 1.0, 2.5])
    >>> worked_out(["A", "B", "Summe", "Mittel"], [a, b, a + b, (a + b) / 2])
    [2, 3]
    """
    table = _first_runs(series)
    is_source = np.array([not is_named_like_statistic(name) for name in names])
    positions = np.arange(len(names))
    found = []
    for index in positions[-_MOST_SERIES:].tolist():
        if _is_one_of_a_family(index, names):
            continue
        if _fits_a_formula(table[index], table[is_source & (positions < index)]):
            found.append(index)
            is_source[index] = False
    if found:
        return found

    # A total may also stand first.
    if not _is_one_of_a_family(0, names) and _fits_a_formula(table[0], table[1:][is_source[1:]]):
        return [0]
    return []


def _first_runs(series: list[Floats]) -> Floats:
    """Return a row for each series, with NaN after the end of a short one."""
    runs = min(max(len(values) for values in series), _MOST_RUNS)
    table = np.full((len(series), runs), np.nan)
    for row, values in zip(table, series, strict=True):
        row[: len(values)] = values[:runs]
    return table


def _is_one_of_a_family(index: int, names: list[str]) -> bool:
    """Say whether a name is like its neighbour's: "C" is like "B", but "A-B" is not.

    With common random numbers, the cost of 3 trucks can be that of 1 truck plus that of 2.
    """
    name = names[index]
    neighbour = names[index - 1]  # for the first, this is the last
    is_a_formula = "-" in name or "/" in name
    return words_in(name) == words_in(neighbour) and not is_a_formula


@np.errstate(all="ignore")  # a ratio may divide by 0
def _fits_a_formula(values: Floats, sources: Floats) -> bool:
    """Say whether the values are a sum, a mean or the like of the rows of `sources`."""
    if len(sources) < 2:
        return False
    is_known = np.isfinite(values) & (np.isfinite(sources).sum(axis=0) >= 2)
    values = values[is_known]
    sources = np.where(np.isfinite(sources), sources, np.nan)[:, is_known]
    fewest = _FEWEST_VALUES if (values % 1).any() else _FEWEST_WHOLE_VALUES
    if np.unique(values).size < fewest:
        return False

    # The cells may show only a few digits. But designs with common random numbers are close to
    # their own mean, so a formula must also fit far better than any single series does.
    distance_to_nearest = np.nan_to_num(np.abs(sources - values), nan=np.inf).max(axis=1).min()
    tolerance = min(values.std() / 50, distance_to_nearest / 10)

    formulas = (np.nansum, np.nanmean, np.nanmin, np.nanmax)
    results = [formula(sources, axis=0) for formula in formulas]
    results.append(np.nanstd(sources, axis=0, ddof=1))
    if len(sources) <= _MOST_SERIES:
        results += list(sources.cumsum(axis=1) / np.arange(1, len(values) + 1))  # means so far
        for one, another in permutations(sources, 2):
            ratio = one / another
            results.append(one - another)
            for relative in (ratio, ratio - 1, 1 - ratio):
                results += [relative, 100 * relative]
    errors = np.abs(np.array(results) - values).max(axis=1)
    return bool((errors < tolerance).any())
