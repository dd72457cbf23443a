"""What a column of steps or times tells about the runs, once each run has one row."""

import numpy as np

from ocba_lib._common import Integers
from ocba_lib.tables.columns import Column, Role
from ocba_lib.tables.grouping import splits, successive_rows
from ocba_lib.tables.long_table import LongTable
from ocba_lib.tables.messages import Kind, listed, quoted
from ocba_lib.tables.numbers import is_number, rough_numbers
from ocba_lib.tables.source import Sheet
from ocba_lib.tables.steps import step_order
from ocba_lib.tables.words import CLOCK, LENGTH, ROW, STEP, TIME, mentions_runs

_FEWEST_STEPS = 3  # of a clock; fewer often rise evenly by chance
_EVEN_SHARE = 0.9  # of a clock's steps, since it may skip a few readings
_RISING_SHARE_OF_DATES = 0.8  # as text, "1/10" comes before "1/9"

# A run ends early if it is shorter than this share of the shortest normal run.
_EARLY_SHARE = 0.8
_EARLY_SHARE_OF_DESIGN = 0.1  # a whole design may simply finish sooner than the others
_SHORTEST = 0.01  # as a share of the longest run, so that a length of 0 has a logarithm


def find_clock(
    table: LongTable, columns: list[Column], rows: Integers, sheet: Sheet
) -> Column | None:
    """Return a column that puts each design's rows in order, as the clock of a single run would.

    Such rows have not been sorted by their outputs, so any trend in them is real.
    """
    runs_are_numbered = any(mentions_runs(counter.name) for counter in table.counters)
    if sheet.tool or table.step or table.agent or runs_are_numbered:
        return None
    earlier, later = successive_rows(table.designs[rows])
    if len(later) < _FEWEST_STEPS:
        return None

    # The table may have been stacked from several columns, so its rows are found by their lines.
    lines = np.array(table.value.lines)[rows]
    file_rows = np.searchsorted(columns[0].lines, lines)
    in_use = {table.value, *table.value.origins, *table.measures.values(), *table.design_columns}
    numbers_in_use = {column.number for column in in_use}
    for column in columns:
        is_label = ROW.fullmatch(column.name) or mentions_runs(column.name)
        if is_label or column.number in numbers_in_use:
            continue
        if _rises_like_a_clock(column, file_rows[earlier], file_rows[later]):
            return column
    return None


@np.errstate(all="ignore")  # the column may hold infinities
def _rises_like_a_clock(column: Column, earlier: Integers, later: Integers) -> bool:
    """Say whether a column rises from each earlier row to its later one, evenly or as a time."""
    is_named_clock = bool(CLOCK.fullmatch(column.name) or STEP.fullmatch(column.name))
    if not is_number(column.cells[0]):
        # A "time" such as 09:14:03 usually says when a run was made.
        if not is_named_clock or TIME.fullmatch(column.name):
            return False
        dates = np.array(column.cells)
        return bool(np.mean(dates[later] > dates[earlier]) >= _RISING_SHARE_OF_DATES)

    readings = rough_numbers(column)
    steps = readings[later] - readings[earlier]
    if not (steps > 0).all():
        return False
    is_even = np.isclose(steps, np.median(steps), rtol=0.01, atol=0)
    return is_named_clock or bool(is_even.mean() >= _EVEN_SHARE)


def warn_of_early_ends(
    table: LongTable, columns: list[Column], last_rows: Integers, sheet: Sheet
) -> None:
    """Warn if a few runs end earlier than the rest. Their totals then look too small."""
    step = table.step or _column_of_last_steps(table, columns)
    if step is None:
        return
    readings = step_order(step)
    start = readings.min() if table.step else 0
    lengths = readings[last_rows] - start

    is_early = _is_far_shorter(lengths, _EARLY_SHARE)
    are_whole_designs = not splits(table.designs[last_rows], is_early.astype(np.int64))
    if is_early.any() and are_whole_designs:
        is_early = _is_far_shorter(lengths, _EARLY_SHARE_OF_DESIGN)
    if table.step and not is_early.any():
        is_early = _is_broken_off(lengths)
    if not is_early.any():
        return
    early_rows = last_rows[is_early]
    names = [quoted(table.names[design]) for design in np.unique(table.designs[early_rows])]
    of_designs = f" of {listed(names)}" if table.design_columns else ""
    lines = listed([step.lines[row] for row in early_rows])
    sheet.warn(
        Kind.ENDED_EARLY,
        f"Some runs{of_designs} end earlier than all the others ({len(early_rows):,} of "
        f"{len(last_rows):,} runs; see line {lines}). They were counted like the others. If they "
        "failed, or the experiment was interrupted, remove their rows.",
    )


def _column_of_last_steps(table: LongTable, columns: list[Column]) -> Column | None:
    """Return the column with each run's last step, in a file that has one row for each run."""
    if not table.design_columns and table.value.origins:  # a wide table has no such column
        return None
    for column in columns:
        is_step = column.role is Role.STEP or LENGTH.fullmatch(column.name)
        is_in_use = column is table.value or column in table.design_columns + table.counters
        if is_step and not is_in_use and np.isfinite(rough_numbers(column)).all():
            return column
    return None


def _is_far_shorter(lengths: np.ndarray, share: float) -> np.ndarray:
    """Mark a minority of runs that are below this share of the rest, and far outside their range.

    Lengths are compared by their ratios, since runs that end by themselves vary widely.

    Examples
    --------
    >>> _is_far_shorter(np.array([90, 2, 120, 100, 3, 80]), 0.8).nonzero()[0].tolist()
    [1, 4]
    >>> bool(_is_far_shorter(np.array([90, 20, 300, 45, 10, 150]), 0.8).any())
    False
    """
    if lengths.max() <= 0:
        return np.zeros(len(lengths), bool)
    in_order = np.sort(lengths)
    logs = np.log(np.maximum(in_order / in_order[-1], _SHORTEST))

    # Try each place at which the sorted runs could be cut into a minority and the rest.
    most_early = (len(lengths) - 1) // 2
    first_of_rest = np.arange(1, most_early + 1)
    gaps = logs[first_of_rest] - logs[first_of_rest - 1]
    ranges_of_rest = logs[-1] - logs[first_of_rest]
    cuts = first_of_rest[gaps > np.maximum(2 * ranges_of_rest, -np.log(share))]
    if cuts.size == 0:
        return np.zeros(len(lengths), bool)
    return lengths < in_order[cuts[-1]]


def _is_broken_off(lengths: np.ndarray) -> np.ndarray:
    """Mark the runs that are shorter at all, if they are a minority and the last in the file."""
    is_shorter = lengths < lengths.max()
    shorter_runs = is_shorter.sum()
    is_minority = 0 < shorter_runs < len(lengths) / 2
    if is_minority and is_shorter[-shorter_runs:].all():
        return is_shorter
    return np.zeros(len(lengths), bool)
