"""The lines above a result's table: which design is best, how sure that is, and what it cost."""

import math

from ocba_lib._common import counted, exact_percentage
from ocba_lib.inference.feasibility import none_feasible
from ocba_lib.inference.goal import Goal
from ocba_lib.running import caveats
from ocba_lib.selection.display import mean_of, rounded_up
from ocba_lib.selection.evidence import contenders
from ocba_lib.selection.findings import Findings
from ocba_lib.selection.result import Selection

_ENDINGS = {
    None: " so far",
    "budget": "; the budget is spent",
    "time": "; the time limit was reached",
    "confidence": "; the requested confidence was reached",
    "infeasible": "; the requested confidence was reached",
    "rule": "; the rule has finished",
    "no noise": "; stopped because no output varies",
}


def headline(findings: Findings, result: Selection) -> tuple[str, ...]:
    """Return the lines for a result that is complete but for its headline."""
    return (_winner(findings), *_certainty(findings, result), _effort(findings, result))


def _winner(findings: Findings) -> str:
    """Name the selected designs, and say by what they were chosen."""
    goal = findings.goal
    selected = findings.evidence.ranking[: goal.subset]
    names = caveats.some(findings.names(selected), 10)
    limits = " and ".join(str(limit) for limit in goal.limits)
    if not findings.feasible:
        return f"No design looks feasible, with {limits}. The nearest is {names}"

    direction = "largest" if goal.maximize else "smallest"
    criterion = f"{direction} {mean_of(goal.objective)}"
    if goal.common and findings.evidence.can_pair:
        criterion += ", compared run by run"
    if limits:
        criterion += f", with {limits}"
    return f"Best ({criterion}): {names}"


def _certainty(findings: Findings, result: Selection) -> list[str]:
    """State the guarantee if there is one, and otherwise the confidence."""
    if findings.rule_guarantee:
        return [f"Guarantee, for normal outputs: {findings.rule_guarantee}"]

    if findings.goal.tolerance is not None and findings.has_confidence:
        evidence = findings.evidence
        names = findings.names(contenders(evidence.ranking, evidence.shortfalls()))
        return [
            f"Guarantee, for normal outputs: {_shortfall_bound(findings, result.shortfall)}",
            f"Not ruled out as the best: {caveats.some(names, 6)}",
        ]

    if not findings.feasible:
        chance = none_feasible(findings.stats) if findings.has_confidence else math.nan
        return [f"Confidence that none is feasible: {_posterior(chance)}"]
    return [f"Confidence that {_correct_selection(findings.goal)}: {_posterior(findings.pcs)}"]


def _shortfall_bound(findings: Findings, shortfall: float) -> str:
    """Say by how much, at most, another design can be better than the leader."""
    if math.isinf(shortfall):
        return "none yet, because there are too few runs"
    goal = findings.goal
    level = f"with {exact_percentage(goal.confidence or 0)} confidence"
    if shortfall == 0:
        return f"{level}, no design is better"

    bound = rounded_up(shortfall)
    leader_mean = abs(findings.stats.means[findings.leader, 0])
    if goal.relative and leader_mean != 0:
        bound += f" ({rounded_up(100 * shortfall / leader_mean)}%)"
    return f"{level}, no design is better by more than {bound}"


def _correct_selection(goal: Goal) -> str:
    """Say what it means for the selection to be correct."""
    if goal.top > 1:
        return f"it is among the best {goal.top}"
    event = "these are the best" if goal.subset > 1 else "it is the best"
    if goal.limits:
        event += " that is feasible"
    return event


def _posterior(chance: float) -> str:
    if math.isnan(chance):
        return caveats.percent(chance)
    return f"{caveats.percent(chance)} (a posterior estimate, not a guarantee)"


def _effort(findings: Findings, result: Selection) -> str:
    """Say how many runs were made, and why there were no more."""
    effort = counted(result.counts.sum(), "run")
    if (findings.settings.costs != 1).any():
        effort += f" at a cost of {result.spent:,.10g}"
    return effort + _ENDINGS[findings.stopped]
