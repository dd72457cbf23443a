"""Check the assumptions on which a confidence rests, above all that the runs are independent."""

import numpy as np
from numpy.typing import NDArray

from ocba_lib._caveat import Caveat
from ocba_lib._common import Floats
from ocba_lib.running import caveats, independence, serial, sorting
from ocba_lib.selection.display import means_and_errors
from ocba_lib.selection.evidence import Evidence

# A mean is clearly negative this many standard errors below 0. The check raises an error and is
# made in every round, so chance should almost never trigger it.
_CLEARLY_NEGATIVE = 4

# A record keeps this among its warnings, so checkpoints store this exact text, and it must never
# change. It is shown, in place of a confidence, until the design has a rival.
FILE_HAD_ONE_DESIGN = (
    "The results file has only one design. There is nothing to compare it with, so no confidence "
    "is given."
)


def dependence(evidence: Evidence) -> str:
    """Return a warning that says why the runs give no confidence, or "" if they give one."""
    if evidence.record.dependence:
        return evidence.record.dependence

    # Under limits, even a single design raises a question: whether it is feasible.
    has_nothing_to_decide = len(evidence.active) == 1 and not evidence.goal.limits
    if has_nothing_to_decide and FILE_HAD_ONE_DESIGN in evidence.record.warnings:
        return FILE_HAD_ONE_DESIGN

    used_rng = whether_rng_was_used(evidence)
    if is_noiseless(evidence):
        # Outputs of 0 or 1 can agree for a while by chance. Any other constant output may hide a
        # rare event of unknown size.
        are_zero_or_one = np.isin(abs(evidence.stats.means), (0, 1)).all()
        if used_rng and are_zero_or_one:
            return ""
        return caveats.never_varied(used_rng)

    for outputs in _outputs_by_measure(evidence):
        warning = caveats.repeated(outputs, used_rng)
        if warning:
            return warning

    if evidence.goal.is_paired and outputs_are_sorted(evidence):
        return caveats.SORTED

    if evidence.goal.safeguards and is_serially_correlated(evidence):
        return caveats.SERIAL

    # If every design has had the same runs, shared random numbers do no harm: the means can be
    # compared, and the confidence is only too low.
    counts_differ = np.ptp(evidence.stats.counts) > 0
    if counts_differ and shares_random_numbers(evidence):
        text = f"{caveats.UNPAIRED} Until you do so, the confidence is unknown."
        return Caveat(caveats.Kind.UNPAIRED, text)
    return ""


def whether_rng_was_used(evidence: Evidence) -> bool | None:
    """Say whether the simulator drew from the `rng` that it was given; None if that is unknown.

    Only the designs whose outputs vary are considered, or all designs if none of them varies.
    """
    is_noisy = _is_noisy(evidence)
    designs = evidence.active[is_noisy] if is_noisy.any() else evidence.active
    answers = {evidence.record.used_rng.get(design) for design in designs.tolist()}
    if False in answers:
        return False
    if True in answers:
        return True
    return None


def is_noiseless(evidence: Evidence) -> bool:
    """Say whether no output has varied. The model may have no noise, or its seed may be fixed."""
    return not _is_noisy(evidence).any()


def outputs_are_sorted(evidence: Evidence) -> bool:
    """Say whether the outputs are in order of size, which makes any two designs look correlated."""
    by_measure = _outputs_by_measure(evidence)
    return any(independence.are_sorted(_as_paired(evidence, outputs)) for outputs in by_measure)


def is_serially_correlated(evidence: Evidence) -> bool:
    """Say whether each output resembles the one before, and sorting does not explain that."""
    for outputs in _outputs_by_measure(evidence):
        if evidence.goal.common:
            outputs = _first_and_differences(outputs)
        if serial.serial_score(outputs) <= serial.ALARM:
            continue
        # Shuffling each round undoes any sorting, and leaves the dependence between the rounds.
        if serial.serial_score(_as_paired(evidence, outputs)) > serial.ALARM:
            return True
        spans = _spans(evidence)
        unsorted = sorting.without_sorted_stretches(outputs, spans)
        score = serial.serial_score(unsorted)
        if score > serial.ALARM and not sorting.trend_explains(score, unsorted, spans):
            return True
    return False


def _spans(evidence: Evidence) -> sorting.Spans:
    """Return each design's groups of runs that came without numbers."""
    return [evidence.record.unordered.get(design, []) for design in evidence.active.tolist()]


def _first_and_differences(outputs: list[Floats]) -> list[Floats]:
    """Subtract the longest series from the others, which then show what they do not share."""
    longest = max(outputs, key=len)
    return [values if values is longest else values - longest[: values.size] for values in outputs]


def _as_paired(evidence: Evidence, outputs: list[Floats]) -> list[Floats]:
    """Put each design's outputs in the order in which they are paired."""
    designs = evidence.active.tolist()
    orders = [evidence.record.pairing_order(design) for design in designs]
    return [values[order] for values, order in zip(outputs, orders, strict=True)]


def shares_random_numbers(evidence: Evidence) -> bool:
    """Say whether designs that are taken as independent seem to have common random numbers."""
    if evidence.goal.common or not evidence.can_pair:
        return False
    if whether_rng_was_used(evidence):  # `select` gave each design random numbers of its own
        return False
    for outputs in _outputs_by_measure(evidence):
        if independence.move_together(outputs) and not _rise_together(evidence, outputs):
            return True
    return False


def _rise_together(evidence: Evidence, outputs: list[Floats]) -> bool:
    """Say whether the designs look alike only because their outputs came in order of size."""
    if not evidence.goal.safeguards:
        return False
    spans = _spans(evidence)
    unsorted = sorting.without_sorted_stretches(outputs, spans)
    has_a_trend = sorting.trend_score(outputs, spans) > serial.ALARM
    return has_a_trend or not independence.move_together(unsorted)


def check_relative_tolerance(evidence: Evidence) -> None:
    """Refuse a tolerance in percent if the leader's mean is clearly negative."""
    if not evidence.goal.relative:
        return
    means, stderrs = means_and_errors(evidence.stats)
    leader = evidence.ranking[0]
    mean = evidence.goal.sign * means[leader]  # with the user's own sign
    if mean + _CLEARLY_NEGATIVE * stderrs[leader] < 0:
        raise ValueError(
            "a tolerance in percent needs positive outputs, but the leader's mean is negative. "
            "Give the tolerance as a number, in the units of the output"
        )


def _outputs_by_measure(evidence: Evidence) -> list[list[Floats]]:
    """Return a list of the designs' outputs for the objective, and one for each limited measure."""
    goal = evidence.goal
    names = {goal.objective} | {limit.measure for limit in goal.limits}
    by_measure = []
    for column in sorted(evidence.record.column(name) for name in names):
        by_measure.append([table[:, column] for table in evidence.tables])
    return by_measure


def _is_noisy(evidence: Evidence) -> NDArray[np.bool_]:
    """Mark the designs whose objective, or one of whose limited measures, has varied."""
    is_noisy = evidence.stats.variances[:, 0] > 0
    if evidence.goal.limits:
        for outputs in _outputs_by_measure(evidence):
            is_noisy |= [runs.size > 0 and runs.min() < runs.max() for runs in outputs]
    return is_noisy
