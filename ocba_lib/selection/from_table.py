"""Put the runs of a results file into a record."""

from array import array

import numpy as np

from ocba_lib._caveat import Caveat
from ocba_lib._common import Floats, Integers
from ocba_lib.selection import file_checks
from ocba_lib.selection.assumptions import FILE_HAD_ONE_DESIGN
from ocba_lib.selection.matching import matched_runs, shares_seeds
from ocba_lib.selection.record import Record
from ocba_lib.selection.remarks import ENOUGH_RUNS, FILE_HAD_FEW_RUNS, FILE_SHARED_SEEDS, Kind
from ocba_lib.tables import Replications
from ocba_lib.tables.messages import quoted
from ocba_lib.tables.tools import LARGER_IS_BETTER
from ocba_lib.tables.words import STEP, TIME

_STEPS_TO_LOOK_SORTED = 8  # fewer steps from one output to the next often go one way by chance
_TAKEN_AS_SORTED = (
    "Each design's outputs only rise, or only fall, so the table was taken to be sorted. If they "
    "are running totals instead, or follow the levels of a factor, then they are not independent "
    "runs, and the confidence is false."
)


def fill(record: Record, table: Replications) -> list[str]:
    """Put the table's runs and warnings into an empty record, and return the notes to show."""
    # The reader does not know the goal, so `_warnings` decides whether this note matters.
    notes = [note for note in table.notes if note != LARGER_IS_BETTER]
    order = _by_replication(table)
    is_sorted = _is_sorted(table, order)
    if table.summaries is None:
        notes += _fill_with_runs(record, table, _shuffled(table) if is_sorted else order)
    else:
        _fill_with_summaries(record, table.summaries)

    record.warnings = _warnings(record, table)
    if table.dependent:
        record.dependence = _with_kind(Kind.DEPENDENT_FILE, table.dependent)
    elif table.clock and record.goal.safeguards:
        record.dependence = file_checks.time_series_warning(table)
    if record.goal.safeguards and not record.dependence:
        _add_remark_on_order(record, table, is_sorted, notes)
    return notes


def _add_remark_on_order(
    record: Record, table: Replications, is_sorted: bool, notes: list[str]
) -> None:
    """Say why the rows may not be runs, where no test settles it. A strong sign is a warning."""
    if table.clock:
        remark = (
            f"Each row was read as a separate run. If {quoted(table.clock)} is the time within one "
            "run, or is a factor, then the file has no replications, and the confidence is false."
        )
        is_strong = is_sorted or bool(STEP.fullmatch(table.clock) or TIME.fullmatch(table.clock))
    elif is_sorted and not record.goal.common:
        remark = _TAKEN_AS_SORTED
        # Sorting the rows moves their numbers too, so outputs that rise with them are suspect.
        is_strong = table.numbers is not None
    else:
        return
    if is_strong:
        record.warnings.append(Caveat(Kind.ABOUT_THE_FILE, remark))
    else:
        notes.append(remark)


def _warnings(record: Record, table: Replications) -> list[str]:
    """Return the reader's warnings, and those that depend on the goal or on the runs kept."""
    warnings: list[str] = [_with_kind(Kind.ABOUT_THE_FILE, text) for text in table.warnings]
    warnings += file_checks.wrong_direction(record.goal, table)
    warnings += file_checks.possible_copies(table)
    if len(table.names) == 1:
        warnings.append(FILE_HAD_ONE_DESIGN)
    if record.stats.counts.min() < ENOUGH_RUNS:
        warnings.append(FILE_HAD_FEW_RUNS)
    if not record.goal.common and shares_seeds(table):
        warnings.append(FILE_SHARED_SEEDS)
    return warnings


def _with_kind(kind: Kind, warning: str) -> Caveat:
    """Give a warning this kind, unless it has one already."""
    return warning if isinstance(warning, Caveat) else Caveat(kind, warning)


def _fill_with_summaries(record: Record, summaries: Floats) -> None:
    """Take each design's count, mean and variance from a file that has no single runs."""
    goal = record.goal
    if goal.is_paired or goal.limits:
        raise ValueError(
            "the file has only summary statistics of each design. Paired runs, a tolerance and "
            "limits all need the outputs of the single runs, so export those outputs"
        )
    # The variance of fewer than two runs is NaN in the table, and 0 in `Statistics`.
    counts, means, variances = np.nan_to_num(summaries)
    record.summarised[:] = counts
    record.stats.counts[:, 0] = counts
    record.stats.means[:, 0] = goal.sign * means
    record.stats.variances[:, 0] = variances


def _fill_with_runs(record: Record, table: Replications, order: Integers) -> list[str]:
    """Take the table's single runs, and return notes on how they were paired.

    Independent runs are taken in this `order`. Runs with common random numbers are matched instead.
    """
    goal = record.goal
    columns = {table.value_name: table.values} | table.measures
    for name in (goal.objective, *(limit.measure for limit in goal.limits)):
        if name is not None and name not in columns:
            raise ValueError(f"the table has no measure {name!r}: read it with measures=[{name!r}]")
    if goal.objective:
        record.measures = tuple(columns)
        rows = np.column_stack(list(columns.values()))
    else:
        rows = columns[table.value_name][:, None]

    notes: list[str] = []
    if goal.common:
        order, notes = matched_runs(table)
    counts = np.bincount(table.designs[order], minlength=len(table.names))
    rows_by_design = np.split(rows[order], counts.cumsum()[:-1])
    record.rows = [array("d", own_rows.tobytes()) for own_rows in rows_by_design]

    if table.numbers is None and not goal.common:
        for design in range(len(table.names)):
            record.note_unordered(design)

    # The outputs are summed in order of size, so that the order of the file's rows cannot change
    # even the last digit of a mean.
    objective = record.column(goal.objective)
    outputs = [np.sort(goal.sign * own_rows[:, objective]) for own_rows in rows_by_design]
    record.stats.add_outputs(counts[:, None].astype(float), np.concatenate(outputs)[:, None])
    return notes


def _by_replication(table: Replications) -> Integers:
    """Return the indices of the runs, by design and then by replication."""
    numbers = np.arange(table.values.size) if table.numbers is None else table.numbers
    return np.lexsort((numbers, table.designs))


def _shuffled(table: Replications) -> Integers:
    """Return the indices of the runs, by design and then in a random order.

    Sorted outputs rise together in every design, and would be mistaken for common random numbers.
    """
    # The same file always gives the same answer.
    random_numbers = np.random.default_rng(0).random(table.values.size)
    return np.lexsort((random_numbers, table.designs))


def _is_sorted(table: Replications, order: Integers) -> bool:
    """Say whether the outputs of all designs only rise, or only fall, in this `order`."""
    is_same_design = np.diff(table.designs[order]) == 0
    steps = np.diff(table.values[order])[is_same_design]
    if steps.size < _STEPS_TO_LOOK_SORTED or not steps.any():
        return False
    rises_and_falls = steps.min() < 0 < steps.max()
    return not rises_and_falls
