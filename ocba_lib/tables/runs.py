"""Turn the rows of a long table into runs.

A row is not always a run. It may be a mean, one step or agent of a run, a failure, or a copy.
"""

from collections import Counter
from zlib import crc32

import numpy as np

from ocba_lib._common import Floats, Integers
from ocba_lib.tables.clocks import find_clock, warn_of_early_ends
from ocba_lib.tables.column_types import ENDED_BADLY
from ocba_lib.tables.columns import Column
from ocba_lib.tables.copies import find_copies
from ocba_lib.tables.grouping import count_groups, group_codes
from ocba_lib.tables.long_table import LongTable
from ocba_lib.tables.messages import Kind, listed, quoted
from ocba_lib.tables.numbers import read_numbers, rough_numbers, unit_of
from ocba_lib.tables.per_run import one_row_per_run
from ocba_lib.tables.same_measure import warn_if_rows_are_measures
from ocba_lib.tables.source import AmbiguousTable, Hints, Replications, Sheet
from ocba_lib.tables.totals import refuse_labelled_statistics, rows_without_totals
from ocba_lib.tables.words import FAILED, FOLD, RUN_ID, SEED

FOLDS = (
    "The runs are folds of a cross-validation. They are paired, and not independent, because they "
    "share training data. So the standard errors may be misleading, and no confidence is given."
)

_MOST_LISTED = 20  # designs or lines, in a message about failed runs
_MOST_SEED_DIGITS = 18  # more may not fit in 64 bits
_EXACT_FLOATS = 2**53  # a float holds every whole number below this


def read_runs(
    table: LongTable, all_columns: list[Column], sheet: Sheet, hints: Hints
) -> Replications:
    """Return the runs in a long table, which was made from the file's `all_columns`."""
    # `outputs` has a row for each of `rows`. Its columns are the value, then the measures.
    columns = [table.value, *table.measures.values()]
    outputs = np.column_stack([read_numbers(column, sheet, hints.decimal) for column in columns])
    rows = rows_without_totals(table, outputs[:, 0], sheet)
    rows, outputs = one_row_per_run(table, rows, outputs[rows], sheet, hints)
    if table.design_columns or not hints.one_of_several:  # other files may have replications
        _warn_if_no_replications(table, rows, sheet)

    has_failed = np.isnan(outputs.sum(axis=1))
    if has_failed.any():
        _report_failures(table, columns, rows, outputs, has_failed, sheet, hints)
    rows = rows[~has_failed]
    outputs = outputs[~has_failed]

    is_copy = find_copies(table, rows, outputs, sheet)
    rows = rows[~is_copy]
    outputs = outputs[~is_copy]

    kept_columns = [column for column in all_columns if not column.is_among(hints.ignore)]
    warn_of_early_ends(table, kept_columns, rows, sheet)
    for column in table.design_columns:
        warn_if_rows_are_measures(column, sheet)

    # A design that lost all its rows is dropped. One that never had a row is yet to be run.
    designs = table.designs[rows]
    dropped = np.setdiff1d(table.designs, designs)
    kept = np.setdiff1d(np.arange(len(table.names)), dropped)
    clock = find_clock(table, all_columns, rows, sheet)
    return Replications(
        names=[table.names[design] for design in kept],
        designs=np.searchsorted(kept, designs),
        values=outputs[:, 0],
        notes=sheet.notes,
        warnings=sheet.warnings,
        numbers=_replication_numbers(table, rows),
        seeds=_seed_codes(table, rows, len(kept)),
        measures={name: outputs[:, index] for index, name in enumerate(table.measures, 1)},
        value_name=table.value.name or "value",
        dependent=FOLDS if _are_folds(table) else "",
        headings={name: column.name for name, column in table.measures.items()},
        unit=unit_of(table.value),
        clock=clock.name if clock else "",
    )


def _warn_if_no_replications(table: LongTable, rows: Integers, sheet: Sheet) -> None:
    if count_groups(table.designs[rows]) < len(rows):
        return
    text = "Each design has only one run, so the file has no replications."
    if len(table.design_columns) > 1:
        last = table.design_columns[-1]
        text += (
            f" If a column such as {last} only labels the runs of a design, pass --ignore "
            f"{last.option}."
        )
    else:
        text += " If each row sums up several runs, name its columns n, mean, and sd or half-width."
    sheet.warn(Kind.NO_REPLICATIONS, text)


def _report_failures(
    table: LongTable,
    columns: list[Column],
    rows: Integers,
    outputs: Floats,
    has_failed: np.ndarray,
    sheet: Sheet,
    hints: Hints,
) -> None:
    """Report all the runs that lack an output: as an error, or a warning if they may be skipped."""
    refuse_labelled_statistics(table.value)
    failed_rows = rows[has_failed]
    runs = np.bincount(table.designs[rows])
    failures = Counter(table.designs[failed_rows].tolist())
    shares = [
        f"{failed} of {runs[design]} for {quoted(table.names[design])}"
        for design, failed in failures.items()
    ]
    tally = listed(shares, _MOST_LISTED)

    if hints.skip_failed and not has_failed.all():
        sheet.warn(
            Kind.FAILED_RUNS,
            f"Left out the runs that failed: {tally}. If a run with a bad output is more likely "
            "to fail, then these designs look better than they are.",
        )
        if any(failed == runs[design] for design, failed in failures.items()):
            sheet.warn(
                Kind.FAILED_DESIGN,
                "All the runs of a design failed, so that design was left out of the comparison.",
            )
        return

    # The error points at the first cell that lacks a number.
    row = failed_rows[0]
    is_missing = np.isnan(outputs[has_failed][0])
    column = columns[int(is_missing.argmax())]
    cell = column.cells[row]
    problem = f"{quoted(cell)} is not a number" if cell else "the cell is empty"
    if has_failed.all():
        raise column.error(row, f"{problem}, and no run has an output: check the columns")
    lines = sorted({column.lines[failed] for failed in failed_rows})
    noun = "lines" if len(lines) > 1 else "line"
    problem += f". Rows with no output: {tally}, in {noun} {listed(lines, _MOST_LISTED)}. "
    in_place_of_numbers: set[str] = set()
    for measure, values in zip(columns, outputs.T, strict=True):
        in_place_of_numbers.update(measure.cells[failed] for failed in rows[np.isnan(values)])
    if all(_marks_a_failure(cell) for cell in in_place_of_numbers):
        problem += "Correct these runs, or leave them out with --skip-failed"
        raise AmbiguousTable(column.error(row, problem), skip_failed=True)
    # Other text may be a heading, or the label of a row whose numbers are totals.
    problem += (
        "Remove the rows that are not runs, such as headings and totals. Only if these are failed "
        "runs, pass --skip-failed"
    )
    raise column.error(row, problem)


def _marks_a_failure(cell: str) -> bool:
    return not cell or bool(FAILED.fullmatch(cell) or ENDED_BADLY.fullmatch(cell))


def _are_folds(table: LongTable) -> bool:
    return any(FOLD.fullmatch(counter.name) for counter in table.counters)


def _seed_codes(table: LongTable, rows: Integers, design_count: int) -> Integers | None:
    """Return a code for each run's seed. Equal seeds get equal codes, in any file."""
    seeds = table.seed_column
    if seeds is None:
        return None
    some_design_has_several_runs = len(rows) > design_count
    if some_design_has_several_runs and not seeds.varies_within(table.designs):
        return None  # the seed belongs to the whole experiment, and not to a run

    codes = []
    for level in seeds.levels:
        seed = level.removesuffix(".0")
        if seed.isdecimal() and len(seed) <= _MOST_SEED_DIGITS:
            codes.append(int(seed))
        else:
            codes.append(crc32(seed.encode()))
    return np.array(codes, np.int64)[seeds.codes[rows]]


def _replication_numbers(table: LongTable, rows: Integers) -> Integers | None:
    """Return the last counter whose numbers come once in a design, and are shared among designs."""
    designs = table.designs[rows]
    for counter in reversed(table.counters):
        is_row_label = table.design_columns and not counter.name
        if is_row_label or SEED.fullmatch(counter.name) or RUN_ID.fullmatch(counter.name):
            continue
        numbers = rough_numbers(counter)[rows]
        is_whole = (numbers >= 0) & (numbers < _EXACT_FLOATS) & (numbers == numbers.round())
        if not is_whole.all():
            continue
        codes = group_codes(numbers)
        are_shared = count_groups(codes) < len(rows) or count_groups(designs) == 1
        come_once_in_a_design = count_groups(designs, codes) == len(rows)
        if are_shared and come_once_in_a_design:
            return numbers.astype(np.int64)
    return None
