"""Work out from a summary's headings which columns hold counts, means and spreads."""

import re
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

_HEADINGS = {  # tried in this order, since "std error" holds "std"
    Statistic.STANDARD_ERROR: r"s ?e|sem|std ?err(?:or)?|standard error",
    Statistic.DEVIATION: r"s ?d|std? ?dev(?:iation)?|std|standard deviation",
    Statistic.VARIANCE: r"var|variance",
    Statistic.HALF_WIDTH: (
        r"(?:ci |confidence interval )?(?:half ?width|hw|margin of error)(?: ci)?|ci"
    ),
    Statistic.MEAN: r"mean|average|avg",
    Statistic.COUNT: r"n|count",
}
COUNT_HEADING = re.compile(
    r"n|count|(?:n|num|number of|no of|#)? ?(?:runs|reps|replications|replicates|samples|obs"
    r"|observations|trials)|sample size"
)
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
    heading = re.sub(r"±|\+/?-", " hw ", heading)
    # The level of an interval is no part of a measure's name.
    without_level = _plain(_LEVEL.sub(" ", heading))
    is_interval = re.search(rf"\b(?:{_HEADINGS[Statistic.HALF_WIDTH]})\b", without_level)
    name = without_level if is_interval else _plain(heading)
    # After the means, "size" is the count that pandas gives. Before them it is likelier a factor.
    if COUNT_HEADING.fullmatch(name) or (name == "size" and follows_bare_mean):
        return "", Statistic.COUNT
    for statistic, pattern in _HEADINGS.items():
        rest, matches = re.subn(rf"\b(?:{pattern})\b", "", name, count=1)
        if matches:
            return " ".join(rest.split()), statistic
    return None


def repeated_headings(columns: list[Column], used: list[Column]) -> list[Column]:
    """Return the columns whose heading means the same as that of one in use, including that one."""
    for column in used:
        meaning = _parse_heading(column.name, follows_bare_mean=False)
        alike = [other for other in columns if _parse_heading(other.name, False) == meaning]
        if meaning and len(alike) > 1:
            return alike
    return []


def _plain(heading: str) -> str:
    """Turn ``MeanWait (min)`` into ``mean wait min``."""
    words = re.findall(r"[^\W_]+|#", split_camel_case(heading).lower())
    return " ".join(words)


def _mean_named_after_measure(columns: list[Column], bare: MeasureColumns) -> Column | None:
    """Find the mean in "N, wait, sd", as R's summarySE writes, or in "wait, half-width"."""
    for before, mean, spread in zip([None, *columns], columns, columns[1:], strict=False):
        if spread not in bare.values() or mean in bare.values() or is_text(mean):
            continue
        follows_count = before is not None and before is bare.get(Statistic.COUNT)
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
