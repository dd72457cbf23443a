"""Splitting itself: the hits of each leg are stored, and the runs of the next start from them."""

from typing import NamedTuple

import numpy as np

from ocba_lib._common import Floats, Integers
from ocba_lib._progress import Progress
from ocba_lib.papers.ostre import Sampler
from ocba_lib.splitting.model import RareModel, exact_sampler
from ocba_lib.splitting.precision import Precision, family_precision
from ocba_lib.splitting.runs import Outcome, PausedRun, simulator_for

EVENTS_PER_CALL = 500_000  # compiled code cannot be interrupted, so return often to notice Ctrl-C
MOST_STATES = 1_000_000  # entrance states stored at one level, which bounds the memory


class Batch(NamedTuple):
    """Runs of one leg that all picked their starts from the same stored states."""

    states: int  # how many states had been stored by then
    runs: int


class Climb:
    """One splitting experiment, simulated step by step.

    Attributes
    ----------
    stops : list of float
        The levels: the score at which each leg ends.
    states : list of ndarray
        ``states[leg]`` holds the states from which that leg's runs start. So ``states[0]`` holds
        the model's start, and ``states[leg + 1]`` holds the entrance states of the leg's hits.
    families : list of ndarray
        For each of those states, the number of the first leg's hit from which it descends. One
        such hit, with all its descendants, is a *family*.
    batches : list of list of Batch
        Each leg's batches so far, from which `shares` works out how often each state was used.
    paused : list
        Each leg's unfinished run, or None.
    steps, paused_steps : list of int
        Each leg's steps so far, and how many of them its unfinished run is known to have taken.
    misses : int
        How many runs, on all legs, have ended without a hit.
    """

    def __init__(
        self, model: RareModel, stops: list[float], progress: Progress | None = None
    ) -> None:
        self.model = model
        self.stops = stops
        self.progress = progress
        self.simulator = simulator_for(model)
        start = self.simulator.start
        no_states = start[:0]  # an empty array of the right shape and type
        self.states = [start] + [no_states] * len(stops)
        self.families = [np.zeros(len(states), np.int64) for states in self.states]
        self.batches: list[list[Batch]] = [[] for _ in stops]
        self.paused: list[PausedRun | None] = [None] * len(stops)
        self.steps = [0] * len(stops)
        self.paused_steps = [0] * len(stops)
        self.misses = 0

    def spend(self, leg: int, events: int, rng: np.random.Generator) -> tuple[int, int]:
        """Spend `events` on one leg, and return the new runs and hits.

        A run that is under way at the end is paused, and goes on at the next call. Dropping it
        would bias the hit rate, because long runs would be dropped most often.
        """
        runs = 0
        hits = 0
        for done in range(0, events, EVENTS_PER_CALL):
            portion = min(EVENTS_PER_CALL, events - done)
            outcome = self.simulator.advance(
                self.states[leg], self.paused[leg], self.stops[leg], portion, rng
            )
            self.paused[leg] = outcome.paused
            if outcome.runs > 0:  # the run that was paused before has ended
                self.paused_steps[leg] = 0
            self.paused_steps[leg] += outcome.paused_steps
            self.steps[leg] += portion
            self._store(leg, outcome)
            runs += outcome.runs
            hits += len(outcome.hit_states)
            if self.progress is not None:
                self.progress.update(portion)
        self.misses += runs - hits
        return runs, hits

    def _store(self, leg: int, outcome: Outcome) -> None:
        """Store the entrance states and the families of new hits, as far as there is room."""
        stored = len(self.states[leg + 1])
        room = MOST_STATES - stored
        if room <= 0:
            return
        self.batches[leg].append(Batch(len(self.states[leg]), outcome.runs))

        new = min(len(outcome.hit_states), room)
        if new == 0:
            return
        if leg == 0:  # every hit of the first leg is the ancestor of a new family
            new_families = stored + np.arange(new)
        else:
            new_families = self.families[leg][outcome.parents[:new]]
        self.states[leg + 1] = np.concatenate([self.states[leg + 1], outcome.hit_states[:new]])
        self.families[leg + 1] = np.concatenate([self.families[leg + 1], new_families])

    def shares(self) -> Floats:
        """Return each family's share of the estimate.

        All families begin with equal shares. On every later leg, we add the family's fraction of
        the hits, and subtract its fraction of the runs. If the legs were simulated once each, in
        order, then what remains is the family's share of the last leg's hits.
        """
        family_count = len(self.families[1])
        shares = np.full(family_count, 1 / family_count)
        for leg in range(1, len(self.stops)):
            families_of_starts = self.families[leg]
            families_of_hits = self.families[leg + 1]
            uses = self._expected_uses(leg)
            hits_by_family = np.bincount(families_of_hits, minlength=family_count)
            runs_by_family = np.bincount(families_of_starts, weights=uses, minlength=family_count)
            shares += hits_by_family / len(families_of_hits)
            shares -= runs_by_family / uses.sum()
        return shares

    def _expected_uses(self, leg: int) -> Floats:
        """Return the expected number of this leg's runs that began from each of its states.

        A batch that had m states to pick from adds ``runs / m`` to each of the first m states.
        """
        states, runs = np.transpose(self.batches[leg])
        # Put that amount on the last of the m states. Summing from the end spreads it to the rest.
        added = np.bincount(states - 1, weights=runs / states, minlength=len(self.states[leg]))
        return np.flip(np.flip(added).cumsum())

    def precision(self, runs: Integers, hits: Integers) -> Precision:
        """Return the precision of the estimate. Every leg must have had a hit."""
        stored = np.array([len(states) for states in self.states[1:]])
        return family_precision(self.shares(), runs, hits, stored)


class Climbs:
    """Independent splitting experiments on one model: a `Climb` in each lane."""

    def __init__(
        self, model: RareModel, stops: list[float], lanes: int, progress: Progress | None = None
    ) -> None:
        self.lanes = [Climb(model, stops, progress) for _ in range(lanes)]

    def spend(self, leg: int, events: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Spend ``events[lane]`` on one leg in each lane, and return the new runs and hits."""
        runs = np.empty(len(self.lanes))
        hits = np.empty(len(self.lanes))
        for lane, climb in enumerate(self.lanes):
            runs[lane], hits[lane] = climb.spend(leg, int(events[lane]), rng)
        return runs, hits


def sampler_for(
    model: RareModel, stops: list[float], lanes: int, progress: Progress | None
) -> Sampler:
    """Return the *sampler* of `model`: the object whose method ``spend`` makes its runs.

    That is `Climbs`, unless the model can draw its runs from their exact distribution.
    """
    make_sampler = exact_sampler(model)
    if make_sampler is None:
        return Climbs(model, stops, lanes, progress)
    return make_sampler(stops, lanes)
