"""The safeguards of `ocba_lib.inference.safeguards`, applied to a live selection."""

import numpy as np

from ocba_lib._common import Floats
from ocba_lib.core.pairs import Outputs
from ocba_lib.core.statistics import Statistics
from ocba_lib.inference import safeguards
from ocba_lib.inference.goal import USUAL_CONFIDENCE, Limit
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

    is_selected = nothing.copy()
    is_selected[evidence.ranking[: goal.subset]] = True
    skewed = _skewed(evidence)
    rare_values = (is_selected | evidence.stats.eligible) & _rare_values(evidence, goal.objective)
    if isinstance(evidence, PairedEvidence):
        rare_values |= watched & safeguards.lacks_unusual_differences(evidence.pairs)
    # A rare, large value of a limited measure would make the selected design infeasible.
    for limit, excess in zip(goal.limits, evidence.stats.limits, strict=True):
        skewed |= is_selected & _may_break(evidence, limit, excess)
        rare_values |= is_selected & _rare_values(evidence, limit.measure)
    return Delays(few_runs, skewed, rare_values)


def _outputs_of(evidence: Evidence, measure: str | None) -> list[Floats]:
    column = evidence.record.column(measure)
    return [table[:, column] for table in evidence.tables]


def _rare_values(evidence: Evidence, measure: str | None) -> Marks:
    """Mark the designs in which this measure is nearly always the same."""
    outputs = _outputs_of(evidence, measure)
    counts = evidence.stats.counts
    # Beside a noisy measure there is often one that the design alone decides, such as its price.
    has_runs = [values for values in outputs if values.size]
    never_varies = all(np.ptp(values) == 0 for values in has_runs)
    if evidence.goal.limits and never_varies and len({values[0] for values in has_runs}) > 1:
        return np.zeros(counts.shape, bool)
    starts = (counts.cumsum(axis=0) - counts).astype(np.int64)
    return safeguards.lacks_unusual_runs(Outputs(np.concatenate(outputs), starts, counts))


def _may_break(evidence: Evidence, limit: Limit, excess: Statistics) -> Marks:
    """Mark the designs that keep a limit, but not clearly with a widened standard error."""
    second, third = _moments_of_means(evidence, limit.measure, limit.sign)
    room = -excess.means[:, 0]  # whose skewness has the opposite sign
    is_unclear = _is_unclear(evidence, room, np.sqrt(second), _skewness(second, -third))
    return (is_unclear & (room >= 0))[:, None]


def _is_unclear(evidence: Evidence, gaps: Floats, stderrs: Floats, skewness: Floats) -> Marks:
    """Mark the gaps with a negative `skewness` that a widened standard error leaves in doubt."""
    from scipy.special import ndtri

    z = ndtri(evidence.goal.confidence or USUAL_CONFIDENCE)
    # A mean of n runs has the skewness γ/√n, and the race's critical value is about z/√n. So
    # `skewness` times z is about the race's γ times its critical value.
    factors = safeguards.widening(skewness, z)
    return (factors > 1) & (gaps < z * factors * stderrs)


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
    goal = evidence.goal
    marks = np.zeros(evidence.stats.counts.shape, bool)
    if goal.top > 1 or goal.subset > 1:  # no single gap must then be clear
        return marks

    leader = int(evidence.ranking[0])
    gaps, stderrs = evidence.gaps(leader)
    marks[:, 0] = _is_unclear(evidence, gaps, stderrs, _skewness_of_gaps(evidence, leader))
    marks &= evidence.stats.eligible
    marks[leader] = False
    marks[leader] = marks.any()  # the skew may be the leader's own
    return marks


def _skewness_of_gaps(evidence: Evidence, leader: int) -> Floats:
    """Estimate the skewness of each design's sample mean minus the leader's."""
    if isinstance(evidence, PairedEvidence):
        differences = evidence.pairs.from_leader
        return (differences.skewness / np.sqrt(np.maximum(differences.counts, 1)))[:, 0]

    second, third = _moments_of_means(evidence, evidence.goal.objective, evidence.goal.sign)
    return _skewness(second + second[leader], third - third[leader])  # the means are independent


def _moments_of_means(evidence: Evidence, measure: str | None, sign: int) -> tuple[Floats, Floats]:
    """Estimate the second and third central moments of each design's sample mean, times `sign`."""
    second, third = np.zeros((2, evidence.active.size))
    for design, values in enumerate(_outputs_of(evidence, measure)):
        if values.size and np.ptp(values) > 0:
            deviations = sign * (values - values.mean())
            second[design] = np.sum(deviations**2) / values.size**2
            third[design] = np.sum(deviations**3) / values.size**3
    return second, third


def _skewness(second: Floats, third: Floats) -> Floats:
    scale = second**1.5
    return np.divide(third, scale, out=np.zeros_like(scale), where=scale > 0)
