"""Check that the columns of a table can be designs, before it is read in wide form.

Any table of numbers can be read in wide form. If its columns are really a wait and a cost, the
"best design" means nothing. These checks refuse the tables that are likely to be something else.
"""

from itertools import groupby

import numpy as np

from ocba_lib._common import Floats
from ocba_lib.tables.columns import Column, ignore_options
from ocba_lib.tables.designs import which_designs_error
from ocba_lib.tables.formulas import is_named_like_statistic, worked_out
from ocba_lib.tables.messages import listed
from ocba_lib.tables.numbers import rough_numbers
from ocba_lib.tables.same_measure import check_same_measure, names_are_unrelated
from ocba_lib.tables.source import AmbiguousTable, Hints, Sheet
from ocba_lib.tables.words import SUMMARY, USUAL_DESIGN

_MOST_COMPARED = 20  # columns that are compared with each other, which bounds the time

# A pattern needs this many rows before we trust it.
_FEWEST_ROWS_RISING_WHOLE = 3
_FEWEST_ROWS_EVENLY_SPACED = 5
_FEWEST_ROWS_RISING = 8


def check_columns_are_designs(columns: list[Column], sheet: Sheet, hints: Hints) -> None:
    """Raise an error, or add a warning, if some column does not seem to be a design's outputs."""
    _refuse_numeric_names(columns)
    _refuse_rising_first_column(columns)
    _refuse_statistics(columns, hints)
    check_same_measure(columns, sheet)


def _refuse_numeric_names(columns: list[Column]) -> None:
    """Refuse repeating numbers, which may be the designs' names in a long table."""
    is_full = all(all(column.cells) for column in columns)
    if len(columns) < 2 or not is_full:
        return
    if any(_may_name_designs(column, columns) for column in columns):
        candidates = [column for column in columns if column.repeats and len(column.levels) > 1]
        otherwise = "If the repeated numbers are outputs, and every column is a design, pass --wide"
        raise which_designs_error(candidates, otherwise)


def _may_name_designs(column: Column, columns: list[Column]) -> bool:
    """Say whether a column looks like a list of designs.

    Its few values then form blocks (1, 1, 2, 2) or a cycle (1, 2, 1, 2). Or it is the first column,
    and has far fewer values than another.
    """
    levels = len(column.levels)
    if levels < 2 or not column.repeats:
        return False
    if all(set(other.levels) <= {"0", "1"} for other in columns):
        return False  # every column holds successes and failures
    most_levels = max(len(other.levels) for other in columns[:_MOST_COMPARED])

    if _has_period(column, levels):
        rows_are_copies = all(_has_period(other, levels) for other in columns)
        return not (rows_are_copies and levels == most_levels)
    blocks = sum(1 for _ in groupby(column.cells))
    if blocks == levels:
        return True
    return column is columns[0] and most_levels > 3 * levels


def _has_period(column: Column, period: int) -> bool:
    """Say whether every cell equals the one `period` rows above it."""
    return column.cells[period:] == column.cells[:-period]


def _refuse_rising_first_column(columns: list[Column]) -> None:
    """Refuse a first column that rises too steadily to be random, as a setting or a clock does."""
    columns = columns[:_MOST_COMPARED]
    if len(columns) < 2:
        return
    first = columns[0]
    names = [column.name for column in columns]
    if USUAL_DESIGN.fullmatch(first.name) or not names_are_unrelated(names):
        return
    others = [rough_numbers(column) for column in columns[1:]]
    if _rises_like_a_setting(rough_numbers(first), others):
        raise ValueError(
            f"{first} rises steadily, so it seems to hold a parameter or a time, not outputs. If "
            f"it names the designs, pass --design {first.option}. If it only labels independent "
            f"runs, pass --ignore {first.option}. If it really holds the outputs of a design, "
            "pass --wide"
        )


def _rises_like_a_setting(first: Floats, others: list[Floats]) -> bool:
    """Say whether the first column always rises, and differs from the others in some other way."""
    rows = len(first)
    if rows < _FEWEST_ROWS_RISING_WHOLE or not (np.diff(first) > 0).all():
        return False

    is_whole = not (first % 1).any()
    others_are_fractions = all(np.mean(other % 1 > 0) > 0.5 for other in others)
    if is_whole and others_are_fractions:
        return True

    others_are_evenly_spaced = all(_is_evenly_spaced(other) for other in others)
    is_alone_evenly_spaced = _is_evenly_spaced(first) and not others_are_evenly_spaced
    if rows >= _FEWEST_ROWS_EVENLY_SPACED and is_alone_evenly_spaced:
        return True

    others_fall_somewhere = all((np.diff(other) < 0).any() for other in others)
    return rows >= _FEWEST_ROWS_RISING and others_fall_somewhere


def _is_evenly_spaced(numbers: Floats) -> bool:
    return np.allclose(np.diff(numbers), numbers[1] - numbers[0], atol=0)


def _refuse_statistics(columns: list[Column], hints: Hints) -> None:
    """Refuse the columns that a spreadsheet worked out from the others, such as a grand total."""
    names = [column.name for column in columns]
    series = [rough_numbers(column) for column in columns]
    by_numbers = [columns[index] for index in worked_out(names, series)]
    by_name = [column for column in columns if SUMMARY.fullmatch(column.name)]
    found = by_numbers or by_name
    # Formulas stand last or have telling names. Any other match gets a warning, from `totals`.
    are_named = [is_named_like_statistic(column.name) for column in found]
    if not (any(are_named) or columns[-1] in found):
        return
    problem = (
        f"{listed(found)} seems to be a sum, mean, difference or ratio of other columns. "
        f"Leave it out with {ignore_options(found)}. If it really is a design, pass --wide"
    )
    # If C = A - B, then also B = A - C. Only a name can settle which column was worked out.
    if by_numbers and all(are_named):
        raise AmbiguousTable(problem, ignore=[*hints.ignore, *(column.option for column in found)])
    raise AmbiguousTable(problem)
