"""Work out from a summary's headings which columns hold counts, means and spreads."""

import re
from dataclasses import replace
from enum import Enum

from ocba_lib.tables.column_types import is_text
from ocba_lib.tables.columns import Column
from ocba_lib.tables.words import split_camel_case


class Statistic(Enum):
    """What a column of a summary holds. The value is its name in a note."""

    COUNT = "count"
    MEAN = "mean"
    DEVIATION = "standard deviation"
    VARIANCE = "variance"
    STANDARD_ERROR = "standard error"
    HALF_WIDTH = "half-width"


MeasureColumns = dict[Statistic, Column]  # the columns that describe one measure

_HEADINGS = [  # tried in this order, since "std error" holds "std", and "hw" may be hardware
    (Statistic.STANDARD_ERROR, r"s ?e|sem|std ?err(?:or)?|standard error"),
    (Statistic.DEVIATION, r"s ?d|std? ?dev(?:iation)?|std|standard deviation|^deviation$"),
    (Statistic.VARIANCE, r"var|variance"),
    (Statistic.HALF_WIDTH, r"(?:ci |confidence interval )?half ?width(?: ci)?|margin of error|ci"),
    (Statistic.MEAN, r"mean|average|avg"),
    (Statistic.COUNT, r"n|count"),
    (Statistic.HALF_WIDTH, r"hw"),
]
COUNT_HEADING = re.compile(
    r"n|count|(?:n|num|number of|no of|#)? ?(?:runs|reps|replications|replicates|samples|obs"
    r"|observations|trials)|sample size"
)
_PLUS_MINUS = re.compile(r" ?(?:±|\+/-) ?")
# The confidence level of a half-width, as in "Half width (90%)", "CI99" or "hw_0.95".
_FRACTION = r"0[.,](?P<fraction>[5-9]\d*)"
_PERCENT = r"(?P<percent>[5-9]\d(?:[.,]\d+)?)"
_LEVEL = re.compile(rf"(?<![\d.,])(?:{_FRACTION}|{_PERCENT})(?!\d)")


def find_statistics(columns: list[Column]) -> dict[str, MeasureColumns]:
    """Return each measure that has a mean, with its columns: ``wait_sd`` belongs to ``wait``."""
    bare: MeasureColumns = {}  # the headings that name no measure, such as "n" and "sd"
    found = {"": bare}
    for column in columns:
        parsed = _parse_heading(column.name, follows_bare_mean=Statistic.MEAN in bare)
        if parsed and not is_text(column):
            measure, statistic = parsed
            found.setdefault(measure, {})[statistic] = column

    measures = {name: own for name, own in found.items() if Statistic.MEAN in own}
    if not measures:
        mean = _mean_named_after_measure(columns, bare)
        if mean:
            measures[mean.name.lower()] = {Statistic.MEAN: mean}

    # A bare "n" serves every measure, but a bare "sd" serves only a single one.
    shared: MeasureColumns = {}
    if len(measures) == 1:
        shared = bare
    elif Statistic.COUNT in bare:
        shared = {Statistic.COUNT: bare[Statistic.COUNT]}
    return {name: shared | own for name, own in measures.items()}


def _parse_heading(heading: str, follows_bare_mean: bool) -> tuple[str, Statistic] | None:
    """Return the measure and the statistic that a heading such as ``MeanWait`` names, if any."""
    name = _plain(heading)
    # After the means, "size" is the count that pandas gives. Before them it is likelier a factor.
    if COUNT_HEADING.fullmatch(name) or (name == "size" and follows_bare_mean):
        return "", Statistic.COUNT

    # The level of an interval is no part of its measure's name.
    name_of_interval = _plain(_LEVEL.sub(" ", heading))
    for statistic, pattern in _HEADINGS:
        text = name_of_interval if statistic is Statistic.HALF_WIDTH else name
        rest, matches = re.subn(rf"\b(?:{pattern})\b", "", text, count=1)
        if matches:
            return " ".join(rest.split()), statistic
    if _PLUS_MINUS.search(heading):
        return name_of_interval, Statistic.HALF_WIDTH
    return None


def split_plus_minus(columns: list[Column]) -> list[Column]:
    """Split each column of cells such as "12.4 ± 0.9" in two, if the table has a count of runs."""
    if not any(COUNT_HEADING.fullmatch(_plain(column.name)) for column in columns):
        return columns
    result = []
    for column in columns:
        if not all(_PLUS_MINUS.search(cell) for cell in column.cells):
            result.append(column)
            continue
        names = _PLUS_MINUS.split(column.name, maxsplit=1)
        if len(names) < 2 or _parse_heading(names[1], follows_bare_mean=False) is None:
            raise ValueError(
                f"{column} does not say what follows its ±. Give it a heading such as 'mean ± sd' "
                "or 'mean ± 95% CI'"
            )
        pairs = [_PLUS_MINUS.split(cell, maxsplit=1) for cell in column.cells]
        for side, name in enumerate(names):
            result.append(replace(column, name=name, cells=[pair[side] for pair in pairs]))
    return result


def repeated_headings(columns: list[Column], used: list[Column]) -> list[Column]:
    """Return the columns that have the meaning of one in use, unless their cells agree too."""
    for column in used:
        meaning = _parse_heading(column.name, follows_bare_mean=False)
        alike = [other for other in columns if _parse_heading(other.name, False) == meaning]
        if meaning and any(other.cells != column.cells for other in alike):
            return alike
    return []


def _plain(heading: str) -> str:
    """Turn ``MeanWait (min)`` into ``mean wait min``."""
    words = re.findall(r"[^\W_]+|#", split_camel_case(heading).lower())
    return " ".join(words)


def _mean_named_after_measure(columns: list[Column], bare: MeasureColumns) -> Column | None:
    """Find the mean in "N, wait, sd", as R's summarySE writes, or in "wait, half-width"."""
    for index, spread in enumerate(columns[1:], 1):
        mean = columns[index - 1]
        if spread not in bare.values() or mean in bare.values() or is_text(mean):
            continue
        follows_count = index > 1 and columns[index - 2] is bare.get(Statistic.COUNT)
        if follows_count or spread is bare.get(Statistic.HALF_WIDTH):
            return mean
    return None


def confidence_level(heading: str) -> float | None:
    """Return the level that the heading of a half-width states, if it states one.

    Examples
    --------
    >>> [confidence_level(name) for name in ("Half width (90%)", "hw_0.99", "Half width")]
    [0.9, 0.99, None]
    """
    found = _LEVEL.search(heading)
    if found is None:
        return None
    if found["fraction"]:
        return float(f"0.{found['fraction']}")
    return float(found["percent"].replace(",", ".")) / 100
