"""Read a table in wide form, with a column for each design and a row for each replication."""

import numpy as np

from ocba_lib.tables.columns import Column, counts_up, stack, without
from ocba_lib.tables.designs import tidy_name
from ocba_lib.tables.long_table import LongTable
from ocba_lib.tables.messages import quoted
from ocba_lib.tables.source import AmbiguousTable, Hints, Sheet
from ocba_lib.tables.wide_checks import check_columns_are_designs
from ocba_lib.tables.words import words_in

_PADDING = ("", "NA", "#N/A")  # what fills the end of a short column

# No noisy output counts 1, 2, 3 as far as ten. One that counts to four is already suspect.
_SURELY_A_COUNT = 10
_PERHAPS_A_COUNT = 4


def read_wide(
    columns: list[Column], counters: list[Column], sheet: Sheet, hints: Hints
) -> LongTable:
    """Return the columns as one long table. Without ``--wide``, check that they are designs."""
    is_a_guess = not hints.wide and len(columns) > 1
    if is_a_guess:
        if not counters and _counts_the_rows(columns[0], sheet):
            counters = columns[:1]
        columns = without(columns, *counters)
    for counter in counters:
        _check_counter(counter)
        sheet.notes.append(f"The values in {counter} were read as replication numbers.")
    if is_a_guess:
        check_columns_are_designs(columns, sheet, hints)
    if not columns:
        raise ValueError("no column holds outputs")

    names = _design_names(columns)
    rows_of_each_design = [_rows_with_a_run(column, sheet) for column in columns]
    all_rows = [row for rows in rows_of_each_design for row in rows]
    if not all_rows:
        raise ValueError("there are no outputs below the header")
    if not counters:
        lines = columns[0].lines
        row_numbers = [str(number) for number in range(1, len(lines) + 1)]
        counters = [Column("row", 0, row_numbers, lines)]

    sheet.notes.insert(0, f"Each column was read as a design ({len(columns):,} in all).")
    runs_per_design = [len(rows) for rows in rows_of_each_design]
    return LongTable(
        value=stack(columns, rows_of_each_design, "value", 0),
        designs=np.repeat(np.arange(len(names)), runs_per_design),
        counters=[counter.take(all_rows) for counter in counters],
        names=names,
    )


def _design_names(columns: list[Column]) -> list[str]:
    named: dict[str, Column] = {}
    for column in columns:
        name = tidy_name(column.name) or f"column {column.number}"
        if name in named:
            raise ValueError(f"{named[name]} and {column} have the same name: rename one")
        named[name] = column
    return list(named)


def _rows_with_a_run(column: Column, sheet: Sheet) -> list[int]:
    """Return a column's rows, without its empty cells or the padding at its end."""
    end = len(column.cells)
    while end > 0 and column.cells[end - 1] in _PADDING:
        end -= 1
    if any(column.cells[end:]):
        sheet.notes.append(f"Skipped the NA cells at the end of {column}.")
    rows = [row for row in range(end) if column.cells[row]]
    if len(rows) < end:
        line = column.lines[column.cells.index("")]
        sheet.notes.append(f"Skipped the empty cells in {column}, such as the one in line {line}.")
    return rows


def _counts_the_rows(first: Column, sheet: Sheet) -> bool:
    """Say whether the first column numbers the rows, whatever its name."""
    # A label such as "Summe" under the numbers must not turn the column into a design.
    numbers = [cell for cell in first.cells if cell[-1:].isdigit()]
    if not counts_up(numbers) or len(numbers) < _PERHAPS_A_COUNT:
        return False
    has_labels = len(numbers) < len(first.cells)
    if len(numbers) < _SURELY_A_COUNT and not has_labels:
        problem = (
            "this column may be a design, or it may only number the rows. If it is a design, pass "
            f"--wide. Otherwise pass --ignore {first.option}"
        )
        raise AmbiguousTable(first.error(0, problem))
    sheet.notes.append(f"If {first} is a design, pass --wide.")
    return True


def _check_counter(column: Column) -> None:
    """Refuse a design that is named like a counter, and a row that has no replication number."""
    starts_like_a_count = column.levels[:2] in (["0", "1"], ["1", "2"])
    is_seed = words_in(column.name) == ["seed"]
    if not (column.is_all_different or starts_like_a_count or is_seed):
        raise column.error(
            0,
            "these are not replication numbers, although the column's name suggests so. If the "
            f"column is a design, rename it. Otherwise pass --ignore {column.option}",
        )
    for level in column.levels:
        if not level[-1:].isdigit():
            raise column.error(
                column.cells.index(level),
                f"{quoted(level)} is not a replication number: remove any row of means or totals",
            )
