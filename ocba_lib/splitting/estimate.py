"""The probability of one rare event, with a standard error."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._common import Integers, Seed, whole_number
from .allocation import Tally, binomial_variance, top_up
from .legs import Climb, Climbs, RareModel, checked_stops, event_counter

PILOT_ROUNDS = 4
PILOT_SHARE = 0.1
EVEN_SHARE = 0.05  # of the main pass, so that a misleading pilot starves no leg


@dataclass(frozen=True, eq=False, repr=False)
class RareEstimate:
    """What `estimate_rare` found.

    Attributes
    ----------
    probability, stderr : float
        The estimate and its standard error. If some leg had no hit, they are 0 and infinity.
    levels : tuple of float
        The score at which each leg ends.
    runs, hits, events : ndarray
        The finished runs, hits and events of each leg, without the pilot.
    spent : int
        All events, with the pilot: the budget, unless a leg had no hit to go on from.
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

    def __repr__(self) -> str:
        lines = [f"probability {self.probability:.3e} ± {self.stderr:.1e}"]
        lines.append(f"{'to level':>8} {'runs':>13} {'hits':>11} {'events':>15}")
        for row in zip(self.levels, self.runs, self.hits, self.events, strict=True):
            lines.append("{:8g} {:13,} {:11,} {:15,}".format(*row))
        return "\n".join([*lines, self.note]).rstrip()


def estimate_rare(
    model: RareModel, levels: ArrayLike, *, budget: int, rng: Seed = None
) -> RareEstimate:
    r"""Estimate the probability of a rare event by fixed-effort splitting, allocated by OSTRE.

    A pilot with a tenth of the budget measures each leg's hit rate :math:`p_j` and cost per run
    :math:`c_j`. The rest is shared as in Crain, Chen and Shortle (2011, section 2),

    .. math:: n_j c_j \propto \sqrt{c_j (1 - p_j) / p_j},

    and spent on one leg after another. The pilot's runs are set aside, so the estimate is unbiased
    as long as no single run outlasts its leg's events. The standard error comes from the hits'
    family tree, and so stays valid when some entrance states are more promising than others.

    Parameters
    ----------
    model : RareModel
        An object with ``start``, ``final_level``, ``score(state)`` and ``step(state, rng)``, which
        returns the next state, or None when the run ends without the rare event.
    levels : array_like
        The intermediate scores at which to split, in rising order; ``[]`` is plain Monte Carlo.
    budget : int
        The events to simulate. It is never exceeded.
    rng : optional
        A seed or generator.

    Warns
    -----
    UserWarning
        If the budget is too small to see the event.

    Examples
    --------
    >>> queue = TandemQueue(1, (2, 3), capacity=30)
    >>> result = estimate_rare(queue, [8, 15, 22], budget=2_000_000, rng=1)
    >>> abs(result.probability - queue.overflow_probability()) < 3 * result.stderr
    True
    """
    stops = checked_stops(model, levels)
    budget = whole_number("budget", budget)
    rng = np.random.default_rng(rng)
    legs = len(stops)
    runs, hits, events = np.zeros((3, legs), np.int64)
    with event_counter(budget) as progress:
        pilot, scouts = Tally.empty(1, legs), [Climbs(model, stops, 1, progress)]
        increment = np.full((1, 1), budget * PILOT_SHARE // PILOT_ROUNDS if legs > 1 else 0)
        for _ in range(PILOT_ROUNDS):
            pilot.spend(scouts, top_up(pilot.difficulties, pilot.spent, increment), rng)
        shares = (1 - EVEN_SHARE) * pilot.difficulties / pilot.difficulties.sum()
        rest = np.full((1, 1), budget - pilot.spent.sum())
        plan = top_up(shares + EVEN_SHARE / legs, np.zeros_like(shares), rest).ravel()

        climb = Climb(model, stops, progress)
        for leg in range(legs):
            events[leg] = plan[leg]
            runs[leg], hits[leg] = climb.spend(leg, int(plan[leg]), rng)
            if not hits[leg]:
                break

    probability, stderr = 0.0, np.inf
    if hits.all():
        probability = float(np.prod(hits / runs))
        stderr = probability * float(np.sqrt(_relative_variance(climb, runs, hits)))
    note = _note(stops, runs, hits, stderr / probability if probability else np.inf)
    if not hits.all():
        warnings.warn(note, stacklevel=2)
    spent = int(events.sum() + pilot.spent.sum())
    return RareEstimate(probability, stderr, tuple(stops), runs, hits, events, spent, note)


def _relative_variance(climb: Climb, runs: Integers, hits: Integers) -> float:
    """Return variance / probability², from how few families the final hits belong to.

    Pairs of final hits from different families estimate the probability squared without bias,
    and the estimate squared exceeds that by its variance.
    """
    least = float(binomial_variance(runs, hits))  # entrance states can only add to it
    if least == 0 or runs.min() == 1:
        return least
    shares = np.bincount(climb.families[-1]) / len(climb.families[-1])
    kept = np.array([len(states) for states in climb.states[1:]])
    # Drawing runs, and keeping only some hits, both make relatives by chance alone.
    unrelated_by_chance = np.prod((1 - 1 / runs) * (1 - 1 / kept + 1 / hits))
    return max(least, float(1 - (1 - (shares**2).sum()) / unrelated_by_chance))


def _note(stops: list[float], runs: Integers, hits: Integers, relative_error: float) -> str:
    if not hits.all():
        leg = int(hits.argmin())
        return (
            f"No hit at level {stops[leg]:g} in {runs[leg]:,} runs, so the estimate of 0 says only "
            "that the event was not seen. Raise the budget, or add levels below that one."
        )
    if (hits == runs).all():
        return f"Every one of {runs.sum():,} runs hit: the event is certain, or not at all rare."
    if relative_error > 0.3:
        return "Few independent hits: the standard error is itself rough. Raise the budget."
    return ""
