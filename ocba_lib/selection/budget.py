"""What a selection's budget pays for."""

import numpy as np

from ocba_lib._common import Floats, Integers, counted
from ocba_lib._sizes import LARGEST_COUNT, MOST_RUNS_IN_A_ROUND, check_size
from ocba_lib.papers.top_m import check_top
from ocba_lib.rules.kn import KN
from ocba_lib.selection.record import Record
from ocba_lib.selection.settings import Settings

# Thirty runs at 0.1 each cost 3.0000000000000004, which a budget of 3 must cover. So a cost may
# exceed the budget by this share of it.
SLACK = 1e-12

_GROWTH_DIVISOR = 20  # by default, a round costs a twentieth of what has been spent
_SMALLEST_ROUND = 10  # in runs of average cost


def default_increment(costs: Floats, spent: float) -> float:
    """Return the cost of the next round, where the user has given no increment.

    It is a twentieth of what has been spent, but at least ten average runs, and at least one run
    of the dearest design. Small rounds matter early, when the estimates still move. The size
    depends neither on the workers nor on the budget, so neither changes how a seed starts.
    """
    average_cost = float(costs.sum()) / costs.size
    runs_so_far = spent / average_cost
    runs = max(runs_so_far // _GROWTH_DIVISOR, _SMALLEST_ROUND)
    runs = min(runs, MOST_RUNS_IN_A_ROUND)
    return max(runs * average_cost, float(costs.max()))


def runs_lacking(record: Record, target: int) -> Integers:
    """Return the runs to order so that each design has `target`. A dropped design needs none."""
    lacking = np.maximum(target - record.committed(), 0)
    lacking[list(record.dropped)] = 0
    return lacking


def is_overspent(settings: Settings, record: Record) -> bool:
    """Say whether the runs that are done or owed cost more than the budget."""
    return _exceeds_budget(settings, float(settings.costs @ record.committed()))


def check_budget(settings: Settings, record: Record) -> None:
    """Refuse settings that cannot pay for the first stage or a round, or have too few designs."""
    designs = record.active.size
    counts = record.committed()
    check_size("n0", settings.n0, LARGEST_COUNT, "lower n0")
    lacking = runs_lacking(record, settings.n0)
    least_budget = float(settings.costs @ (counts + lacking))
    if lacking.any() and _exceeds_budget(settings, least_budget):
        earlier = ", together with the runs already recorded" if counts.max() > settings.n0 else ""
        raise ValueError(
            f"budget {settings.budget:.13g} does not cover the first stage of n0 = {settings.n0} "
            f"runs per design, for {counted(designs, 'design')}{earlier}: raise it to at least "
            f"{least_budget:.13g}, or lower n0"
        )

    dearest = settings.costs.max()
    if settings.increment is not None and settings.increment < dearest:
        raise ValueError(
            f"increment {settings.increment:g} is less than the cost of one run of the most "
            f"expensive design: raise it to at least {dearest:.13g}"
        )

    if designs < settings.fewest_designs:
        raise ValueError(
            f"rule {settings.rule!r} needs at least {settings.fewest_designs} designs, not "
            f"{designs}"
        )


def check_sizes(settings: Settings, record: Record) -> None:
    """Refuse a first stage, or later rounds, that would be too large for the computer's memory."""
    first_stage = runs_lacking(record, settings.n0)
    check_size(
        "the number of runs in the first stage (n0 for each of the designs)",
        first_stage.sum(dtype=float),
        MOST_RUNS_IN_A_ROUND,
        "lower n0, or give fewer designs",
    )
    check_top(settings.goal.top, len(settings.designs))
    spent = float(settings.costs @ (record.committed() + first_stage))
    check_increment(settings, settings.budget - spent)


def check_increment(settings: Settings, budget_left: float) -> None:
    """Refuse an increment that is sure to give too large a round."""
    # A rule such as Rinott's takes only the runs that it needs. KN fills each round that it starts.
    may_spend_little = settings.rule.stops_itself and not isinstance(settings.rule, KN)
    if settings.increment is not None and not may_spend_little:
        check_round(min(settings.increment, budget_left) // settings.costs.max())


def check_round(runs: float) -> None:
    """Refuse a round of so many runs, if they are too many."""
    check_size(
        "the number of runs in one round (increment, divided by the costs if there are any)",
        runs,
        MOST_RUNS_IN_A_ROUND,
        "give a smaller increment",
    )


def _exceeds_budget(settings: Settings, cost: float) -> bool:
    return cost > settings.budget * (1 + SLACK)
