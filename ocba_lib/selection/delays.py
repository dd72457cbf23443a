"""The safeguards of `ocba_lib.inference.safeguards`, applied to a live selection."""

import numpy as np

from ocba_lib._common import Floats
from ocba_lib.core.pairs import Outputs
from ocba_lib.inference import safeguards
from ocba_lib.inference.goal import USUAL_CONFIDENCE
from ocba_lib.inference.safeguards import Delays, Marks
from ocba_lib.selection.evidence import Evidence, PairedEvidence


def delays(evidence: Evidence) -> Delays:
    """Return the designs that must make more runs before a goal that is reached is trusted."""
    goal = evidence.goal
    nothing = np.zeros(evidence.stats.counts.shape, bool)
    has_no_choice = evidence.active.size <= max(goal.top, goal.subset) and not goal.limits
    if not goal.safeguards or has_no_choice:
        return Delays(nothing, nothing, nothing)
    if goal.tolerance is not None:
        return safeguards.delays_of_race(evidence.pairs, goal, evidence.threshold)

    watched = _watched(evidence)
    few_runs = watched & (evidence.stats.counts < safeguards.FEWEST_RUNS)
    if not evidence.can_pair:  # the other two safeguards need the single outputs
        return Delays(few_runs, nothing, nothing)
    pool, starts = evidence.record.pooled(evidence.active)
    outputs = Outputs(pool, starts[:, None], evidence.stats.counts)
    rare_values = safeguards.lacks_unusual_runs(outputs)
    if isinstance(evidence, PairedEvidence):
        rare_values |= safeguards.lacks_unusual_differences(evidence.pairs)
    return Delays(few_runs, _skewed(evidence), watched & rare_values)


def _watched(evidence: Evidence) -> Marks:
    """Mark the selected designs and their close rivals."""
    selected = evidence.ranking[: evidence.goal.subset]
    last = selected[-1:]
    gaps, _ = evidence.gaps(int(last[0]))
    if isinstance(evidence, PairedEvidence):
        variances = evidence.stats.gaps.variances
    else:
        variances = evidence.stats.variances + evidence.stats.variances[last]

    # A design that breaks a limit or is eliminated is no close rival, whatever its mean.
    is_rival = evidence.stats.eligible.copy()
    is_rival[selected] = False
    rivals_gaps = np.where(is_rival, gaps[:, None], np.inf)
    watched = is_rival & safeguards.leader_and_close_rivals(rivals_gaps, np.sqrt(variances), last)
    watched[selected] = True
    return watched


def _skewed(evidence: Evidence) -> Marks:
    """Mark the rivals whose gaps are not clear once their standard errors are widened."""
    from scipy.special import ndtri

    goal = evidence.goal
    marks = np.zeros(evidence.stats.counts.shape, bool)
    if goal.top > 1 or goal.subset > 1:  # no single gap must then be clear
        return marks

    leader = int(evidence.ranking[0])
    gaps, stderrs = evidence.gaps(leader)
    z = ndtri(goal.confidence or USUAL_CONFIDENCE)
    # A mean of n runs has the skewness γ/√n, and the race's critical value is about z/√n. So this
    # product is the one that the race uses.
    factors = safeguards.widening(_skewness_of_gaps(evidence, leader), z)
    marks[:, 0] = (factors > 1) & (gaps < z * factors * stderrs)
    marks &= evidence.stats.eligible
    marks[leader] = False
    marks[leader] = marks.any()  # the skew may be the leader's own
    return marks


def _skewness_of_gaps(evidence: Evidence, leader: int) -> Floats:
    """Estimate the skewness of each design's sample mean minus the leader's."""
    if isinstance(evidence, PairedEvidence):
        differences = evidence.pairs.from_leader
        return (differences.skewness / np.sqrt(np.maximum(differences.counts, 1)))[:, 0]

    # The second and third central moments of each sample mean. For independent means they add.
    column = evidence.record.column(evidence.goal.objective)
    second, third = np.zeros((2, evidence.active.size))
    for design, table in enumerate(evidence.tables):
        runs = len(table)
        if runs:
            deviations = evidence.goal.sign * (table[:, column] - table[:, column].mean())
            second[design] = np.sum(deviations**2) / runs**2
            third[design] = np.sum(deviations**3) / runs**3
    scale = (second + second[leader]) ** 1.5
    return np.divide(third - third[leader], scale, out=np.zeros_like(scale), where=scale > 0)
