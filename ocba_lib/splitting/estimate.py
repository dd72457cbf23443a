"""The probability of one rare event, with a standard error."""

import math
import warnings
from dataclasses import dataclass, field
from textwrap import fill

import numpy as np
from numpy.typing import ArrayLike

from ocba_lib._caveat import Caveat
from ocba_lib._common import Floats, Integers, Seed, probability, whole_number
from ocba_lib._progress import Progress
from ocba_lib._progress import progress as show_progress
from ocba_lib.papers.ostre import Tally, top_up
from ocba_lib.splitting.caveats import (
    FEW_HITS,
    NO_LEAPS,
    few_ancestors,
    never_missed,
    no_hit,
    stuck,
)
from ocba_lib.splitting.legs import Climb, Climbs
from ocba_lib.splitting.levels import PLACING_SHARE, place_levels
from ocba_lib.splitting.model import RareModel, checked_stops
from ocba_lib.splitting.precision import Precision
from ocba_lib.splitting.symptoms import Symptoms, symptoms_of

PILOT_SHARE = 0.1  # of the budget, for measuring the difficulty of each leg
PILOT_ROUNDS = 4  # each round sends more of the pilot's steps to the legs that look hard
EVEN_SHARE = 0.05  # of the main pass is shared equally, in case the pilot underrates a leg
ROUGH_RELATIVE_ERROR = 0.5  # above this, the estimate rests on about four independent hits or fewer


def with_error(probability: float, stderr: float) -> str:
    """Write an estimate and its standard error, which is unknown if a leg had no hit."""
    error = f"{stderr:.1e}" if math.isfinite(stderr) else "unknown"
    return f"{probability:.3e} ± {error}"


@dataclass(frozen=True, eq=False, repr=False)
class RareEstimate:
    """What `estimate_rare` found.

    Attributes
    ----------
    probability, stderr : float
        The estimate and its standard error. If some leg had no hit, they are 0 and infinity.
    levels : tuple of float
        The score at which each leg ends. The last is the model's final level.
    runs, hits, events : ndarray
        The finished runs, the hits and the simulation steps of each leg, without the pilots.
    spent : int
        All steps, with the pilots. That is the whole budget, unless a leg had no hit, so that the
        legs after it could not be run.
    note : str
        What to know before trusting the estimate, if anything.
    """

    probability: float
    stderr: float
    levels: tuple[float, ...]
    runs: Integers
    hits: Integers
    events: Integers
    spent: int
    note: str
    _precision: Precision = field(default_factory=Precision)

    @property
    def ancestors(self) -> float:
        """The number of independent hits that would give about the same precision.

        Every hit descends from one hit of the first leg, its *ancestor*. If the ancestors supply
        the shares ``s`` of the last leg's hits, their effective number is ``1 / sum(s**2)``.
        """
        return self._precision.ancestors

    @property
    def warnings(self) -> tuple[str, ...]:
        """The `note`, in the form that the library's other results have."""
        return (self.note,) if self.note else ()

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        r"""Return ``(low, high)``, an approximate confidence interval for the probability.

        The estimate is a product, so its logarithm is nearer to normal than it is itself. The
        interval is therefore :math:`\hat p \, e^{\pm t s}`, where :math:`s` is the relative error
        and :math:`t` is a quantile of Student's distribution. That has few degrees of freedom when
        a few families dominate the estimate. If some leg had no hit, the interval is ``(0, 1)``.
        """
        from scipy.special import stdtrit

        tail = (1 - probability("confidence", confidence)) / 2
        if self.probability == 0:
            return 0.0, 1.0
        if self.stderr == 0:
            # Every run hit, but the event need not be certain. This is Clopper and Pearson's bound.
            return float(tail ** (1 / self.runs.min())), 1.0
        t = stdtrit(self._precision.degrees_of_freedom, 1 - tail)
        margin = t * self.stderr / self.probability
        log_estimate = math.log(self.probability)
        log_low = log_estimate - margin
        log_high = min(log_estimate + margin, 0)  # a probability is at most 1
        return math.exp(log_low), math.exp(log_high)

    def __repr__(self) -> str:
        was_seen = self.probability > 0
        was_split = len(self.levels) > 1
        lines = [f"Probability of the rare event: {with_error(self.probability, self.stderr)}"]
        if was_seen:
            low, high = self.interval()
            lines.append(f"95% confidence interval: {low:.2e} to {high:.2e}")
            lines.append(f"Equivalent number of independent hits: {self.ancestors:,.0f}")
        lines.append(f"{'leg':>3} {'to level':>9} {'runs':>13} {'hits':>11} {'steps':>15}")
        rows = zip(self.levels, self.runs, self.hits, self.events, strict=True)
        for leg, (level, runs, hits, steps) in enumerate(rows, start=1):
            lines.append(f"{leg:3} {level:9g} {runs:13,} {hits:11,} {steps:15,}")
        if was_seen and was_split:
            lines.append(NO_LEAPS)
        if self.note:
            lines.append(fill(f"Warning: {self.note}"))
        return "\n".join(lines)


def estimate_rare(
    model: RareModel, levels: ArrayLike | None = None, *, budget: int, rng: Seed = None
) -> RareEstimate:
    r"""Estimate the probability of a rare event by fixed-effort splitting, allocated by OSTRE.

    A pilot with a tenth of the budget measures each leg's hit probability :math:`q_j` and its
    steps per run :math:`c_j`. The rest is shared as in Crain, Chen and Shortle (2011, section 2),

    .. math:: n_j c_j \propto \sqrt{c_j (1 - q_j) / q_j},

    where leg :math:`j` gets :math:`n_j` runs. The legs are then simulated one after another. The
    pilot's runs are set aside, so the estimate is unbiased as long as no single run outlasts its
    leg's steps.

    The standard error comes from tracing each hit back to the first leg. So it allows for some
    entrance states having a better chance of the rare event than others. It cannot allow for such
    states if no run found them. In that case both the estimate and its error are too small. So
    report ``result.interval()``, and read ``result.note``.

    No check notices a way to the rare event that no run took, such as a shock that breaks every
    part at once. The estimate can then be many times too low, with a narrow interval and no note.
    Work out the probability of such a way separately, and add it (chapter 5, limits).

    Parameters
    ----------
    model : RareModel
        An object with ``start``, ``final_level``, ``score(state)`` and ``step(state, rng)``, which
        returns the next state, or None when the run ends without the rare event.
    levels : array_like, optional
        The intermediate scores at which to split, in rising order; ``[]`` is plain Monte Carlo.
        By default a further pilot, with at most 15% of the budget, puts them where about one run
        in four is a hit.
    budget : int
        The number of steps to simulate. It is never exceeded.
    rng : optional
        A seed or generator.

    Warns
    -----
    UserWarning
        If the rare event was not seen, because the budget is too small or a run never ends.

    Examples
    --------
    >>> queue = TandemQueue(1, (2, 3), capacity=30)
    >>> low, high = estimate_rare(queue, budget=2_000_000, rng=1).interval(0.95)
    >>> low < queue.overflow_probability() < high
    True
    """
    stops = checked_stops(model, levels)
    budget = whole_number("budget", budget)
    rng = np.random.default_rng(rng)

    with show_progress(budget, "splitting", "steps") as progress:
        spent = 0
        if levels is None:
            placed_levels, spent = place_levels(model, int(PLACING_SHARE * budget), rng, progress)
            stops = placed_levels + stops

        pilot = _run_pilot(model, stops, budget, rng, progress)
        spent += int(pilot.spent.sum())
        allocation = _allocate_to_legs(pilot.difficulties, budget - spent)

        climb = Climb(model, stops, progress)
        runs, hits, events = _run_main_pass(climb, allocation, rng)
        spent += int(events.sum())

    was_seen = hits.all()
    if was_seen:
        estimate = float(np.prod(hits / runs))
        precision = climb.precision(runs, hits)
        stderr = estimate * math.sqrt(precision.relative_variance)
    else:
        estimate = 0.0
        precision = Precision()
        stderr = math.inf
    note = _note(stops, runs, hits, precision, symptoms_of(climb))
    if not was_seen:
        warnings.warn(note, stacklevel=2)
    return RareEstimate(estimate, stderr, tuple(stops), runs, hits, events, spent, note, precision)


def _run_pilot(
    model: RareModel, stops: list[float], budget: int, rng: np.random.Generator, progress: Progress
) -> Tally:
    """Measure the difficulty of each leg, and return a tally of one design in one lane."""
    legs = len(stops)
    # A single leg gets all the steps, so there is nothing to measure.
    events_per_round = budget * PILOT_SHARE // PILOT_ROUNDS if legs > 1 else 0
    increment = np.full((1, 1), events_per_round)
    sampler = Climbs(model, stops, lanes=1, progress=progress)
    pilot = Tally.empty(1, legs)
    for _ in range(PILOT_ROUNDS):
        events = top_up(pilot.difficulties, pilot.spent, increment)
        pilot.spend([sampler], events, rng)
    return pilot


def _allocate_to_legs(difficulties: Floats, events: int) -> Integers:
    """Share `events` among the legs, nearly in proportion to their `difficulties`.

    Those have the shape (1, legs, 1), as in a tally. The result has the shape (legs,).
    """
    legs = difficulties.size
    by_difficulty = (1 - EVEN_SHARE) * difficulties / difficulties.sum()
    shares = by_difficulty + EVEN_SHARE / legs
    nothing_spent = np.zeros_like(shares)
    allocation = top_up(shares, nothing_spent, np.full((1, 1), float(events)))
    return allocation.ravel().astype(np.int64)


def _run_main_pass(
    climb: Climb, allocation: Integers, rng: np.random.Generator
) -> tuple[Integers, Integers, Integers]:
    """Simulate the legs one after another, and return the runs, hits and steps of each."""
    runs = np.zeros_like(allocation)
    hits = np.zeros_like(allocation)
    events = np.zeros_like(allocation)
    for leg in range(allocation.size):
        events[leg] = allocation[leg]
        runs[leg], hits[leg] = climb.spend(leg, int(allocation[leg]), rng)
        if hits[leg] == 0:  # the next leg has no state to start from
            break
    return runs, hits, events


def _note(
    stops: list[float], runs: Integers, hits: Integers, precision: Precision, symptoms: Symptoms
) -> str:
    """Return the most serious warning about the estimate, or an empty string if there is none."""
    if symptoms.stuck_run:
        if hits.all():
            consequence = "The estimate leaves that run out, and may be far from the truth."
        else:
            consequence = "The estimate of 0 says only that the rare event was not seen."
        warning = stuck(symptoms.stuck_run, consequence, has_other_advice=symptoms.never_missed)
        if symptoms.never_missed:
            return Caveat(warning.kind, f"{warning} {never_missed('the model')}")
        return warning
    if symptoms.never_missed:
        return never_missed("the model")
    if (hits == 0).any():
        first_leg_without_hit = int(hits.argmin())
        return no_hit(stops[first_leg_without_hit], runs[first_leg_without_hit])
    if precision.rests_on_few_ancestors:
        return few_ancestors("the estimate", score_says_all=symptoms.score_says_all)
    if precision.relative_variance > ROUGH_RELATIVE_ERROR**2:
        return FEW_HITS
    return ""
