"""Find the column that evidently names the designs, and make the designs' names."""

import re

import numpy as np

from ocba_lib._common import Integers
from ocba_lib.tables.column_types import is_remark, is_text
from ocba_lib.tables.columns import Column, Role, tell_rows_apart, with_samples, without
from ocba_lib.tables.grouping import first_rows, group_codes
from ocba_lib.tables.messages import listed
from ocba_lib.tables.source import COLUMN, AmbiguousTable, Hints, Sheet
from ocba_lib.tables.words import DESIGN, VALUE, is_measure_name, words_in


def name_designs(design_columns: list[Column], rows: int) -> tuple[list[str], Integers]:
    """Return the designs' names, and each row's index among them.

    Several columns give names such as ``policy=batch, trucks=6``. No column gives one empty name.
    """
    one_group = np.zeros(rows, np.int64)
    combinations = group_codes(one_group, *(column.codes for column in design_columns))

    # Two combinations are one design if their names differ only in spaces.
    index_of: dict[str, int] = {}
    design_of_combination = []
    for row in first_rows(combinations):
        if len(design_columns) == 1:
            name = design_columns[0].cells[row]
        else:
            name = ", ".join(f"{column.name}={column.cells[row]}" for column in design_columns)
        design = index_of.setdefault(tidy_name(name), len(index_of))
        design_of_combination.append(design)
    return list(index_of), np.array(design_of_combination)[combinations]


def tidy_name(cell: str) -> str:
    """Return a design's name with single spaces, and without the apostrophe that `writing` adds."""
    single_spaced = " ".join(cell.split())
    return re.sub(r"^'(?=[-+=@])", "", single_spaced)


def evident_design_columns(
    columns: list[Column], has_outputs: bool, sheet: Sheet, hints: Hints
) -> list[Column]:
    """Return a list of the one column that evidently names the designs, or an empty list.

    `has_outputs` says whether the user named a column of outputs, which is then not in `columns`.
    """
    factors = [column for column in columns if column.role is Role.FACTOR]
    if factors:
        return _first_varied(factors, hints)

    columns = [column for column in columns if column.role is None]
    texts = [column for column in columns if is_text(column) and not is_remark(column, columns)]
    values = [column for column in columns if VALUE.fullmatch(column.name)]
    outputs_are_known = has_outputs or bool(values)
    named = []
    for column in columns:
        # In wide form, "Option" may head one design's outputs. Those neither are text nor repeat.
        if DESIGN.fullmatch(column.name) and (
            outputs_are_known or column in texts or column.repeats
        ):
            named.append(column)

    if sheet.tool:  # any other factors are found later
        return named[:1]
    if hints.one_of_several:  # no column is needed, since the file's name will do
        repeating_texts = [column for column in texts if column.repeats]
        return named[:1] or repeating_texts[:1]
    if len(columns) == 1 and not has_outputs:
        return []

    others = without(columns, *values)
    if named:
        candidates = named
    elif outputs_are_known and len(others) == 1:
        candidates = others
    else:
        candidates = texts
    if not named and not has_outputs:
        # On so little evidence, a column after the first must at least repeat a name.
        candidates = [
            column for column in candidates if column is columns[0] or not column.is_all_different
        ]

    if len(candidates) > 1:
        refuse_names_of_measures(candidates, hints)
        settings = [column for column in columns if column in candidates or column.repeats]
        raise which_designs_error(settings)
    return candidates


def _first_varied(factors: list[Column], hints: Hints) -> list[Column]:
    """Return the first factor that a tool varied. In one of several files, a fixed one will do."""
    for column in factors:
        if len(column.levels) > 1:
            return [column]
    return factors[:1] if hints.one_of_several else []


def which_designs_error(candidates: list[Column], otherwise: str = "") -> AmbiguousTable:
    """Ask which columns name the designs. `otherwise` is advice for the case that none does."""
    question = (
        f"which columns name the designs? {with_samples(candidates)}. Pass --design for each "
        "column that does"
    )
    if otherwise:
        question += f". {otherwise}"
    repeating = [column for column in candidates if column.repeats]
    if repeating and tell_rows_apart(repeating):
        question += (
            f". No two rows agree in all of {listed(repeating)}. So if these are all factors, the "
            "file has no replications"
        )
    return AmbiguousTable(question, design=[COLUMN])


def no_design_error(columns: list[Column], sheet: Sheet) -> ValueError:
    """Return the error for a long table in which none of these columns was found to be a factor."""
    varied = [column for column in columns if column.role is None and len(column.levels) > 1]
    may_have_factor = any(column.repeats for column in varied)
    if may_have_factor or (columns and sheet.tool is None):
        return which_designs_error(varied or columns, "Or give one file for each design")
    return ValueError(
        "no column seems to name the designs, so this file seems to hold only one design. Give "
        "one file for each design, or name the column with --design"
    )


def refuse_names_of_measures(columns: list[Column], hints: Hints) -> None:
    """Refuse a column with cells such as "wait" and "cost", unless the user named it a design.

    Melting a table makes such a column. Its rows are different measures of one design.
    """
    for column in columns:
        measures = {frozenset(words_in(level)) for level in column.levels if is_measure_name(level)}
        if len(measures) > 1 and not column.is_among(hints.design):
            raise ValueError(
                f"{column} varies within a design, and seems to name different measures "
                f"({listed(column.levels)}). Keep only the rows of one measure. If the column is "
                "part of the design, add it with --design"
            )
