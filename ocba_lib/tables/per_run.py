"""Reduce a run that fills several rows to one output: its last step's, or a mean."""

from dataclasses import dataclass

import numpy as np

from ocba_lib._common import Floats, Integers
from ocba_lib.tables.columns import ignore_options
from ocba_lib.tables.grouping import count_groups, group_codes, running_count, successive_rows
from ocba_lib.tables.long_table import LongTable
from ocba_lib.tables.messages import listed
from ocba_lib.tables.source import AmbiguousTable, Hints, Sheet, Tool
from ocba_lib.tables.steps import step_order

# From row to row, the run's number mostly rises in batches (1, 2, 3, 1, 2, 3), and mostly stays
# the same for a run's customers (1, 1, 1, 2, 2, 2).
_RISING_SHARE_OF_BATCHES = 0.6
# These tools give a run one row, unless they write its steps or its agents.
_TOOLS_WITH_ONE_ROW_PER_RUN = (Tool.NETLOGO, Tool.MESA, Tool.JAAMSIM)


@dataclass(frozen=True)
class _Reduced:
    """One row for each run."""

    last: Integers  # the position of each run's last row, among the rows that were reduced
    outputs: Floats
    description: str  # completes the sentence "a run's output is ..."


def one_row_per_run(
    table: LongTable, rows: Integers, outputs: Floats, sheet: Sheet, hints: Hints
) -> tuple[Integers, Floats]:
    """Return each run's last row and its outputs.

    `outputs` has a row for each of the table's `rows`, and a column for each measure.
    """
    identifying = table.identifying_counters
    pooled = []
    if not hints.per_run:
        pooled = [column for column in table.pooled if column.varies_within(table.designs)]
    if pooled:
        sheet.notes.append(
            f"Rows that differ in {listed(pooled)} were treated as runs of the same design."
        )
    if not (identifying or table.step or table.agent):
        if hints.per_run:
            raise ValueError("--per-run needs a column, such as 'run', that numbers the runs")
        return rows, outputs

    # The levels of a pooled factor are different runs. But an ignored measure, which has one value
    # at each step, must not make a run of each step.
    if pooled:
        single_steps = table.group_by(*identifying, table.step, table.agent)
        pooled = [column for column in pooled if column.varies_within(single_steps)]
    runs = group_codes(table.group_by(*identifying, *pooled)[rows])
    steps = step_order(table.step)[rows] if table.step else np.zeros(len(rows))

    # With --per-run and no steps, the user has said that rows of one number are one run.
    may_have_batches = table.step or not hints.per_run
    if may_have_batches and count_groups(runs) < len(rows):
        runs = group_codes(runs, _batch_numbers(table, rows, runs, steps, sheet))
    if count_groups(runs) == len(rows):
        return rows, outputs

    reduced = _reduce(table, rows, outputs, runs, steps, hints)
    if reduced is None:
        return rows, outputs
    _add_note(table, reduced, steps, sheet, hints)
    return rows[reduced.last], reduced.outputs


def _batch_numbers(
    table: LongTable, rows: Integers, runs: Integers, steps: np.ndarray, sheet: Sheet
) -> Integers:
    """Return each row's batch, from 0. An experiment that is run again reuses its runs' numbers."""
    agents = table.group_by(table.agent)[rows]  # just the designs, if the table has no agents
    histories = group_codes(runs, agents)
    earlier, later = successive_rows(histories)
    starts_batch = np.zeros(len(rows), bool)
    if table.step:
        # A run starts again where its clock goes back, unless its rows are merely out of order.
        has_step_twice = count_groups(histories, group_codes(steps)) < len(rows)
        if has_step_twice or not table.identifying_counters:
            starts_batch[later] = steps[later] < steps[earlier]
    elif len(later) > 0:
        row, next_row = successive_rows(agents)
        rising_share = np.mean(runs[next_row] > runs[row])
        if sheet.tool in _TOOLS_WITH_ONE_ROW_PER_RUN or rising_share >= _RISING_SHARE_OF_BATCHES:
            starts_batch[later] = True
    return running_count(starts_batch, histories)


def _reduce(
    table: LongTable,
    rows: Integers,
    outputs: Floats,
    runs: Integers,
    steps: np.ndarray,
    hints: Hints,
) -> _Reduced | None:
    """Work out each run's outputs. Return None if a run's rows are only copies of each other."""
    from pandas import DataFrame, Series

    frame = DataFrame(outputs)
    last_step = Series(steps).groupby(runs).transform("max").to_numpy()
    is_at_end = steps == last_step
    last = Series(np.flatnonzero(is_at_end)).groupby(runs[is_at_end]).max().to_numpy()

    if hints.per_run == "mean":
        mean_of_each_step = frame.groupby([runs, steps]).mean()
        means = mean_of_each_step.groupby(level=0).mean()
        return _Reduced(last, means.to_numpy(), "the mean of the numbers in its rows")

    ends = frame[is_at_end].groupby(runs[is_at_end])
    ends_differ = ends.nunique().to_numpy().max(axis=1) > 1
    if table.agent:
        when = " at its last step" if table.step else ""
        if ends_differ.any():
            return _Reduced(last, ends.mean().to_numpy(), f"the mean over {table.agent}{when}")
        return _Reduced(last, ends.last().to_numpy(), f"the value that all its rows have{when}")

    if ends_differ.any() and not hints.per_run:
        raise _several_outputs_error(table, rows[last[ends_differ.argmax()]])
    if table.step:
        return _Reduced(last, outputs[last], "the value at its last step")
    if hints.per_run:
        return _Reduced(last, outputs[last], "the value in its last row")
    return None


def _several_outputs_error(table: LongTable, row: int) -> AmbiguousTable:
    counters = table.identifying_counters or [table.value]
    problem = (
        "this run has several rows, with different outputs. If the rows are its steps or "
        "customers, pass --per-run mean or last. If they belong to different designs, name the "
        "column that shows this with --design. If each row is a separate run, pass "
        f"{ignore_options(counters)}"
    )
    return AmbiguousTable(counters[0].error(row, problem))


def _add_note(
    table: LongTable, reduced: _Reduced, steps: np.ndarray, sheet: Sheet, hints: Hints
) -> None:
    note = (
        f"The {len(steps):,} rows were read as {len(reduced.last):,} runs. The output of a run is "
        f"{reduced.description}."
    )
    if table.step and hints.per_run != "mean":
        if np.ptp(steps[reduced.last]) != 0:
            note += " The runs end at different steps."
        note += " To use the mean over a run's steps instead, pass --per-run mean."
    sheet.notes.append(note)
