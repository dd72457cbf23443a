"""The loop of a live selection: merge a round, see whether to stop, and ask the rule for more."""

from copy import deepcopy

import numpy as np

from ..confidence import posterior_pcs
from ..rules.registry import next_runs
from .state import Settings, State
from .streams import stream

_SLACK = 1e-12  # thirty runs at 0.1 each cost 3.0000000000000004, which a budget of 3 must cover


def advance(settings: Settings, state: State) -> str | None:
    """See to it that runs are owed, or return why to stop: "budget", "confidence" or "rule"."""
    stats, rule = state.stats, settings.rule
    if not stats.counts[0, 0]:  # the first stage is one round, whatever was told beforehand
        check_budget(settings, state)
        state.order(np.maximum(settings.n0 - state.committed(), 0))
    if any(None in values for values in state.outputs.values()):
        return None
    if not stats.counts[0, 0] and getattr(rule, "common_random_numbers", False):
        first = [state.outputs[index][: settings.n0] for index in range(len(settings.designs))]
        stats.memory["first_stage"] = np.array(first, dtype=float).T[:, :, None].copy()
    state.close_round()

    if settings.confidence and posterior_pcs(stats, **goal(settings))[0] >= settings.confidence:
        return "confidence"
    spent = float(settings.costs @ stats.counts[:, 0])
    usual = settings.increment or _default_increment(settings, spent)
    left = settings.budget - spent
    rng = stream(f"{state.seed}/rule/{int(stats.counts.sum())}")
    if left + _SLACK * settings.budget >= settings.costs.min():
        state.order(next_runs(rule, stats, min(usual, left), rng)[:, 0])
    if state.outputs:
        return None
    if rule.stops_itself and left < usual:
        # No runs may mean "finished" or "cannot pay". Would it run on, if it could?
        trial = deepcopy(stats)
        if next_runs(rule, trial, usual, rng).any():
            return "budget"
        state.stats = trial
    return "rule" if rule.stops_itself else "budget"


def _default_increment(settings: Settings, spent: float) -> float:
    """Return a twentieth of what is spent, but ten average runs or one dear run if that is more.

    Small rounds matter early, when the estimates still move. The size depends neither on the
    workers nor on the budget, so the same seed starts the same way whatever they are.
    """
    costs = settings.costs
    average = float(costs.sum()) / costs.size
    return max(max(spent / average // 20, 10) * average, float(costs.max()))


def goal(settings: Settings) -> dict[str, int]:
    """Return what the rule counts as a correct selection, as arguments of `posterior_pcs`."""
    subset = getattr(settings.rule, "m", 1)
    return {"subset": subset} if subset > 1 else {"top": getattr(settings.rule, "top", 1)}


def overspent(settings: Settings, state: State) -> bool:
    """Say whether the runs done and owed cost more than the budget."""
    return bool(settings.costs @ state.committed() > settings.budget * (1 + _SLACK))


def check_budget(settings: Settings, state: State) -> None:
    """Refuse settings under which the first stage, or some design, could never be paid for."""
    counts, dearest = state.committed(), settings.costs.max()
    least = float(settings.costs @ np.maximum(counts, settings.n0))
    if counts.min() < settings.n0 and least > settings.budget * (1 + _SLACK):
        earlier = ", beside the runs already told" if counts.max() > settings.n0 else ""
        raise ValueError(
            f"budget {settings.budget:.13g} does not cover the first stage of n0 = {settings.n0} "
            f"runs for each of {counts.size} designs{earlier}: raise it to at least {least:.13g}, "
            "or lower n0"
        )
    if settings.increment is not None and settings.increment < dearest:
        raise ValueError(
            f"increment {settings.increment:g} cannot pay for one run of the dearest design: "
            f"raise it to at least {dearest:.13g}"
        )
    if (wanted := max(goal(settings).values())) > counts.size:
        raise ValueError(f"rule {settings.rule!r} needs {wanted} designs, not {counts.size}")
