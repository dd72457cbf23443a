"""Read a table with a row for each design: its number of runs, its mean and its spread."""

import numpy as np

from ocba_lib._common import Floats
from ocba_lib.tables.column_types import counts_each_designs_runs, is_text
from ocba_lib.tables.columns import Column, pick, tell_rows_apart, with_samples, without
from ocba_lib.tables.designs import name_designs
from ocba_lib.tables.half_widths import variances_from_half_widths
from ocba_lib.tables.messages import listed, quoted
from ocba_lib.tables.numbers import read_numbers, unit_of
from ocba_lib.tables.same_measure import warn_if_rows_are_measures
from ocba_lib.tables.source import COLUMN, AmbiguousTable, Hints, Replications, Sheet
from ocba_lib.tables.summary_headings import (
    COUNT_HEADING,
    MeasureColumns,
    Statistic,
    find_statistics,
    repeated_headings,
    split_plus_minus,
)
from ocba_lib.tables.words import DESIGN, RUN, RUN_OR_ROW, SUMMARY

# In order of preference. A half-width comes last, since its confidence level may be unknown.
_SPREADS = (Statistic.DEVIATION, Statistic.VARIANCE, Statistic.STANDARD_ERROR, Statistic.HALF_WIDTH)

_MOST_RUNS = 1e12
_FEWEST_RUNNING_MEANS = 5  # fewer designs may have 1, 2, 3 runs by chance
_ROUNDING = 0.01  # the error in the mean of a total, as a share of the range of the means


def read_summaries(columns: list[Column], sheet: Sheet, hints: Hints) -> Replications | None:
    """Return the designs' statistics, or None if the rows are not summaries."""
    if sheet.tool or hints.wide:
        return None
    kept = split_plus_minus([column for column in columns if not column.is_among(hints.ignore)])
    all_measures = find_statistics(kept)
    measures = _wanted_measures(all_measures, hints)
    if not measures:
        return None
    design_columns = _find_design_columns(columns, kept, all_measures, hints)
    if not design_columns:
        return None
    if len(measures) > 1:
        means = [statistics[Statistic.MEAN] for statistics in measures.values()]
        raise AmbiguousTable(
            f"which column should rank the designs? {with_samples(means)}. Pass --value with "
            "that column",
            value=COLUMN,
        )

    name, statistics = measures.popitem()
    spread = next(spread for spread in _SPREADS if spread in statistics)
    if Statistic.COUNT not in statistics:
        if hints.value:  # then the user may mean each row as a run
            return None
        raise ValueError(
            "each row seems to be a summary of one design. A summary needs the columns n, mean, "
            "and sd or half-width. Add the number of runs"
        )
    repeated = repeated_headings(kept, [statistics[Statistic.MEAN], statistics[spread]])
    if repeated:
        raise ValueError(
            f"{listed(repeated)} have the same meaning. Keep the statistics of one measure, and "
            "leave out the other columns with --ignore"
        )
    if hints.measures:
        raise ValueError(
            "limits need the outputs of the single runs, but this file holds only their means"
        )

    summaries = _read_statistics(statistics, spread, sheet, hints)
    _refuse_totals(design_columns[0], summaries)
    for column in design_columns:
        warn_if_rows_are_measures(column, sheet, means=summaries[1])
    return Replications(
        names=_design_names(design_columns),
        designs=np.empty(0, np.int64),
        values=np.empty(0),
        notes=sheet.notes,
        warnings=sheet.warnings,
        value_name=name or "value",
        summaries=summaries,
        unit=unit_of(statistics[Statistic.MEAN]),
    )


def _wanted_measures(
    measures: dict[str, MeasureColumns], hints: Hints
) -> dict[str, MeasureColumns]:
    """Return the measures that have a spread. If the user named one, return only that."""
    wanted = {}
    for name, statistics in measures.items():
        spreads = statistics.keys() - {Statistic.MEAN, Statistic.COUNT}
        if not spreads:
            continue
        mean = statistics[Statistic.MEAN]
        if not hints.value or name == hints.value.lower() or mean.is_among([hints.value]):
            wanted[name] = statistics
    return wanted


def _find_design_columns(
    columns: list[Column], kept: list[Column], measures: dict[str, MeasureColumns], hints: Hints
) -> list[Column]:
    """Return the columns that name each row's design.

    Return an empty list if each row may be one run, with the statistics of its own observations.
    """
    used = [column for statistics in measures.values() for column in statistics.values()]
    others = without(kept, *used)
    first_mean = min(statistics[Statistic.MEAN].number for statistics in measures.values())
    labels = [column for column in others if _may_be_label(column, others, first_mean)]
    if not hints.value and not any(is_text(label) for label in labels):
        _refuse_running_means(used)

    if not labels or not tell_rows_apart(labels):
        return []
    for column in others:
        if RUN.fullmatch(column.name) or counts_each_designs_runs(column, labels[0].codes):
            return []

    needed = 1
    while not tell_rows_apart(labels[:needed]):
        needed += 1
    if not hints.design:
        return labels[:needed]
    chosen = [pick(columns, "--design", name) for name in hints.design]
    if not tell_rows_apart(chosen):
        raise AmbiguousTable(
            "a design has several rows of means. Pass --design for each column that names the "
            f"designs {with_samples(labels)}",
            design=[*hints.design, COLUMN],
        )
    return chosen


def _may_be_label(column: Column, others: list[Column], first_mean: int) -> bool:
    if is_text(column):
        return True
    if RUN_OR_ROW.fullmatch(column.name) and len(others) > 1:
        return False
    return column.number < first_mean or bool(DESIGN.fullmatch(column.name))


def _refuse_running_means(statistics: list[Column]) -> None:
    """Refuse a table whose number of runs goes 1, 2, 3, as one design's does while it is run."""
    for column in statistics:
        if not COUNT_HEADING.fullmatch(column.name) or len(column.cells) < _FEWEST_RUNNING_MEANS:
            continue
        if column.counts_up and column.is_all_different:
            raise ValueError(
                "each row seems to hold the mean of all the runs so far. Give the output of each "
                "single run instead"
            )


def _design_names(design_columns: list[Column]) -> list[str]:
    """Return a name for each row."""
    first = design_columns[0]
    names, _ = name_designs(design_columns, len(first.cells))
    if len(names) < len(first.cells) or "" in names:
        raise ValueError(f"{listed(design_columns)} must give each row a different name")
    return names


def _refuse_totals(labels: Column, summaries: Floats) -> None:
    """Refuse a row that is named like a total, and a last row that pools the runs of the others."""
    totals = [row for row, cell in enumerate(labels.cells) if SUMMARY.fullmatch(cell)]
    if _last_row_pools_the_others(summaries):
        totals.append(len(labels.cells) - 1)
    if totals:
        label = quoted(labels.cells[totals[0]])
        raise labels.error(totals[0], f"{label} is a total, and not a design: remove the row")


def _last_row_pools_the_others(summaries: Floats) -> bool:
    counts, means, _ = np.nan_to_num(summaries[:, :-1])
    last_count, last_mean, _ = summaries[:, -1]
    if np.count_nonzero(counts) < 2 or last_count != counts.sum():
        return False
    pooled_mean = np.average(means, weights=counts)
    return bool(abs(last_mean - pooled_mean) < _ROUNDING * np.ptp(means))


def _read_statistics(
    statistics: MeasureColumns, spread: Statistic, sheet: Sheet, hints: Hints
) -> Floats:
    """Return the designs' counts, means and variances, as the three rows of an array."""
    count_column = statistics[Statistic.COUNT]
    mean_column = statistics[Statistic.MEAN]
    spread_column = statistics[spread]
    counts = read_numbers(count_column, sheet, hints.decimal)
    means = read_numbers(mean_column, sheet, hints.decimal)
    spreads = read_numbers(spread_column, sheet, hints.decimal)

    # A design with no run has no mean, and one with fewer than two has no spread.
    is_count = (counts >= 0) & (counts <= _MOST_RUNS) & (counts == counts.round())
    _require(count_column, is_count, "a number of runs")
    _require(mean_column, ~np.isnan(means) | (counts == 0), "a number")
    _require(spread_column, (spreads >= 0) | (counts < 2), "a number of 0 or more")

    if spread is Statistic.DEVIATION:
        variances = spreads**2
    elif spread is Statistic.STANDARD_ERROR:
        variances = counts * spreads**2
    elif spread is Statistic.VARIANCE:
        variances = spreads
    else:
        variances = variances_from_half_widths(spreads, counts, statistics, sheet)
    sheet.notes.append(
        f"Each row was read as a design, with its number of runs from {count_column}, its mean "
        f"from {mean_column} and its {spread.value} from {spread_column}."
    )
    return np.array([counts, means, np.where(counts < 2, np.nan, variances)])


def _require(column: Column, is_valid: np.ndarray, expected: str) -> None:
    """Raise an error about the first cell that is not valid."""
    if not is_valid.all():
        row = int(is_valid.argmin())
        raise column.error(row, f"{quoted(column.cells[row])} is not {expected}: correct it")
