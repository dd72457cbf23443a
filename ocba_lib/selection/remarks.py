"""The warnings and notes under a result's table.

A warning is something to know before acting on the result. A note is something that may matter.
Each check below returns a list, which is empty if it has nothing to say. The warnings that the mesh
and the splitting can give too are in `ocba_lib.running.caveats`.
"""

from enum import Enum, auto

import numpy as np

from ocba_lib._caveat import Caveat, kinds_of
from ocba_lib._common import Integers, exact_percentage
from ocba_lib.inference.feasibility import chances_of_keeping
from ocba_lib.inference.safeguards import FEWEST_RUNS
from ocba_lib.running import caveats
from ocba_lib.selection import assumptions
from ocba_lib.selection.delays import delays
from ocba_lib.selection.display import estimates, means_and_errors
from ocba_lib.selection.evidence import without_rounding_errors
from ocba_lib.selection.findings import Findings


class Kind(Enum):
    """What each warning that only a selection gives is about."""

    ABOUT_THE_FILE = auto()
    DEPENDENT_FILE = auto()
    SHOULD_MAXIMIZE = auto()
    ROUGH_VARIANCES = auto()
    NO_VARIANCE = auto()
    DESIGNS_CHANGED = auto()
    RULE_UNFINISHED = auto()
    TOLERANCE_NOT_REACHED = auto()
    CONFIDENCE_NOT_REACHED = auto()
    STOP_DELAYED = auto()
    ON_A_LIMIT = auto()
    PAIRING_IGNORED = auto()
    CONSTANT_DESIGN = auto()
    CONSTANT_GAP = auto()


ENOUGH_RUNS = 5  # a variance from fewer is little better than a guess

# Two facts about a results file that its runs do not show. A record keeps them among its warnings,
# so checkpoints store these exact texts, and they must never change. The user does not see them:
# `warnings` replaces each with a warning, for as long as that applies.
FILE_HAD_FEW_RUNS = "The results file had few runs of some design."
FILE_SHARED_SEEDS = "The results file gave the designs the same seeds."

_CLOSE = 2  # a rival within this many standard errors of the leader is named as close
_GAPS_STATED = 3  # the most that a note gives

# A design's side of a limit is unsettled while its chance of keeping the limit lies between these
# two, that is, while its 95% interval holds the bound.
_SURELY_BREAKS = 0.025
_SURELY_KEEPS = 0.975


def warnings(findings: Findings) -> list[str]:
    """Return all the warnings about a result, in the order in which they are shown."""
    from_file = findings.record.warnings
    facts = (FILE_HAD_FEW_RUNS, FILE_SHARED_SEEDS, assumptions.FILE_HAD_ONE_DESIGN)
    found = [text for text in from_file if text not in facts]
    found += _about_the_runs(findings)

    # Only a file's runs draw this warning. Elsewhere, so few runs are the user's own choice of n0.
    if FILE_HAD_FEW_RUNS in from_file:
        found += _rough_variances(findings)
    # Later runs do not undo shared seeds, since the file's runs are still part of every mean.
    if FILE_SHARED_SEEDS in from_file and caveats.Kind.UNPAIRED not in kinds_of(found):
        found.append(caveats.UNPAIRED)
    return found


def _about_the_runs(findings: Findings) -> list[str]:
    """Return the warnings that follow from the outputs. Without a confidence, say only why."""
    if not findings.has_variances:
        return [_no_variance(findings)]

    if findings.dependence:
        has_exact_tie = not findings.is_noisy and findings.evidence.pcs < caveats.SURE
        if has_exact_tie:
            return [*_close_rivals(findings), findings.dependence]
        return [findings.dependence]

    return [
        *_rule_unfinished(findings),
        *_goal_not_reached(findings),
        *_on_a_limit(findings),
        *_low_confidence(findings),
        *_about_the_noise(findings),
    ]


def _no_variance(findings: Findings) -> str:
    names = findings.names(np.flatnonzero(findings.stats.counts[:, 0] < 2))
    if names:
        wanted = f"two runs of {caveats.some_designs(names)}"
    else:  # every design has two runs, but they were told out of order and cannot be paired yet
        wanted = "the first two runs of every design"
    return Caveat(Kind.NO_VARIANCE, f"The confidence is not known yet, because it needs {wanted}.")


def _rough_variances(findings: Findings) -> list[str]:
    """Warn while every design has a variance, but some rest on very few runs."""
    if not 2 <= findings.stats.counts.min() < ENOUGH_RUNS:
        return []
    text = (
        f"Some designs have fewer than {ENOUGH_RUNS} runs, so their sample variances are "
        "unreliable. Make more runs of those designs."
    )
    return [Caveat(Kind.ROUGH_VARIANCES, text)]


def _rule_unfinished(findings: Findings) -> list[str]:
    """Warn if a rule with a guarantee of its own did not run undisturbed to its end."""
    rule = findings.settings.rule
    if not rule.stops_itself:
        return []
    name = type(rule).__name__
    if findings.record.restarted:
        text = (
            f"A design was added or dropped while {name} was running, so its guarantee does not "
            "hold."
        )
        return [Caveat(Kind.DESIGNS_CHANGED, text)]
    if findings.stopped != "rule":
        text = f"{name} has not finished, so its guarantee does not hold."
        return [Caveat(Kind.RULE_UNFINISHED, text)]
    return []


def _goal_not_reached(findings: Findings) -> list[str]:
    """Warn if the tolerance or the confidence that was asked for has not been reached."""
    goal = findings.goal
    ran_out = findings.stopped in ("budget", "time")
    if findings.is_reached:
        return [] if findings.stopped == "rule" else _stop_delayed(findings)

    if goal.tolerance is not None:
        tolerance = f"{100 * goal.tolerance:g}%" if goal.relative else f"{goal.tolerance:g}"
        if ran_out:
            start = f"The {findings.stopped} ran out before the guarantee was"
        else:
            start = "The guarantee is not yet"
        return [
            Caveat(
                Kind.TOLERANCE_NOT_REACHED,
                f"{start} within the tolerance of {tolerance}. More runs are needed.",
            )
        ]

    if goal.confidence is not None and ran_out:
        level = exact_percentage(goal.confidence)
        text = (
            f"The {findings.stopped} ran out before the confidence reached {level}. More runs are "
            "needed."
        )
        return [Caveat(Kind.CONFIDENCE_NOT_REACHED, text)]
    return []


def _stop_delayed(findings: Findings) -> list[str]:
    """Warn if the goal is reached by its formula, but a safeguard would not yet allow a stop."""
    waiting = delays(findings.evidence)
    reasons = [
        (waiting.few_runs, f"There are fewer than {FEWEST_RUNS} runs of {{}}."),
        (waiting.rare_values, "The output of {}, or its gap to the leader, has hardly varied."),
        (waiting.skewed, "The runs of {} are skewed, or its differences from the leader are."),
    ]
    for marks, reason in reasons:
        if marks.any():
            names = caveats.some_designs(findings.names(np.flatnonzero(marks)))
            result = "confidence" if findings.goal.tolerance is None else "guarantee"
            text = (
                f"Do not rely on the {result} yet. {reason.format(names)} So the runs may have "
                "missed rare, large values. Make more runs. If you know that the outputs are "
                "independent and normal, pass safeguards=False (on the command line, "
                "--no-safeguards)."
            )
            return [Caveat(Kind.STOP_DELAYED, text)]
    return []


def _on_a_limit(findings: Findings) -> list[str]:
    """Name the designs that could win, but may lie on either side of a limit."""
    if not findings.goal.limits:
        return []
    chances = chances_of_keeping(findings.stats)  # of shape (limits, designs)
    could_win = chances.min(axis=0) > _SURELY_BREAKS
    if findings.feasible:
        gaps, _ = findings.evidence.gaps(findings.leader)
        leads_or_looks_better = gaps < 0
        leads_or_looks_better[findings.leader] = True
        could_win &= leads_or_looks_better

    found: list[str] = []
    for limit, chance in zip(findings.goal.limits, chances, strict=True):
        names = findings.names(np.flatnonzero(could_win & (chance < _SURELY_KEEPS)))
        if names:
            text = (
                f"The runs do not show whether the limit of {limit} is met by "
                f"{caveats.some_designs(names)}. If a true mean is very close to the limit, even "
                "many more runs may not show this. Decide whether breaking the limit by so little "
                "would matter."
            )
            found.append(Caveat(Kind.ON_A_LIMIT, text))
    return found


def _low_confidence(findings: Findings) -> list[str]:
    """Warn that the leader may not be the best, and that its mean may owe something to luck."""
    is_guaranteed = findings.rule_guarantee or findings.is_within_tolerance
    if is_guaranteed or not findings.feasible:
        return []
    found = []
    if findings.pcs < caveats.SURE:
        found += _close_rivals(findings)
    leader_is_noisy = findings.stats.variances[findings.leader, 0] != 0
    if findings.pcs < caveats.LUCKY and leader_is_noisy:
        found.append(caveats.FLATTERED)
    return found


def _close_rivals(findings: Findings) -> list[str]:
    """Name the designs that come close to the last of the selected ones."""
    goal = findings.goal
    evidence = findings.evidence
    found: list[str] = []
    if goal.common and not evidence.can_pair:
        text = "The confidence ignores common random numbers, so it is probably too low."
        found.append(Caveat(Kind.PAIRING_IGNORED, text))

    last_selected = evidence.ranking[goal.subset - 1]
    rivals = evidence.ranking[goal.subset :]
    all_gaps, all_stderrs = evidence.gaps(last_selected)
    gaps = all_gaps[rivals]
    stderrs = all_stderrs[rivals]

    is_close = gaps <= _CLOSE * stderrs
    if goal.limits:
        # A rival that breaks a limit is no threat, and nor is one that can only tie.
        is_close &= findings.stats.eligible[rivals, 0] & (stderrs > 0)
    elif rivals.size and not is_close.any():
        # Many distant rivals can lower the confidence together. Name the nearest.
        distances = gaps / np.where(stderrs > 0, stderrs, np.nan)
        is_close[np.argmin(distances)] = True

    if is_close.any():
        name = findings.names([last_selected])[0]
        found.append(caveats.too_close(name, findings.names(rivals[is_close]), findings.is_noisy))
    return found


def _about_the_noise(findings: Findings) -> list[str]:
    """Warn of noise that is missing, or that does not come from where it should."""
    used_rng = assumptions.whether_rng_was_used(findings.evidence)
    if not findings.is_noisy:
        return [caveats.never_varied(used_rng)]

    found = [*_constant_designs(findings), *_constant_gaps(findings)]
    unseeded = caveats.unseeded(used_rng)
    if unseeded:
        found.append(unseeded)
    if assumptions.shares_random_numbers(findings.evidence):
        found.append(caveats.UNPAIRED)
    return found


def _constant_designs(findings: Findings) -> list[str]:
    """Warn if the selection stopped early while some designs, but not all, had never varied."""
    is_constant = findings.stats.variances[:, 0] == 0
    some_but_not_all = is_constant.any() and not is_constant.all()
    if findings.stopped != "confidence" or not some_but_not_all:
        return []
    names = findings.names(np.flatnonzero(is_constant))
    text = (
        f"The output of {caveats.some_designs(names)} never varied. If the output counts rare "
        "events, the runs may have missed them, and then the confidence is too high. Start with "
        "more runs of each design, or spend the whole budget."
    )
    return [Caveat(Kind.CONSTANT_DESIGN, text)]


def _constant_gaps(findings: Findings) -> list[str]:
    """Warn if a rule stopped itself after a few paired differences that were nearly all equal.

    `KN` trusts the first stage's sample variances, which then miss any rare large difference.
    """
    if findings.stopped != "rule" or findings.stats.pairs is None:
        return []
    differences = findings.stats.pairs.from_leader
    is_nearly_constant = differences.surprises[:, 0] > 0
    has_few_runs = differences.counts[:, 0] < caveats.FEW_RUNS
    names = findings.names(np.flatnonzero(is_nearly_constant & has_few_runs))
    if not names:
        return []
    text = (
        f"The difference between the leader and {caveats.some_designs(names)} was the same in "
        "most runs. If a rare event can change that difference, the confidence is too high. "
        "Increase n0, the number of first-stage runs."
    )
    return [Caveat(Kind.CONSTANT_GAP, text)]


def notes(findings: Findings) -> list[str]:
    """Return the notes on a result."""
    found = []
    if findings.has_confidence:
        leader_runs = int(findings.stats.counts[findings.leader, 0])
        rare_events = caveats.could_have_missed(leader_runs)
        if rare_events:
            found.append(rare_events)
        found += _widened_intervals(findings)
        found += _gaps_against_means(findings)

    dropped = [findings.all_names[index] for index in sorted(findings.record.dropped)]
    if dropped:
        found.append(
            f"These designs were dropped, so they were not compared: {caveats.some(dropped)}."
        )
    return found


def _widened_intervals(findings: Findings) -> list[str]:
    """Explain why paired differences that were nearly all equal have wide intervals."""
    pairs = findings.stats.pairs
    if pairs is None or not findings.goal.common:
        return []
    if findings.stopped == "rule":  # `_constant_gaps` covers that case
        return []
    is_nearly_constant = pairs.from_leader.surprises[:, 0] > 0
    names = findings.names(np.flatnonzero(is_nearly_constant))
    if not names:
        return []
    return [
        f"The difference between the leader and {caveats.some_designs(names)} was the same in "
        "most runs. Its interval was made wider, to allow for rare runs with another difference."
    ]


def _gaps_against_means(findings: Findings) -> list[str]:
    """Explain why a design is better than the leader by its mean or by its gap, but not by both."""
    goal = findings.goal
    if findings.stats.pairs is None or goal.subset > 1 or not findings.feasible:
        return []
    means = findings.stats.means[:, 0]
    leader_mean = means[findings.leader]
    gaps = findings.stats.gaps.means[:, 0]
    is_better_by_mean = without_rounding_errors(means - leader_mean, abs(leader_mean)) < 0
    is_better_by_gap = without_rounding_errors(gaps, abs(leader_mean)) < 0
    disagree = is_better_by_mean != is_better_by_gap
    if goal.limits:  # a design that breaks a limit ranks low for that reason
        disagree &= findings.stats.eligible[:, 0]

    ranking = findings.evidence.ranking
    rivals = ranking[disagree[ranking]]  # in the order of the table
    if not rivals.size:
        return []
    text = (
        f"For {caveats.some_designs(findings.names(rivals))}, the means and the gap disagree on "
        "whether the leader is better. A mean uses all of a design's runs, but a gap uses only the "
        "replications that the design and the leader have both made."
    )
    if goal.common:
        text += " Those had the same random numbers, so the gap is the fairer comparison."
    if not goal.is_the_best:  # the table then has no gaps
        text += " " + _gaps_in_words(findings, rivals[:_GAPS_STATED])
    return [text]


def _gaps_in_words(findings: Findings, rivals: Integers) -> str:
    """State the paired gap of each of these `rivals`, with its standard error."""
    paired = findings.stats.gaps
    gaps, stderrs = means_and_errors(paired)
    sentences = []
    for rival, name in zip(rivals, findings.names(rivals), strict=True):
        ((size, stderr),) = estimates(abs(gaps[[rival]]), stderrs[[rival]])
        comparison = "better" if gaps[rival] < 0 else "worse"
        shared = paired.counts[rival, 0]
        sentences.append(
            f"In {shared:,.0f} shared replications, {caveats.some_designs([name])} "
            f"was {comparison} than the leader by {size} on average (standard error {stderr})."
        )
    return " ".join(sentences)
