"""The outcome of `select_rarest`: the selected design, the confidence in it, and the warnings."""

import math
from dataclasses import dataclass
from textwrap import fill

import numpy as np

from ocba_lib._common import Floats, Integers
from ocba_lib.core.statistics import Statistics
from ocba_lib.inference.confidence import posterior_pcs
from ocba_lib.papers.ostre import Tally
from ocba_lib.running.caveats import LUCKY, SURE, percent, too_close
from ocba_lib.splitting.caveats import (
    FLATTERED,
    NO_LEAPS,
    confidence_is_rough,
    confidence_withheld,
    design_name,
    design_names,
    few_ancestors,
    never_missed,
    never_seen,
    stuck,
    tied,
)
from ocba_lib.splitting.estimate import with_error
from ocba_lib.splitting.plan import Plan
from ocba_lib.splitting.precision import FEW_ANCESTORS, Precision
from ocba_lib.splitting.symptoms import Symptoms

CLEAR_LEAD = 2  # in standard errors; a smaller lead draws a warning
FEW_ANCESTORS_ERROR_FACTOR = 2  # with few ancestors, the real error can be so many standard errors
OUT_OF_REACH = 100  # a rival so many times worse loses even if the winner's estimate is far too low
STARVED = 0.75  # a winner with less than this part of an equal share would gain from an equal one
MANY_ROUNDS = 10  # with more, it pays to make the rounds larger


@dataclass(frozen=True, eq=False, repr=False)
class RareSelection:
    """What `select_rarest` found.

    Attributes
    ----------
    index : int
        The position in `models` of the design with the smallest estimate, counting from 0. The
        printed report and the warnings count the designs from 1. A tie is broken at random.
    probabilities, stderrs : ndarray
        Each design's estimate, and its standard error from the family tree of its hits. Where
        some leg had no hit, they are 0 and infinity. With few ancestors both tend to be too low,
        and the truth may lie within two standard errors only six times in ten.
    runs, hits, events : ndarray of shape (designs, legs)
        The finished runs, the hits and the simulation steps, without any that placed the levels.
        A design with fewer legs than the others has zeros for the rest.
    pcs : float
        The posterior probability that the selected design is the best: an estimate, and no
        guarantee. It is NaN if the rare event was never seen in some design. Two more rules apply
        if the selected design was split, has fewer than 30 effective ancestors (see
        `RareEstimate.ancestors`), and has a rival within a factor of 100. Its standard error is
        then doubled in this calculation. And `pcs` is NaN if its hits also show that some entrance
        states are far better than others. A warning then suggests what to try. A small budget
        often fails to show this, so a larger one can lose the confidence that a smaller one gave.
    warnings : tuple of str
        What to know before acting on the selection.
    note : str
        The warnings as one text.
    levels : tuple of tuple of float
        The score at which each leg of each design ends.
    """

    index: int
    probabilities: Floats
    stderrs: Floats
    runs: Integers
    hits: Integers
    events: Integers
    note: str
    pcs: float = math.nan
    warnings: tuple[str, ...] = ()
    levels: tuple[tuple[float, ...], ...] = ()

    def __repr__(self) -> str:
        lines = [f"{'design':>6}  {'probability':<19} {'steps':>15}"]
        for design, estimate in enumerate(self.probabilities):
            stderr = self.stderrs[design]
            steps = self.events[design].sum()
            lines.append(f"{design + 1:6}  {with_error(estimate, stderr):<19} {steps:15,}")

        lines.append(f"Selected: {design_name(self.index)} (index {self.index} in Python)")
        confidence = f"Confidence that it is the best: {percent(self.pcs)}"
        if math.isnan(self.pcs):
            lines.append(confidence)
        else:
            lines.append(f"{confidence} (a posterior estimate, not a guarantee)")
            was_split = self.runs.shape[1] > 1
            if was_split:
                lines.append(NO_LEAPS)

        for warning in self.warnings:
            lines.append(fill(f"Warning: {warning}"))
        return "\n".join(lines)


def summarise(
    tally: Tally,
    precisions: list[Precision],
    symptoms: list[Symptoms],
    plan: Plan,
    rng: np.random.Generator,
) -> RareSelection:
    """Return the result of the selection in the only lane of `tally`."""
    runs = _counts_by_leg(tally.runs, tally)
    events = _counts_by_leg(tally.spent, tally)
    estimates = tally.probabilities[:, 0]
    was_seen = estimates > 0
    # An estimate of 0 has an infinite relative error, and so an infinite standard error.
    relative_errors = np.sqrt([precision.relative_variance for precision in precisions])
    stderrs = relative_errors * np.where(was_seen, estimates, 1.0)

    leaders = np.flatnonzero(estimates == estimates.min())
    winner = int(rng.choice(leaders))
    if was_seen.all():
        pcs, warnings = _confidence_and_warnings(winner, np.log(estimates), precisions, runs)
        if symptoms[winner].never_missed:  # then every estimate is 1, and more runs cannot help
            warnings = []
        warnings += _few_ancestors(precisions, symptoms)
        if math.isnan(pcs):
            warnings.append(_how_to_get_a_confidence(winner, precisions[winner], events, plan))
        if leaders.size > 1:
            warnings.append(tied(leaders.tolist()))
    else:
        pcs = math.nan
        unseen = [symptoms[design] for design in leaders]
        has_other_advice = all(own.stuck_run or own.never_missed for own in unseen)
        warnings = [never_seen(leaders.tolist(), has_other_advice=has_other_advice)]
    warnings += _stuck_runs(symptoms)
    warnings += _without_misses(symptoms)

    return RareSelection(
        index=winner,
        probabilities=estimates,
        stderrs=stderrs,
        runs=runs,
        hits=_counts_by_leg(tally.hits, tally),
        events=events,
        note=" ".join(warnings),
        pcs=pcs,
        warnings=tuple(warnings),
        levels=tuple(tuple(design_stops) for design_stops in plan.stops),
    )


def _counts_by_leg(counts: Floats, tally: Tally) -> Integers:
    """Return an array of `tally` in the shape (designs, legs), with 0 for a missing leg."""
    without_padding = np.where(tally.used, counts, 0)
    return without_padding[..., 0].astype(np.int64)


def _confidence_and_warnings(
    winner: int, log_estimates: Floats, precisions: list[Precision], runs: Integers
) -> tuple[float, list[str]]:
    """Return the posterior probability that `winner` is the best design, and the warnings.

    The designs are compared by the logarithms of their estimates. Those are nearly normal, and the
    variance of each is about the relative variance of the estimate.
    """
    gaps = log_estimates - log_estimates[winner]
    gaps[winner] = np.inf  # the winner is not its own rival
    has_rival_in_reach = gaps.min() < math.log(OUT_OF_REACH)

    variances = np.array([precision.relative_variance for precision in precisions])
    # If all n runs hit, the estimated variance is 0. Allow an error of one run in n.
    variances = np.maximum(variances, 1 / runs[:, 0] ** 2.0)
    winner_was_split = runs[winner, 1:].any()
    winner_has_few_ancestors = precisions[winner].ancestors < FEW_ANCESTORS
    error_is_doubtful = has_rival_in_reach and winner_was_split and winner_has_few_ancestors
    if error_is_doubtful:
        # The few ancestors may all have missed the promising entrance states. The family tree then
        # shows nothing wrong, although the estimate is too low.
        variances[winner] *= FEW_ANCESTORS_ERROR_FACTOR**2
    pcs = _posterior_pcs(log_estimates, variances, precisions)

    warnings: list[str] = []
    leads = gaps / np.sqrt(variances + variances[winner])  # in standard errors
    is_too_close = pcs < SURE or leads.min() < CLEAR_LEAD
    if is_too_close:
        warnings.append(too_close(design_name(winner), _names_of_close_rivals(leads)))
    if pcs < LUCKY:
        warnings.append(FLATTERED)

    # Even a lead of many standard errors is no proof here. Such an estimate can be tens of times
    # too low, while its standard error looks small.
    if has_rival_in_reach and precisions[winner].rests_on_few_ancestors:
        pcs = math.nan
    elif error_is_doubtful and is_too_close:  # the user has just been told to try more runs
        warnings.append(confidence_is_rough(winner, precisions[winner].ancestors))
    return pcs, warnings


def _few_ancestors(precisions: list[Precision], symptoms: list[Symptoms]) -> list[str]:
    """Warn of the designs whose estimates rest on a few unusually promising entrance states."""
    designs = [
        design for design, precision in enumerate(precisions) if precision.rests_on_few_ancestors
    ]
    if not designs:
        return []
    estimate = f"the estimate for {design_names(designs)}"
    score_says_all = all(symptoms[design].score_says_all for design in designs)
    return [few_ancestors(estimate, score_says_all=score_says_all)]


def _how_to_get_a_confidence(
    winner: int, precision: Precision, events: Integers, plan: Plan
) -> str:
    """Return the warning that the confidence is withheld, with the remedies that fit this run."""
    # OCBA gives few steps to a small probability, because its standard error is small too.
    share_of_steps = events[winner].sum() / events.sum()
    equal_share = 1 / len(events)
    return confidence_withheld(
        winner,
        precision.ancestors,
        share_of_steps=share_of_steps,
        is_starved=share_of_steps < STARVED * equal_share,
        has_many_rounds=len(plan.budgets) > MANY_ROUNDS,
    )


def _stuck_runs(symptoms: list[Symptoms]) -> list[str]:
    """Warn of the designs with a run that did not end, and describe the first such run."""
    runs = {design: own.stuck_run for design, own in enumerate(symptoms) if own.stuck_run}
    if not runs:
        return []
    first, *others = runs
    consequence = f"So the estimate for {design_name(first)} may be far from the truth."
    if others:
        consequence += f" The same happened in {design_names(others)}."
    has_other_advice = all(symptoms[design].never_missed for design in runs)
    return [stuck(runs[first], consequence, has_other_advice=has_other_advice)]


def _without_misses(symptoms: list[Symptoms]) -> list[str]:
    """Warn of the designs in which no run ended without a hit."""
    designs = [design for design, own in enumerate(symptoms) if own.never_missed]
    return [never_missed(design_names(designs))] if designs else []


def _posterior_pcs(log_estimates: Floats, variances: Floats, precisions: list[Precision]) -> float:
    """Return the posterior probability that the smallest estimate belongs to the best design.

    `posterior_pcs` compares sample means. So each logarithm is presented as the mean of a sample
    that gives the same variance and the same degrees of freedom.
    """
    sample_sizes = np.array([precision.degrees_of_freedom + 1.0 for precision in precisions])
    sample_variances = variances * sample_sizes
    stats = Statistics(
        counts=sample_sizes[:, None],
        means=log_estimates[:, None],
        variances=sample_variances[:, None],
        costs=np.ones(len(log_estimates)),
    )
    return float(posterior_pcs(stats)[0])


def _names_of_close_rivals(leads: Floats) -> list[str]:
    """Return the rivals over which the winner has no clear lead, or else the closest rival."""
    close_count = int((leads < CLEAR_LEAD).sum())
    closest_first = np.argsort(leads)
    return [design_name(int(design)) for design in closest_first[: max(close_count, 1)]]
