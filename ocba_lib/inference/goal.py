"""What a selection is after. `select` pursues a goal, and `study` scores by the same one."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ocba_lib._common import Floats, finite_number, flag, probability

USUAL_CONFIDENCE = 0.95

# A percentage without a sign, such as "1%", " 2.5 %", ".5%" or "1e-3%".
_PERCENTAGE = re.compile(
    r"""
    \s*
    (?P<number>
        (?: \d+ \.? \d* | \. \d+ )  # digits, with or without a decimal point
        (?: e- \d+ )?               # a negative exponent
    )
    \s* % \s*
    """,
    re.VERBOSE,
)


class Limit(NamedTuple):
    """A bound on the mean of one measure. The `sign` is 1 for "at most", and -1 for "at least"."""

    measure: str
    bound: float
    sign: int

    def excess(self, values: Floats) -> Floats:
        """Return how far the values are on the wrong side of the bound."""
        return self.sign * (values - self.bound)

    def __str__(self) -> str:
        relation = "at most" if self.sign > 0 else "at least"
        return f"{self.measure} {relation} {self.bound:.12g}"


@dataclass(frozen=True, kw_only=True)
class Goal:
    """What counts as a correct selection, and how sure of it to be.

    Attributes
    ----------
    objective : str or None
        The measure by which designs are ranked, where a run returns several.
    maximize : bool
        Whether its largest mean is best.
    top, subset : int
        Any one of the `top` best will do; or all of the best `subset` are wanted.
    limits : tuple of Limit
        The bounds that a design's means must keep to, if it is to be selected.
    tolerance : float or None
        A shortfall that does not matter. If `relative`, it is a share of the winner's mean.
    confidence : float or None
        When to stop: a guarantee if there is a tolerance, and otherwise a posterior probability.
    common : bool
        Whether run j of every design has the same random numbers.
    safeguards : bool
        Whether to allow for runs that are not normal, or not independent, before stopping.
    """

    objective: str | None = None
    maximize: bool = False
    top: int = 1
    subset: int = 1
    limits: tuple[Limit, ...] = ()
    tolerance: float | None = None
    relative: bool = False
    confidence: float | None = None
    common: bool = False
    safeguards: bool = True

    def __post_init__(self) -> None:
        if self.limits and self.objective is None:
            raise ValueError(
                "at_most and at_least need an objective. Pass objective= with the name of the "
                "measure to minimise or maximise"
            )
        if self.limits and self.tolerance is not None:
            raise ValueError(
                "a tolerance cannot be combined with limits, because its guarantee does not cover "
                "limits. Leave out the tolerance. The confidence is then a posterior estimate, "
                "not a guarantee"
            )

    @property
    def sign(self) -> int:
        """What to multiply the objective by, so that smaller is better."""
        return -1 if self.maximize else 1

    @property
    def is_paired(self) -> bool:
        """Whether designs are compared run by run."""
        return self.common or self.tolerance is not None

    @property
    def is_the_best(self) -> bool:
        """Whether the goal is the usual one: the single best design, with no limits."""
        return self.top == 1 and self.subset == 1 and not self.limits


def as_goal(
    *,
    objective: str | None = None,
    maximize: bool = False,
    at_most: Mapping[str, float] | None = None,
    at_least: Mapping[str, float] | None = None,
    tolerance: float | str | None = None,
    confidence: float | None = None,
    common_random_numbers: bool = False,
    safeguards: bool = True,
) -> Goal:
    """Return the goal that these arguments of `select` describe, having checked them."""
    if not isinstance(objective, str | None):
        raise TypeError(f"objective must be the name of a measure, not {objective!r}")
    maximize = flag("maximize", maximize)
    upper_limits = _as_limits("at_most", at_most, sign=1)
    lower_limits = _as_limits("at_least", at_least, sign=-1)

    is_relative = isinstance(tolerance, str)
    if isinstance(tolerance, str):
        tolerance = _relative_tolerance(tolerance)
    elif tolerance is not None:
        tolerance = finite_number("tolerance", tolerance, least=0)

    if confidence is not None:
        confidence = probability("confidence", confidence)
    elif tolerance is not None:
        confidence = USUAL_CONFIDENCE

    return Goal(
        objective=objective,
        maximize=maximize,
        limits=tuple(upper_limits + lower_limits),
        tolerance=tolerance,
        relative=is_relative,
        confidence=confidence,
        common=flag("common_random_numbers", common_random_numbers),
        safeguards=flag("safeguards", safeguards),
    )


def _as_limits(name: str, bounds: Mapping[str, float] | None, sign: int) -> list[Limit]:
    """Return the limits that the argument called `name` gives."""
    if bounds is None:
        return []
    if not isinstance(bounds, Mapping):
        raise TypeError(f'{name} must give each measure its bound, as in {name}={{"wait": 5}}')
    limits = []
    for measure, bound in bounds.items():
        checked_bound = finite_number(f"{name}[{measure!r}]", bound)
        limits.append(Limit(str(measure), checked_bound, sign))
    return limits


def _relative_tolerance(text: str) -> float:
    """Return 0.01 for "1%"."""
    match = _PERCENTAGE.fullmatch(text)
    if not match or float(match["number"]) >= 100:
        raise ValueError(
            f'tolerance must be a number, or a percentage below 100% such as "1%", not {text!r}'
        )
    return float(match["number"]) / 100
