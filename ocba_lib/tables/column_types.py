"""Judge single columns by their name and their cells: text, counters, remarks and runs' states."""

import re

import numpy as np

from ocba_lib._common import Integers
from ocba_lib.tables.columns import Column, Role, counts_up
from ocba_lib.tables.grouping import position_in_group
from ocba_lib.tables.numbers import has_number, is_number, rough_numbers
from ocba_lib.tables.words import FAILED, RUN, RUN_OR_ROW, STATISTIC

ENDED_BADLY = re.compile(r"fail(?:ed|ure)?|error|pruned|timeout|crashed|running|waiting", re.I)

_ENDED_WELL = re.compile(r"completed?|ok|success(?:ful)?|succeeded|finished|done", re.I)
_REMARKS = re.compile(r"(?:note|remark|comment)s?", re.I)
_WHOLE_NUMBER = re.compile(r"[^\d.,]*\d+(?:[.,]0+)?")  # such as "3", "3.0" or "Run 3"
# Such as "50.4 EUR", or the duration "0:48:53".
_AMOUNT = re.compile(r"-?[\d.,]+ ?[^\W\d]{1,7}|(?:\d+ days? )?\d+:\d\d:\d\d(?:\.\d+)?")
_SAMPLE_SIZE = 500  # cells that decide what type a column is


def _sample(column: Column) -> list[str]:
    """Return filled cells from the whole length of a column."""
    filled = list(filter(None, column.cells))
    stride = len(filled) // _SAMPLE_SIZE + 1
    return filled[::stride]


def is_text(column: Column) -> bool:
    """Say whether a column holds words rather than numbers. Failed runs count as neither."""
    cells = [cell for cell in _sample(column) if not FAILED.fullmatch(cell)]
    numbers = [cell for cell in cells if is_number(cell)]
    return len(numbers) < len(cells) / 2


def is_numeric(column: Column) -> bool:
    """Say whether a column holds numbers. A column of only failed runs does not."""
    return not is_text(column) and has_number(_sample(column))


def holds_amounts(column: Column) -> bool:
    """Say whether a column holds random amounts or durations, which cannot be read as numbers."""
    cells = _sample(column)
    if column.repeats or not is_text(column) or not all(map(_AMOUNT.fullmatch, cells)):
        return False
    return cells != sorted(cells)  # the times of day at which the runs were made are in order


def is_binary(column: Column) -> bool:
    """Say whether a column holds only 0 and 1, or true and false."""
    levels = {level.lower() for level in column.levels}
    return levels <= {"0", "1", "0.0", "1.0", "true", "false"}


def is_state(column: Column) -> bool:
    """Say whether a column tells which runs finished, as Optuna's does."""
    if column.name.lower() not in ("state", "status"):
        return False
    not_failed = [level for level in column.levels if not ENDED_BADLY.fullmatch(level)]
    return bool(not_failed) and all(_ENDED_WELL.fullmatch(level) for level in not_failed)


def is_remark(column: Column, columns: list[Column]) -> bool:
    """Say whether one of the columns is text beside the table proper, and cannot name designs."""
    if _REMARKS.fullmatch(column.name):
        return True
    if column is columns[0] or len(columns) <= 2 or not is_text(column):
        return False
    if any(is_number(cell) or FAILED.fullmatch(cell) for cell in _sample(column)):
        return False
    groups_the_rows = all(column.cells) and column.repeats and len(column.levels) > 1
    return not groups_the_rows


def is_counter(column: Column, columns: list[Column]) -> bool:
    """Say whether one of the columns numbers the runs or the rows, by its name and its cells."""
    if column.role is Role.COUNTER:
        return True
    if len(columns) == 1 or not _is_named_like_counter(column):
        return False
    if _is_factor_with_counters_name(column):
        return False

    cells = [cell for cell in _sample(column) if not STATISTIC.search(cell)]
    is_only_unnamed = not column.name and any(other.name for other in columns)
    if is_only_unnamed and all(cell.isdigit() for cell in cells):
        return True  # the row labels that pandas and R write
    if len(column.name) <= 2:  # "N", or no name at all, could as well be a design
        return counts_up(column.cells[:3])
    if RUN.fullmatch(column.name) and column.name.lower().endswith("id"):
        return bool(cells)  # a run's id need not be a number
    whole_numbers = [cell for cell in cells if _WHOLE_NUMBER.fullmatch(cell)]
    return len(whole_numbers) > len(cells) / 2


def _is_named_like_counter(column: Column) -> bool:
    if column.role is None:
        return bool(RUN_OR_ROW.fullmatch(column.name))
    # A tool lists the seed among the parameters.
    return column.role is Role.FACTOR and bool(RUN.fullmatch(column.name))


def _is_factor_with_counters_name(column: Column) -> bool:
    """Say whether a column is like "iterations" of 100 and 200, or "rows" of 3, 5 and 7."""
    name_is_unsure = column.name.endswith("s") or not RUN.fullmatch(column.name)
    may_be_factor = (column.repeats and name_is_unsure) or column.name.lower() == "iterations"
    if not may_be_factor:
        return False
    numbers = np.unique(rough_numbers(column))
    starts_late = numbers[0] > 1
    return bool(starts_late or (np.diff(numbers) > 1).any())


def counts_each_designs_runs(column: Column, designs: Integers) -> bool:
    """Say whether a column, whatever its name, goes 1, 2, 3 or 0, 1, 2 within each design."""
    rows_per_design = np.bincount(designs)
    if len(rows_per_design) < 2 or rows_per_design.min() < 2:
        return False
    if len(column.levels) != rows_per_design.max():
        return False
    lags = position_in_group(designs) - rough_numbers(column)
    return bool((lags == 0).all() or (lags == 1).all())
