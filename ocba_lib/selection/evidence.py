"""What a record shows about a goal: which design leads, and how surely.

There is one class for independent runs, one for paired runs and one for a goal with limits.
`evidence_of` picks the right one, and its callers need not know which.

Dropped designs are left out here. Design ``i`` of the evidence is design ``active[i]`` of the
record.
"""

from functools import cached_property

import numpy as np

from ocba_lib._common import Floats, Integers
from ocba_lib.core.pairs import Outputs, Pairs
from ocba_lib.core.statistics import Statistics
from ocba_lib.inference.confidence import paired_pcs, posterior_errors, posterior_pcs
from ocba_lib.inference.feasibility import feasible_best, none_feasible
from ocba_lib.inference.goal import Limit
from ocba_lib.inference.guarantee import shortfalls, threshold, undecided
from ocba_lib.selection.record import Record

_ROUNDING_ERROR = 1e-12  # of a mean, as a share of its size

# Under limits the confidence is estimated from random draws. A quick estimate has a standard error
# of at most 0.03, so one that is 0.1 too low shows that the full estimate is not worth making.
_QUICK_DRAWS = 256
_QUICK_MARGIN = 0.1


class Evidence:
    """The evidence of independent runs, in a record's finished rounds.

    Attributes
    ----------
    active : ndarray
        The record's indices of the designs that are not dropped.
    stats : Statistics
        The statistics of those designs, as a rule gets them. Smaller means are better.
    threshold : float
        How much evidence the guarantee needs to rule out a rival (chapter 8).
    """

    def __init__(self, record: Record) -> None:
        self.record = record
        self.goal = record.goal
        self.active = record.active
        self.threshold = threshold(len(record.rows), self.goal)
        self.stats = self._without_dropped(record.stats)
        self.stats.limits = [self._excess_over(limit) for limit in self.goal.limits]
        if self.goal.is_paired and self.can_pair:
            self.stats.pairs = self.pairs

    @property
    def can_pair(self) -> bool:
        """Whether the record has every single output, which a comparison run by run needs."""
        return not self.record.summarised.any()

    @cached_property
    def tables(self) -> list[Floats]:
        """Each design's outputs, of shape (runs, measures)."""
        return [self.record.table(design) for design in self.active.tolist()]

    @cached_property
    def pairs(self) -> Pairs:
        """The designs compared run by run."""
        record = self.record
        # After a missing replication, a design's runs no longer line up with those of the others.
        usable_runs = self.stats.counts.copy()
        for design in record.skipped.keys() - record.dropped:
            first_missing = record.skipped[design][0]
            usable_runs[np.searchsorted(self.active, design)] = first_missing - 1
        pool, starts = record.pooled(self.active)
        outputs = Outputs(pool, starts[:, None], usable_runs)

        can_lead = self.stats.eligible
        if not can_lead.any():
            can_lead = self.stats.counts > 0

        # The record keeps the sums, so that each round only has to add its new runs.
        pairs = record.stats.pairs or Pairs(self.active.size, 1, self.goal.common)
        pairs.update(outputs, self.stats.means, can_lead)
        record.stats.pairs = pairs
        return pairs

    @cached_property
    def ranking(self) -> Integers:
        """The designs, best first. Those that are eliminated or have no runs come last."""
        has_runs = self.stats.counts[:, 0] > 0
        standing = np.where(has_runs, self.stats.standing[:, 0], np.nan)  # NaN sorts last
        return np.argsort(standing, kind="stable")

    @cached_property
    def pcs(self) -> float:
        """The posterior probability that the selection is correct."""
        return float(posterior_pcs(self.stats, top=self.goal.top, subset=self.goal.subset)[0])

    def gaps(self, base: int) -> tuple[Floats, Floats]:
        """Return how much worse than design `base` each design looks, and the standard errors."""
        means = self.stats.means[:, 0]
        errors = posterior_errors(self.stats)[:, 0]
        return means - means[base], np.hypot(errors, errors[base])

    def shortfalls(self) -> Floats:
        """Return the most by which each design may be better than the leader."""
        return shortfalls(self.pairs.from_leader, self.threshold)[:, 0]

    def is_within_tolerance(self) -> bool:
        """Say whether no design can be better than the leader by more than the tolerance."""
        return not undecided(self.pairs.from_leader, self.goal, self.threshold).any()

    def reason_to_stop(self) -> str | None:
        """Return "confidence" once the goal's confidence is reached, and None until then."""
        if self.goal.confidence is None:
            return None
        if self.goal.tolerance is None:
            is_reached = self.pcs >= self.goal.confidence
        else:
            is_reached = self.is_within_tolerance()
        return "confidence" if is_reached else None

    def _without_dropped(self, stats: Statistics) -> Statistics:
        kept = self.active if self.record.dropped else slice(None)  # a slice makes no copy
        return Statistics(
            counts=stats.counts[kept],
            means=stats.means[kept],
            variances=stats.variances[kept],
            costs=stats.costs[kept],
            memory=stats.memory,
        )

    def _excess_over(self, limit: Limit) -> Statistics:
        """Return the statistics of how far a measure lies on the wrong side of its limit."""
        stats = self._without_dropped(self.record.statistics_of(limit.measure))
        stats.means = excess_of_means(limit, stats.means)

        # Ten successes in ten runs have a sample variance of 0, but do not prove a rate of 90%.
        # Whole numbers with a mean p between 0 and 1 have a variance of at least p(1 - p).
        if 0 < limit.bound < 1 and self._has_whole_outputs(limit.measure):
            stats.variances = np.maximum(stats.variances, limit.bound * (1 - limit.bound))
        return stats

    def _has_whole_outputs(self, measure: str) -> bool:
        column = self.record.column(measure)
        return all((table[:, column] % 1 == 0).all() for table in self.tables)


class PairedEvidence(Evidence):
    """The evidence of runs that share their random numbers."""

    @cached_property
    def pcs(self) -> float:
        """The posterior probability that the leader is best."""
        return float(paired_pcs(self.stats)[0])

    def gaps(self, base: int) -> tuple[Floats, Floats]:
        """Return the mean differences from the leader, and their standard errors.

        Runs are paired only with the leader's, so `base` is taken to be the leader.
        """
        gaps = self.stats.gaps
        return gaps.means[:, 0], posterior_errors(gaps)[:, 0]


class LimitedEvidence(Evidence):
    """The evidence on which design is the best of those that keep to the limits."""

    @cached_property
    def ranking(self) -> Integers:
        """The feasible designs, best first, and then the others, nearest to feasible first."""
        violation = np.zeros(self.active.size)
        for limit, excess in zip(self.goal.limits, self.stats.limits, strict=True):
            # Limits have different units, so each excess counts as a share of its bound.
            scale = abs(limit.bound) or 1
            violation += np.maximum(excess.means[:, 0], 0) / scale
        violation[self.stats.counts[:, 0] == 0] = np.inf
        return np.lexsort((self.stats.standing[:, 0], violation))  # by the last key first

    @cached_property
    def pcs(self) -> float:
        """The posterior probability that the leader is feasible, and no feasible design better."""
        return feasible_best(self.stats, int(self.ranking[0]), self._signed_outputs())

    def reason_to_stop(self) -> str | None:
        """Return "confidence" once the best is found, or "infeasible" once there is none."""
        wanted = self.goal.confidence
        if wanted is None:
            return None
        if not self.stats.eligible.any():
            return "infeasible" if none_feasible(self.stats) >= wanted else None
        quick_pcs = feasible_best(self.stats, self.ranking[0], self._signed_outputs(), _QUICK_DRAWS)
        if quick_pcs < wanted - _QUICK_MARGIN:
            return None
        return super().reason_to_stop()

    def _signed_outputs(self) -> list[Floats]:
        """Return each design's runs of the objective and the limited measures, smaller is better.

        The confidence needs them for the correlations between a run's measures.
        """
        columns = [self.record.column(self.goal.objective)]
        signs = [self.goal.sign]
        for limit in self.goal.limits:
            columns.append(self.record.column(limit.measure))
            signs.append(limit.sign)
        return [table[:, columns] * signs for table in self.tables]


def evidence_of(record: Record) -> Evidence:
    """Return the evidence of a record's finished rounds."""
    goal = record.goal
    if goal.limits:
        return LimitedEvidence(record)
    if goal.common and goal.is_the_best and not record.summarised.any():
        return PairedEvidence(record)
    return Evidence(record)


def excess_of_means(limit: Limit, means: Floats) -> Floats:
    """Return how far each mean lies on the wrong side of the limit. Above 0, it breaks it."""
    return without_rounding_errors(limit.excess(means), size=abs(limit.bound))


def without_rounding_errors(differences: Floats, size: float) -> Floats:
    """Return the differences of means of about this `size`, with 0 where the means are equal."""
    return np.where(abs(differences) <= _ROUNDING_ERROR * size, 0.0, differences)


def contenders(ranking: Integers, shortfalls: Floats) -> Integers:
    """Return the designs that are not ruled out as the best, in the order of the ranking.

    A design whose shortfall is NaN is not ruled out.
    """
    is_ruled_out = shortfalls[ranking] < 0
    return ranking[~is_ruled_out]
