"""The tandem queue, with whole batches of runs drawn from their exact distribution (chapter 5).

*Law* is another word for distribution. No single step is simulated, so a study can afford budgets
of billions of steps.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ocba_lib._common import Floats
from ocba_lib._sizes import limited
from ocba_lib.models.tandem import TandemQueue, boundary, solve, starting_states


class Legs(NamedTuple):
    """The true parameters of splitting, with one entry for each leg.

    Attributes
    ----------
    chances : ndarray
        The probability that a run is a hit: that it completes the leg.
    costs : ndarray
        The expected number of steps in a run.
    spreads : ndarray
        How much it matters in which entrance state a run completes the leg. Each of those states
        has its own chance of overflow, and this is the variance of that chance over its mean².
    """

    chances: Floats
    costs: Floats
    spreads: Floats


class TandemLaw(TandemQueue):
    """A `TandemQueue` that draws a batch of runs in the same time, however large the batch is.

    The runs of a batch start from stored entrance states, picked at random, and end independently.
    So the numbers that end in each state are multinomial, and one draw replaces the whole batch.
    Hits and entrance states have their exact distribution. The one approximation is that a run is
    charged its expected number of steps.

    Examples
    --------
    >>> designs = [TandemLaw(1, (rate, 2)) for rate in (1.1162, 1.1172)]
    >>> select_rarest(designs, [60], budget=1e12, rng=1).index
    1
    """

    def legs(self, levels: Sequence[int]) -> Legs:
        """Return the exact `chances` of a hit, `costs` and `spreads`, with one entry for each leg.

        `levels` leaves out the capacity, where the last leg ends. So ``[]`` gives a single leg.
        """
        stops = [*limited("levels", levels), self.capacity]
        if any(low >= high for low, high in pairwise([1, *stops])):
            raise ValueError(f"levels must rise from above 1 to below {self.capacity}: {levels}")
        overflow_chance = solve(self, self.capacity).chance

        # A run of the next leg starts in one of `states`, with the probabilities `weights`.
        states = starting_states(None)
        weights = np.ones(1)
        rows = []
        for level in stops:
            passage = solve(self, level)
            chance = weights @ passage.chance[states]
            cost = weights @ passage.events[states]

            states = boundary(level)
            weights = passage.entrance[0] / passage.entrance.sum()
            mean_overflow_chance = weights @ overflow_chance[states]
            relative_deviations = overflow_chance[states] / mean_overflow_chance - 1
            spread = weights @ relative_deviations**2
            rows.append((chance, cost, spread))

        chances, costs, spreads = np.transpose(rows)
        return Legs(chances, costs, spreads)

    def sampler(self, stops: Sequence[float], lanes: int) -> "_ExactSampler":
        """Return the object that splitting uses in place of ``ocba_lib.splitting.legs.Climbs``.

        `stops` holds the level at which each leg ends, so its last entry is the capacity.
        """
        has_fractional_level = any(stop != math.ceil(stop) for stop in stops)
        if self.capacity == 1 or has_fractional_level:
            raise ValueError("TandemLaw needs whole levels, and a capacity above 1")
        return _ExactSampler(self, [int(stop) for stop in stops], lanes)


class _ExactSampler:
    """Independent splitting experiments on a `TandemLaw`, one in each lane.

    Every attribute below has one entry for each leg.

    Attributes
    ----------
    hit_chances : list of ndarray of shape (starting states, entrance states)
        The probability that a run from each starting state hits in each entrance state of the leg's
        level. The last leg has one column, because the state of an overflow does not matter.
    costs : list of ndarray of shape (starting states,)
        The expected number of steps in a run from each state.
    stored : list of ndarray of shape (lanes, starting states)
        How many hits of the leg before have ended in each state. New runs start from these.
    runs : ndarray of shape (legs, lanes)
        The finished runs.
    unfinished : ndarray of shape (legs, lanes)
        The fraction of the next run that has already been paid for.
    squared_uses : ndarray of shape (legs, lanes)
        The sum, over the stored hits, of the squared number of runs expected to start from each.
    """

    def __init__(self, queue: TandemLaw, stops: list[int], lanes: int) -> None:
        self.queue = queue
        self.levels = stops[:-1]
        self.hit_chances: list[Floats] = []
        self.costs: list[Floats] = []
        self.stored: list[Floats] = []
        for lower, level in pairwise([0, *stops]):
            starts = starting_states(lower)
            if level == queue.capacity:
                passage = solve(queue, level)
                self.hit_chances.append(passage.chance[starts][:, None])
            else:
                passage = solve(queue, level, lower)
                self.hit_chances.append(passage.entrance)
            costs = passage.events[starts]
            self.costs.append(costs)
            self.stored.append(np.zeros((lanes, costs.size)))
        self.stored[0] += 1  # the first leg starts from the queue's start
        self.runs = np.zeros((len(stops), lanes))
        self.unfinished = np.zeros((len(stops), lanes))
        self.squared_uses = np.zeros((len(stops), lanes))

    def spend(self, leg: int, events: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Spend `events` on one leg in each lane, and return the new runs and hits."""
        stored_count, total_cost, total_chance = self._totals_over_stored_states(leg)
        # A lane that has no stored state gets no runs. The maxima avoid 0 / 0 there.
        divisor = np.maximum(stored_count, 1)
        affordable_runs = events * stored_count / np.maximum(total_cost, 1)
        runs, self.unfinished[leg] = np.divmod(self.unfinished[leg] + affordable_runs, 1)
        hit_rate = np.minimum(total_chance / divisor, 1)
        hits = rng.binomial(runs.astype(np.int64), hit_rate)

        # Each stored state expects runs / stored_count more uses, and (a + b)² - a² = b (2a + b).
        self.squared_uses[leg] += runs * (2 * self.runs[leg] + runs) / divisor
        self.runs[leg] += runs
        is_last_leg = leg == len(self.levels)
        if not is_last_leg:
            self.stored[leg + 1] += rng.multinomial(hits, self._entrance_distribution(leg))
        return runs, hits.astype(float)

    def entrance_variance(self) -> Floats:
        """Return what the randomness of the entrance states adds to variance / probability².

        Each level adds its spread, times the sum of the squared shares of the next leg's runs that
        start from each stored hit. That sum is 1 / H if H hits are used equally often.
        """
        squared_shares = self.squared_uses[1:] / np.maximum(self.runs[1:], 1) ** 2
        spreads = self.queue.legs(self.levels).spreads[:-1]
        return spreads @ squared_shares

    def _totals_over_stored_states(self, leg: int) -> Floats:
        """Return three rows: each lane's count of stored states, their total cost and chance."""
        costs = self.costs[leg]
        chances = self.hit_chances[leg].sum(axis=1)
        per_state = np.array([np.ones(costs.size), costs, chances])
        # This is per_state @ stored.T, but @ starts threads that would compete with the study's.
        return np.einsum("qs,ls->ql", per_state, self.stored[leg])

    def _entrance_distribution(self, leg: int) -> Floats:
        """Return the probability of each entrance state, given that a run of `leg` is a hit."""
        if leg == 0:  # all lanes start from the same state
            weights = self.hit_chances[0][0]
        else:
            weights = np.einsum("ls,se->le", self.stored[leg], self.hit_chances[leg])
        total = weights.sum(axis=-1, keepdims=True)
        return weights / np.where(total > 0, total, 1)
