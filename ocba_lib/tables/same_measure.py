"""Check that what is compared as designs is one measure, and not a wait beside a cost.

The evidence is in the names, and in the sizes of the numbers.
"""

from dataclasses import dataclass

import numpy as np

from ocba_lib._common import Floats
from ocba_lib.tables.column_types import is_text
from ocba_lib.tables.columns import Column
from ocba_lib.tables.messages import Kind, listed, quoted
from ocba_lib.tables.numbers import rough_numbers
from ocba_lib.tables.source import Sheet
from ocba_lib.tables.words import (
    DESIGN,
    KIND_OF_DESIGN,
    MEASURE_HEADING,
    STATISTIC_LABEL,
    USUAL_DESIGN,
    is_measure_name,
    measure_words_in,
    words_in,
)

# Nobody calls a design by these words alone.
_NEVER_DESIGNS = frozenset(
    words_in("mean average avg total value objective score fitness loss diff difference")
)

_FEWEST_ROWS_ALL_WHOLE = 8  # fewer may be whole numbers by chance

# How many times larger one column may be than another, when their names have no word in common.
_RATIO_TO_REFUSE = 10
_RATIO_TO_WARN = 3
_RATIO_WITH_OTHER_SIGNS = 2  # enough to refuse, together with another sign of different measures


@dataclass(frozen=True)
class _NameSigns:
    """What some names suggest about whether they are those of different measures."""

    some_name_is_a_measure: bool  # as "wait" is, though "short wait" may be a design
    most_speak_of_different_measures: bool  # as "short wait" and "low cost" do
    half_speak_of_measures: bool
    some_name_is_never_a_design: bool
    are_unrelated: bool

    @property
    def suggest_measures(self) -> bool:
        return self.some_name_is_a_measure or self.most_speak_of_different_measures

    @property
    def strongly_suggest_measures(self) -> bool:
        return self.some_name_is_a_measure and self.most_speak_of_different_measures

    @property
    def prove_measures(self) -> bool:
        return self.strongly_suggest_measures or self.some_name_is_never_a_design


@dataclass(frozen=True)
class _SizeSigns:
    """What the columns' numbers suggest about whether they are different measures."""

    ratio: float  # the median of the largest column, over the maximum of the smallest
    mix_counts_and_fractions: bool


def names_are_unrelated(names: list[str]) -> bool:
    """Say whether the names have words, and none in common.

    "A" and "B" have no words. "One server" and "Two servers" have one in common.
    """
    words = [set(words_in(name)) for name in names]
    return any(words) and not set.intersection(*words)


def _name_signs(names: list[str]) -> _NameSigns:
    measure_words = [measure_words_in(name) for name in names]
    mentions = [words for words in measure_words if words]

    # "wait A" and "wait B" are one measure of two designs, so only differing words count.
    measure_names = []
    if len(set(measure_words)) > 1:
        measure_names = [name for name in names if is_measure_name(name)]
    most_speak_of_measures = len(mentions) > len(names) / 2
    return _NameSigns(
        some_name_is_a_measure=bool(measure_names),
        most_speak_of_different_measures=most_speak_of_measures and len(set(mentions)) > 1,
        half_speak_of_measures=len(mentions) >= len(names) / 2,
        some_name_is_never_a_design=any(
            _NEVER_DESIGNS.issuperset(words_in(name)) for name in measure_names
        ),
        are_unrelated=names_are_unrelated(names),
    )


def _size_signs(columns: list[Column]) -> _SizeSigns:
    sizes = []
    for column in columns:
        numbers = rough_numbers(column)
        absolute = np.abs(numbers[np.isfinite(numbers)])
        if absolute.any():
            sizes.append(absolute)
    if not sizes:
        return _SizeSigns(ratio=0, mix_counts_and_fractions=False)

    sizes.sort(key=np.mean)
    ratio = np.median(sizes[-1]) / sizes[0].max()
    have_fractions = [(size % 1).any() for size in sizes if len(size) >= _FEWEST_ROWS_ALL_WHOLE]
    return _SizeSigns(ratio, any(have_fractions) and not all(have_fractions))


def _count_signs_of_designs(columns: list[Column], names: _NameSigns, sizes: _SizeSigns) -> int:
    """Count the signs that the columns are designs, however much their sizes differ."""
    signs = sum(1 for column in columns if USUAL_DESIGN.fullmatch(column.name))
    # Every run gives every measure, so columns of unequal length are likely to be designs.
    lengths_differ = not all(column.cells[-1] for column in columns)
    look_like_measures = names.some_name_is_a_measure or sizes.mix_counts_and_fractions
    if lengths_differ and not look_like_measures:
        signs += 1
    return signs


def check_same_measure(columns: list[Column], sheet: Sheet) -> None:
    """Refuse columns that seem to be different measures or parameters. Warn on weaker signs."""
    names = _name_signs([column.name for column in columns])
    sizes = _size_signs(columns)
    signs_of_designs = _count_signs_of_designs(columns, names, sizes)
    headings = listed([quoted(column.name) for column in columns])

    has_parameter = any("param_" in column.name for column in columns)
    if names.prove_measures or has_parameter:
        raise _not_designs_error(headings, "are named like measures or parameters")
    if signs_of_designs == 0:
        if names.suggest_measures and _sizes_confirm_names(names, sizes):
            raise _not_designs_error(headings, "are named like measures or parameters")
        most_ratio = _RATIO_WITH_OTHER_SIGNS if sizes.mix_counts_and_fractions else _RATIO_TO_REFUSE
        if names.are_unrelated and sizes.ratio > most_ratio:
            raise _not_designs_error(headings, "differ too much in size to be one measure")

    sizes_suggest_measures = names.are_unrelated and sizes.ratio > _RATIO_TO_WARN
    if signs_of_designs < 2 and (names.suggest_measures or sizes_suggest_measures):
        sheet.warn(
            Kind.MAY_BE_MEASURES,
            f"The columns {headings} were read as designs. If they are different measures "
            "instead, this answer is meaningless.",
        )


def _sizes_confirm_names(names: _NameSigns, sizes: _SizeSigns) -> bool:
    """Say whether the numbers agree with names that suggest different measures."""
    if sizes.mix_counts_and_fractions:
        return True
    # The stronger the names' evidence, the less the sizes need to differ.
    if names.some_name_is_a_measure and names.half_speak_of_measures:
        return sizes.ratio > 1
    return sizes.ratio > _RATIO_WITH_OTHER_SIGNS


def _not_designs_error(headings: str, reason: str) -> ValueError:
    return ValueError(
        f"the columns {headings} {reason}, so they do not seem to be designs. Each design needs "
        "several runs. Name the columns with --design and --value, or give one file for each "
        "design. If every column really is a design, pass --wide"
    )


def warn_if_rows_are_measures(column: Column, sheet: Sheet, means: Floats | None = None) -> None:
    """Warn if a column that labels the rows seems to name measures.

    A summary gives each row's mean in `means`, since its sizes are evidence too.
    """
    has_heading_of_designs = DESIGN.fullmatch(column.name) or KIND_OF_DESIGN.fullmatch(column.name)
    if has_heading_of_designs or not is_text(column):
        return
    # "mean" and "max" may be ways to do something, and "SD" a kind of video.
    labels = [level for level in column.levels if not STATISTIC_LABEL.fullmatch(level)]
    if len(labels) < 2:
        return

    names = _name_signs(labels)
    are_measures = names.strongly_suggest_measures or bool(MEASURE_HEADING.fullmatch(column.name))
    has_usual_design = any(USUAL_DESIGN.fullmatch(label) for label in labels)
    if means is not None and not has_usual_design:
        sizes = np.abs(means[~np.isnan(means) & (means != 0)])
        sizes_differ = sizes.size > 0 and sizes.max() > _RATIO_TO_REFUSE * sizes.min()
        if names.suggest_measures or (names.are_unrelated and sizes_differ):
            are_measures = True
    if are_measures:
        shown = listed([quoted(level) for level in column.levels])
        sheet.warn(
            Kind.MAY_BE_MEASURES,
            f"The rows {shown} look like different measures. If they are, this answer is "
            "meaningless. Give one measure of several designs instead.",
        )
