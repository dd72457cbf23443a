"""What the default rule becomes when designs are compared run by run (chapter 8).

A rival's run j tells us nothing until the leader has made its own run j. So both rules here choose
a rival to run, and run the leader first whenever it has no more runs than that rival.
"""

import math
from dataclasses import dataclass

import numpy as np

from ocba_lib._common import Floats, Integers, lazy_kernel
from ocba_lib.core.procedure import next_runs
from ocba_lib.core.rounding import NUDGE
from ocba_lib.core.rule import Rule
from ocba_lib.core.statistics import Statistics
from ocba_lib.inference.confidence import posterior_errors
from ocba_lib.inference.goal import Goal
from ocba_lib.inference.guarantee import threshold, undecided
from ocba_lib.inference.safeguards import rivals_to_run
from ocba_lib.papers.baselines import Equal
from ocba_lib.rules.auto import Auto

# The evidence per run against a rival whose case is decided. It is huge, so that undecided rivals
# come first. It is finite, so that decided rivals can still be ordered by their numbers of runs.
SETTLED = 1e12

# Allocating thousands of runs one at a time would be slow, so a design may take a batch. A batch is
# small enough to change little: 1/200 of the design's runs, and 1/4 of what is left to spend.
RUNS_PER_BATCH_RUN = 200
FEWEST_BATCHES = 4


@dataclass(frozen=True)
class Race(Rule):
    """The race of chapter 8: run the undecided rival that has the fewest runs.

    Attributes
    ----------
    goal : Goal
        It gives the tolerance.
    needed : float
        The evidence that is needed to rule out a rival, from `threshold`.
    """

    goal: Goal
    needed: float

    def allocate(self, stats: Statistics, increment: float, rng: np.random.Generator) -> Floats:
        """Equalise the counts of the rivals that the guarantee or a safeguard leaves open."""
        gaps = stats.paired.from_leader
        is_undecided = rivals_to_run(stats.paired, self.goal, self.needed)
        # With a rate of 1 and neither of Auto's corrections, the evidence is the number of runs.
        rates = np.where(is_undecided, 1.0, SETTLED)
        doubling_runs = patience = 0.0
        return _allocate_in_pairs(
            stats.counts, gaps.base, rates, doubling_runs, patience, stats.costs, float(increment)
        )


@dataclass(frozen=True)
class EndingDelays(Rule):
    """Follow `rule`. But where only a safeguard delays the stop, let the race choose the runs.

    Another rule knows nothing of the safeguards, and might never run the design that they wait for.
    """

    rule: Rule
    race: Race

    def allocate(self, stats: Statistics, increment: float, rng: np.random.Generator) -> Floats:
        """Return the rule's runs in the lanes that have an undecided rival, and else the race's."""
        gaps = stats.paired.from_leader
        is_open = undecided(gaps, self.race.goal, self.race.needed).any(axis=0)
        runs = next_runs(self.rule, stats, increment, rng)
        if is_open.all():
            return runs
        return np.where(is_open, runs, self.race.allocate(stats, increment, rng))


def ending_delays(rule: Rule, goal: Goal, designs: int) -> Rule:
    """Return the rule for a goal with a tolerance, wrapped in `EndingDelays` if it needs that."""
    if not goal.safeguards or isinstance(rule, Race | Equal):
        return rule
    return EndingDelays(rule, Race(goal, threshold(designs, goal)))


@dataclass(frozen=True)
class PairedAuto(Rule):
    r"""`Auto` on paired differences: run the rival with the least evidence against it.

    If a rival's :math:`n` differences from the leader have the mean :math:`\bar D_i` and the
    variance :math:`S_i^2`, that evidence is

    .. math:: \frac{n \bar D_i^2}{S_i^2 (1 + a/n)} + \gamma \ln(1 + n).

    Attributes
    ----------
    auto : Auto
        It gives the constants :math:`a` and :math:`\gamma`.
    """

    auto: Auto

    def allocate(self, stats: Statistics, increment: float, rng: np.random.Generator) -> Floats:
        """Give one run at a time to the comparison with the least evidence."""
        gaps = stats.gaps
        # Unlike the sample variances, these are not 0 when a few differences happen to be equal.
        variances = posterior_errors(gaps) ** 2 * gaps.counts
        return _allocate_in_pairs(
            stats.counts,
            stats.paired.from_leader.base,
            evidence_per_run(gaps.means, variances),
            float(self.auto.doubt),
            float(self.auto.patience),
            stats.costs,
            float(increment),
        )


def evidence_per_run(gaps: Floats, variances: Floats) -> Floats:
    """Return gap²/variance, but at most `SETTLED`. A gap that is not positive gives 0."""
    squared_gaps = np.maximum(gaps, 0) ** 2
    is_noisy = variances > squared_gaps / SETTLED
    without_noise = np.where(gaps > 0, SETTLED, 0.0)
    return np.divide(squared_gaps, variances, out=without_noise, where=is_noisy)


@lazy_kernel
def _allocate_in_pairs(
    counts: Floats,
    leader: Integers,
    rates: Floats,
    doubling_runs: float,
    patience: float,
    costs: Floats,
    increment: float,
) -> Floats:
    """Return new runs, given one by one to the rival with the least evidence, or to the leader.

    After n pairs of runs, the evidence against a rival is ``rate n² / (n + a) + γ ln(1 + n)``,
    where a is `doubling_runs` and γ is `patience`.
    """
    designs, lanes = counts.shape
    planned_by_lane = counts.T.copy()
    evidence = np.empty(designs)
    for lane in range(lanes):
        planned = planned_by_lane[lane]  # each design's runs so far, plus its new runs
        b = leader[lane]
        unspent = increment
        # The logarithm is slow, so the evidence is computed again only when n has changed.
        last_n = np.full(designs, -1.0)
        while True:
            weakest = b  # until a rival is found
            for i in range(designs):
                if i == b:
                    continue
                n = min(planned[i], planned[b])
                if n != last_n[i]:
                    last_n[i] = n
                    from_gap = rates[i, lane] * n * n / (n + doubling_runs)
                    evidence[i] = from_gap + patience * math.log(1 + n)
                if weakest == b or evidence[i] < evidence[weakest]:
                    weakest = i

            leader_is_ahead = planned[weakest] < planned[b]
            chosen = weakest if leader_is_ahead else b
            if unspent < costs[chosen] * (1 - NUDGE):
                break

            affordable = unspent / costs[chosen]
            largest_batch = min(planned[chosen] / RUNS_PER_BATCH_RUN, affordable / FEWEST_BATCHES)
            batch = max(np.floor(largest_batch), 1.0)
            if leader_is_ahead:
                batch = min(batch, planned[b] - planned[chosen])  # a rival never overtakes it
            planned[chosen] += batch
            unspent -= batch * costs[chosen]
    return planned_by_lane.T - counts
