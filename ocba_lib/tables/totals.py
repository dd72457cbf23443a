"""Find the rows of means and totals that people and tools add to their runs.

Counted as a run, such a row would bias its design's mean or shrink its variance.
"""

import numpy as np

from ocba_lib._common import Floats, Integers
from ocba_lib.tables.column_types import is_text
from ocba_lib.tables.columns import Column
from ocba_lib.tables.formulas import is_named_like_statistic, worked_out
from ocba_lib.tables.grouping import split_by_group
from ocba_lib.tables.long_table import LongTable
from ocba_lib.tables.messages import Kind, quoted
from ocba_lib.tables.numbers import rough_numbers
from ocba_lib.tables.source import Sheet, Tool
from ocba_lib.tables.words import STATISTIC, STATISTIC_LABEL, SUMMARY

_ROUNDING = 2e-3  # the relative error that a mean may have from being shown with few digits
_LONGEST_FOOTER = 4  # rows of statistics under a design's runs
_FEWEST_RUNS_ABOVE_FOOTER = 3
# The divisor of a standard deviation may be n or n - 1, which matters this much for few runs.
_DEVIATION_TOLERANCE = 0.2


def refuse_labelled_statistics(column: Column) -> None:
    """Refuse a row that this column labels as a statistic, as with "Average" or "Grand Total"."""
    if column.repeats and is_text(column):  # then "mean" and "max" may be the levels of a factor
        return
    # A factor with the levels 2, 4 and "max" repeats too, so there only the surest labels count.
    labels = SUMMARY if column.repeats else STATISTIC_LABEL
    for level in column.levels:
        if labels.fullmatch(level):
            raise column.error(
                column.cells.index(level),
                f"the row {quoted(level)} is not a run. Remove all the rows of counts, means or "
                "totals. If they stand above the column names, you can pass --header with the "
                "line of the names instead",
            )


def rows_without_totals(table: LongTable, values: Floats, sheet: Sheet) -> Integers:
    """Return the rows that are not means or totals, which show by having no replication number.

    Refuse a mean or a total that shows only in some less certain way.
    """
    is_run = np.ones(len(values), bool)
    for counter in list(table.counters):
        is_unnumbered = _lacks_number(counter)
        if is_unnumbered.all() or not is_unnumbered.any():
            continue
        line = counter.lines[is_unnumbered.argmax()]
        if _are_statistics(table, counter, is_unnumbered, values):
            is_run &= ~is_unnumbered
            sheet.notes.append(f"Skipped the rows of means or totals, such as line {line}.")
        else:
            table.counters.remove(counter)
            sheet.warn(
                Kind.UNNUMBERED_ROWS,
                f"Rows with no number in {counter}, such as line {line}, were counted as runs. "
                "Remove them if they are means or totals.",
            )

    rows = np.flatnonzero(is_run)
    if table.design_columns and sheet.tool is None:
        _refuse_empty_names(table, rows)
        _refuse_names_of_totals(table, rows, values)
    outputs = split_by_group(values[rows], table.designs[rows], len(table.names))
    _check_footer(table, rows, outputs, sheet)
    if sheet.tool in (None, Tool.RUNS_ACROSS):
        _check_designs_are_no_totals(table, outputs, sheet)
    return rows


def _design_means(designs: Integers, values: Floats, size: int) -> Floats:
    """Return the mean of each of `size` designs, ignoring NaN. It is NaN for one with no value."""
    is_known = ~np.isnan(values)
    counts = np.bincount(designs[is_known], minlength=size)
    sums = np.bincount(designs[is_known], weights=values[is_known], minlength=size)
    return sums / np.where(counts > 0, counts, np.nan)


def _lacks_number(counter: Column) -> np.ndarray:
    """Say for each row whether the counter gives it no replication number."""
    lacks_number = np.isnan(rough_numbers(counter))
    has_only_digits = "".join(counter.levels).isdigit()
    if not has_only_digits:  # "95% CI" holds a number, and is still no replication
        is_statistic = np.array([bool(STATISTIC.search(level)) for level in counter.levels])
        lacks_number |= is_statistic[counter.codes]
    return lacks_number


def _are_statistics(
    table: LongTable, counter: Column, is_unnumbered: np.ndarray, values: Floats
) -> bool:
    """Say whether each unnumbered row is labelled as a statistic, or its design has a mean row."""
    designs = table.designs
    means = _design_means(designs[~is_unnumbered], values[~is_unnumbered], len(table.names))
    is_mean = is_unnumbered & np.isclose(values, means[designs], rtol=_ROUNDING)
    designs_with_mean = set(designs[is_mean])
    for row in np.flatnonzero(is_unnumbered):
        if designs[row] in designs_with_mean:
            continue
        label = f"{counter.cells[row]} {table.names[designs[row]]}"
        if not STATISTIC.search(label):
            return False
    return True


def _refuse_empty_names(table: LongTable, rows: Integers) -> None:
    for column in table.design_columns:
        if "" not in column.levels:
            continue
        for row in rows:
            if not column.cells[row]:
                raise column.error(row, "the cell is empty: fill it, or remove the row")


def _refuse_names_of_totals(table: LongTable, rows: Integers, values: Floats) -> None:
    """Refuse a single row of a design "Total", and a design "A mean" with A's mean or sum."""
    column = table.design_columns[0]
    means = _design_means(table.designs[rows], values[rows], len(table.names))
    sums = means * np.bincount(table.designs[rows], minlength=len(table.names))
    for code, name in enumerate(column.levels):
        if not SUMMARY.search(name):
            continue
        own_rows = rows[column.codes[rows] == code]
        if len(own_rows) == 0:
            continue
        is_single_total = len(own_rows) == 1 and SUMMARY.fullmatch(name)

        rows_above = own_rows - 1
        follows_other_designs = own_rows[0] > 1 and code not in column.codes[rows_above]
        designs_above = table.designs[rows_above]
        holds_their_means = np.allclose(values[own_rows], means[designs_above], rtol=_ROUNDING)
        holds_their_sums = np.allclose(values[own_rows], sums[designs_above], rtol=_ROUNDING)
        if is_single_total or (follows_other_designs and (holds_their_means or holds_their_sums)):
            raise column.error(own_rows[0], f"{quoted(name)} is not a run: remove the row")


def _check_designs_are_no_totals(table: LongTable, outputs: list[Floats], sheet: Sheet) -> None:
    """Look for a design whose outputs are the sum or the mean of the other designs' outputs."""
    for design in worked_out(table.names, outputs):
        name = table.names[design]
        finding = (
            f"{quoted(name)} seems to be a sum, mean, difference or ratio of the other designs"
        )
        # A wide table has no design columns. `wide_checks` decides whether to refuse it.
        if table.design_columns and is_named_like_statistic(name):
            row = int(np.argmax(table.designs == design))
            raise table.design_columns[0].error(row, f"{finding}: remove it")
        sheet.warn(Kind.MAY_BE_TOTALS, f"{finding}. If it is not a design, remove it.")


def _check_footer(
    table: LongTable, rows: Integers, outputs_by_design: list[Floats], sheet: Sheet
) -> None:
    """Look at the end of every design for its sum, or for its mean and its standard deviation."""
    fewest_outputs = min(len(outputs) for outputs in outputs_by_design)
    longest_footer = min(_LONGEST_FOOTER, fewest_outputs - _FEWEST_RUNS_ABOVE_FOOTER)
    if longest_footer < 1:
        return
    first_designs_rows = rows[table.designs[rows] == 0]
    if all(_ends_with_sum(outputs) for outputs in outputs_by_design):
        raise table.value.error(
            first_designs_rows[-1],
            "this cell is the sum of the outputs above it. Remove the rows that are not runs",
        )

    # A whole number often equals a mean by chance, and so does the last output of a single design.
    has_fractions = any((outputs % 1).any() for outputs in outputs_by_design)
    if len(outputs_by_design) < 2 or not has_fractions:
        return
    for length in range(1, longest_footer + 1):
        if not all(_footer_starts_with_mean(outputs, length) for outputs in outputs_by_design):
            continue
        if length == 1:  # typed numbers often do that by chance, so it is no error
            sheet.warn(
                Kind.MAY_BE_MEANS,
                "The last output of each design equals the mean of its other outputs. If that "
                "value is not a run, remove it.",
            )
        elif all(_footer_has_deviation(outputs, length) for outputs in outputs_by_design):
            raise table.value.error(
                first_designs_rows[-length],
                "this cell is the mean of the outputs above it, and their standard deviation "
                "follows. Remove the rows that are not runs",
            )


def _ends_with_sum(outputs: Floats) -> bool:
    """Say whether the last output is the sum of the others, and far larger than any of them."""
    above = outputs[:-1]
    is_far_larger = abs(outputs[-1]) > 2 * np.abs(above).max()
    return bool(is_far_larger and np.isclose(outputs[-1], above.sum(), rtol=_ROUNDING, atol=0))


def _footer_starts_with_mean(outputs: Floats, length: int) -> bool:
    """Say whether the first of the last `length` outputs is the mean of those above it."""
    above = outputs[:-length]
    return abs(outputs[-length] - above.mean()) < above.std() / 100


def _footer_has_deviation(outputs: Floats, length: int) -> bool:
    """Say whether the second of the last `length` outputs is the deviation of those above them."""
    deviation = outputs[:-length].std(ddof=1)
    return bool(np.isclose(outputs[-length + 1], deviation, rtol=_DEVIATION_TOLERANCE, atol=0))
