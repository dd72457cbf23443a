"""Recognise an experiment that made one run of each combination of its factors' levels.

The last factor of such a *grid* has a new level in every row of a design, as a replication number
has. Taken for one, it would turn different designs into the runs of one.
"""

import numpy as np

from ocba_lib._common import Floats, Integers
from ocba_lib.tables.column_types import is_text
from ocba_lib.tables.columns import Column
from ocba_lib.tables.grouping import (
    count_groups,
    first_rows,
    group_codes,
    position_in_group,
    splits,
)
from ocba_lib.tables.long_table import LongTable
from ocba_lib.tables.numbers import rough_numbers
from ocba_lib.tables.words import BATCH, CLOCK, QUANTITY, ROW, mentions_runs

_FILLED_SHARE = 0.75  # of a grid, since an experiment may leave out some combinations
_SMALLEST_SEED = 10  # "2, 3, 4" may count servers, but "42, 43, 44" are seeds
_FEWEST_LEVELS_IN_ORDER = 5  # fewer values of a measure are often in order by chance
_FEWEST_SHUFFLED_ROWS = 12  # in fewer, a measure often fills a grid by chance


def columns_completing_a_grid(
    columns: list[Column], designs: Integers, table: LongTable
) -> list[Column]:
    """Return the columns whose levels, with the designs, make a grid with one row in each cell."""
    runs_are_numbered = any(counter.varies_within(designs) for counter in table.recurring_counters)
    if table.step or table.agent or runs_are_numbered:
        return []

    rows = len(designs)
    cells = count_groups(designs)
    found = []
    for column in columns:
        if splits(designs, column.codes) and _is_swept(column, designs):
            found.append(column)
            cells *= len(column.levels)
            designs = group_codes(designs, column.codes)
            if count_groups(designs) == rows:
                return found if rows >= _FILLED_SHARE * cells else []
    return []


def may_be_setting(column: Column) -> bool:
    """Say whether a column has few enough levels for a factor, and no name like "rep"."""
    return not column.has_many_levels and not mentions_runs(column.name)


def _is_swept(column: Column, designs: Integers) -> bool:
    """Say whether a column looks like a parameter, and not a seed, a run's number or a measure."""
    if not may_be_setting(column):
        return False
    if is_text(column):
        return True
    levels = rough_numbers(column)[first_rows(column.codes)]
    rising = np.sort(levels)
    is_consecutive = (np.diff(rising) == 1).all()
    starts_like_a_label = rising[0] in (0, 1) or rising[0] >= _SMALLEST_SEED
    if is_consecutive and starts_like_a_label and not _names_a_quantity(column.name):
        return False

    # A sweep goes through its levels in order, unless its rows were sorted afterwards. Seeds, and
    # measures with common random numbers, are out of order in the same way in every design.
    if (levels == rising).all() or (levels == rising[::-1]).all():
        return len(levels) >= _FEWEST_LEVELS_IN_ORDER or _look_chosen(rising)
    was_shuffled = splits(position_in_group(designs), column.codes)
    return was_shuffled and len(designs) >= _FEWEST_SHUFFLED_ROWS and _look_chosen(rising)


def _names_a_quantity(name: str) -> bool:
    """Say whether a name is like "servers", and not like "days" or "rounds", which count runs."""
    singular = name.removesuffix("s")
    counts_runs = any(pattern.fullmatch(singular) for pattern in (CLOCK, BATCH, ROW))
    return bool(QUANTITY.fullmatch(name)) and not counts_runs


def _look_chosen(rising: Floats) -> bool:
    """Say whether levels are round numbers, or rise in equal steps or by a fixed factor.

    Examples
    --------
    >>> [_look_chosen(np.array(x)) for x in ([0.1, 0.5, 20], [64, 128, 256], [96, 103, 118])]
    [True, True, False]
    """
    have_two_digits = all(float(f"{level:.2g}") == level for level in rising)
    have_equal_steps = np.allclose(rising[:-2] + rising[2:], 2 * rising[1:-1])
    have_equal_ratios = np.allclose(rising[:-2] * rising[2:], rising[1:-1] ** 2)
    return have_two_digits or have_equal_steps or have_equal_ratios
