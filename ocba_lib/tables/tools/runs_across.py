"""Tables with a row for each design and a column for each run, such as ``rep 1`` and ``rep 2``.

scikit-learn's ``cv_results_`` is one of them, with columns such as ``split0_test_score``.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from ocba_lib._caveat import Caveat
from ocba_lib.tables.column_types import is_text
from ocba_lib.tables.columns import Column, Role, counts_up, stack, without
from ocba_lib.tables.messages import Kind, listed
from ocba_lib.tables.numbers import rough_numbers
from ocba_lib.tables.source import AmbiguousTable, Hints, Sheet, Tool
from ocba_lib.tables.words import CLOCK, DESIGN, RUN, RUN_OR_ROW, SUMMARY

LARGER_IS_BETTER = Caveat(
    Kind.LARGER_IS_BETTER, "scikit-learn's scores are better when larger, so pass --maximize."
)

_MOST_NUMBERED_DESIGNS = 9  # a label that counts further is likelier to number the runs


def _run_heading(words: str) -> re.Pattern[str]:
    """Compile a heading such as ``wait_rep_2``. The text around the run names the measure."""
    before = r"(?P<before>(?:.*[ _.-])?)"
    after = r"(?P<after>(?:[ _.-]\D.*)?)"
    return re.compile(rf"{before}(?P<word>{words})[ _.#-]*(?P<number>\d+){after}", re.I)


# A vague word counts only where no heading has a clear one: "split0_test_r2" is not run 2.
_CLEAR_HEADING = _run_heading("rep|replication|replicate|run|trial|seed|sample|fold|split")
_VAGUE_HEADING = _run_heading("r|v|^")  # a bare number has no word
_SKLEARN_LABEL = re.compile(r"params|param_.*|n_resources")


@dataclass(frozen=True)
class _RunColumns:
    """The columns that each hold one run of every design."""

    word: str  # what their headings call a run, such as "rep"
    numbers: list[str]  # the runs' numbers
    by_measure: dict[str, list[Column]]  # each measure's columns, in the order of `numbers`

    @property
    def of_first_measure(self) -> list[Column]:
        return next(iter(self.by_measure.values()))

    @property
    def is_vague(self) -> bool:
        """Whether the headings are like "1", "V1" or "R1", which could as well name designs."""
        return len(self.word) < 2


def read(columns: list[Column], sheet: Sheet, hints: Hints) -> list[Column]:
    """Return the table in long form, or an empty list if its runs do not go across."""
    has_clear_words = any(_CLEAR_HEADING.fullmatch(column.name) for column in columns)
    runs = _find_run_columns(columns, _CLEAR_HEADING if has_clear_words else _VAGUE_HEADING)
    if runs is None:
        return []
    others = columns
    for run_columns in runs.by_measure.values():
        others = without(others, *run_columns)

    has_parameters = any(column.name.startswith("param") for column in others)
    is_sklearn = runs.word == "split" and has_parameters
    if is_sklearn:
        labels = [column for column in others if _SKLEARN_LABEL.fullmatch(column.name)]
    else:
        labels = _row_labels(others, runs, hints)
        if not labels:
            return []
    table = _to_long_form(runs, others, labels, is_sklearn, hints)
    if not table:
        return []

    sheet.tool = Tool.SCIKIT_LEARN if is_sklearn else Tool.RUNS_ACROSS
    first = runs.of_first_measure[0]
    sheet.notes.append(f"Each row was read as a design. Its runs start in {first}.")
    if not runs.word and not counts_up(runs.numbers):
        sheet.warn(
            Kind.NO_REPLICATIONS,
            f"The columns {listed(runs.numbers)} were read as runs. If these numbers are "
            "the levels of a factor instead, the file has no replications, and the confidence "
            "is false.",
        )
    if is_sklearn:
        sheet.notes.append(LARGER_IS_BETTER)
        if not (hints.value or hints.measures or hints.ignore):
            _use_first_scorer_if_all_agree(table, len(runs.numbers), sheet)
    return table


def _use_first_scorer_if_all_agree(table: list[Column], folds: int, sheet: Sheet) -> None:
    """Spare the user the choice among several scorers, if they all have the same leader."""
    scorers = [column for column in table if column.role is Role.MEASURE]
    if len(scorers) < 2:
        return
    leaders = set()
    for scorer in scorers:
        means = rough_numbers(scorer).reshape(folds, -1).mean(axis=0)
        leaders.add(np.nan_to_num(means, nan=-np.inf).argmax())
    if len(leaders) == 1:
        for scorer in scorers[1:]:
            scorer.role = Role.UNUSED
        sheet.notes.append(
            "The same design has the largest mean under every scorer, so the first scorer was "
            f"used. Pass --value to use another: {listed(scorers[1:])}."
        )


def _find_run_columns(columns: list[Column], pattern: re.Pattern[str]) -> _RunColumns | None:
    """Return the columns of runs, if they use one word and every measure has the same runs."""
    found: dict[str, dict[str, Column]] = {}  # by measure, and then by the run's number
    words = set()
    for column in columns:
        heading = pattern.fullmatch(column.name)
        if heading and not is_text(column):
            measure = (heading["before"] + heading["after"]).strip(" _.-")
            found.setdefault(measure, {})[heading["number"]] = column
            words.add(heading["word"].lower())
    if len(words) != 1:
        return None

    numbers, *other_numbers = [list(by_number) for by_number in found.values()]
    if len(numbers) < 2 or any(other != numbers for other in other_numbers):
        return None
    by_measure = {measure: list(by_number.values()) for measure, by_number in found.items()}
    return _RunColumns(words.pop(), numbers, by_measure)


def _row_labels(others: list[Column], runs: _RunColumns, hints: Hints) -> list[Column]:
    """Return the columns that name each row's design, or none if the rows may not be designs."""
    first_run = runs.of_first_measure[0]
    labels = [column for column in others if _may_be_label(column, first_run, hints)]
    rows_are_runs = any(RUN.fullmatch(column.name) for column in others)
    if not labels or rows_are_runs:
        return []
    if runs.is_vague and hints.value:  # then the user has picked one of the numbered columns
        return []
    if any(DESIGN.fullmatch(label.name) or label.is_among(hints.design) for label in labels):
        return labels

    first = labels[0]
    counts_rows = first.counts_up and len(first.levels) > _MOST_NUMBERED_DESIGNS
    if counts_rows or CLOCK.fullmatch(first.name):
        return []
    is_one_column_of_text = len(labels) == 1 and is_text(first)
    if runs.is_vague and not is_one_column_of_text:
        return []
    if not runs.word:
        raise AmbiguousTable(
            "it is not clear whether the designs are the rows or the columns. If each row is a "
            f"design, pass --design {first.option}. If each column is a design, pass --ignore "
            f"{first.option}"
        )
    return labels


def _may_be_label(column: Column, first_run: Column, hints: Hints) -> bool:
    if column.is_among(hints.ignore) or SUMMARY.search(column.name.replace("_", " ")):
        return False
    if not column.name and is_text(column):  # the row names that R writes
        return True
    if RUN_OR_ROW.fullmatch(column.name):
        return False
    if column.number < first_run.number or DESIGN.fullmatch(column.name):
        return True
    return is_text(column)


def _to_long_form(
    runs: _RunColumns, others: list[Column], labels: list[Column], is_sklearn: bool, hints: Hints
) -> list[Column]:
    """Stack each measure's columns, and repeat the other columns beside them."""
    rows_of_each_run = [_rows_with_a_run(column, is_sklearn) for column in runs.of_first_measure]
    all_rows = []
    run_numbers = []
    for number, rows in zip(runs.numbers, rows_of_each_run, strict=True):
        all_rows += rows
        run_numbers += [number] * len(rows)
    if not all_rows:
        return []

    table = []
    for column in others:
        role = Role.FACTOR if column in labels else Role.UNUSED
        table.append(replace(column.take(all_rows), role=role))
    # scikit-learn's "params" names the whole design, so it goes first.
    table.sort(key=lambda column: column.name != "params")
    counter_name = "run" if runs.is_vague else runs.word
    table.append(Column(counter_name, 0, run_numbers, table[0].lines, Role.COUNTER))

    for name, parts in runs.by_measure.items():
        # Asking for the column of means, such as mean_test_score, is asking for its runs.
        if f"mean_{name}" in (hints.value, *hints.measures):
            name = f"mean_{name}"
        if name:
            table = [column for column in table if column.name != name]
        stacked = stack(parts, rows_of_each_run, name or "value", parts[0].number)
        is_training_score = is_sklearn and "train_" in name
        stacked.role = Role.UNUSED if is_training_score else Role.MEASURE
        table.append(stacked)
    return table


def _rows_with_a_run(column: Column, is_sklearn: bool) -> list[int]:
    """Leave out the designs that have fewer runs. But a fold with no score is a failed run."""
    if is_sklearn:
        return list(range(len(column.cells)))
    return [row for row, cell in enumerate(column.cells) if cell not in ("", "NA")]
