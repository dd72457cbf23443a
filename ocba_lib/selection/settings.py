"""The checked arguments of a selection: its goal, its rule and its budget."""

import math
from collections.abc import Iterable, Sized
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from ocba_lib._common import Floats, cost_vector, positive_number, whole_number
from ocba_lib._sizes import MOST_ITEMS, check_length
from ocba_lib.core.rule import Rule
from ocba_lib.inference.goal import Goal
from ocba_lib.rules.for_goal import rule_for_goal
from ocba_lib.rules.registry import RuleLike, as_rule
from ocba_lib.selection.designs import as_designs

_ALWAYS_READ = 100_000  # designs, so that an error can say exactly what budget they need


@dataclass(frozen=True, eq=False)
class Settings:
    """The checked arguments of a `Selector`. `select` describes them.

    Attributes
    ----------
    rule : Rule
        The rule that the user chose.
    effective_rule : Rule
        That rule adapted to the goal, for example to its limits. It allocates the runs.
    budget : float
        Infinite if only `seconds` ends the selection.
    """

    designs: tuple[Any, ...]
    goal: Goal
    rule: Rule
    effective_rule: Rule
    budget: float
    seconds: float | None
    n0: int
    increment: float | None
    costs: Floats

    @property
    def fewest_designs(self) -> int:
        """How many designs the goal needs: one, unless it is about the best few."""
        return max(self.goal.top, self.goal.subset)


def as_settings(
    designs: Iterable[Any],
    goal: Goal,
    rule: RuleLike,
    budget: float | None,
    seconds: float | None,
    n0: int,
    increment: float | None,
    costs: ArrayLike | None,
    most_designs: int = MOST_ITEMS,
    may_resume: bool = True,
) -> Settings:
    """Check the arguments, and name any that is wrong.

    `most_designs` is the longest list of designs to accept. `may_resume` says whether a checkpoint
    may supply earlier runs, in which case the budget is checked later.
    """
    if budget is None and seconds is None:
        raise TypeError("give budget= (a number of runs), or seconds= (a time limit), or both")
    # Without costs, the budget and the increment count runs, so they must be whole.
    check_amount = whole_number if costs is None else positive_number
    budget = math.inf if budget is None else check_amount("budget", budget)
    n0 = whole_number("n0", n0, least=2)
    budget_limits_designs = costs is None and budget / n0 < most_designs
    if budget_limits_designs and not may_resume:
        designs = _designs_within_budget(designs, int(budget), n0)
    else:
        designs = as_designs(designs, most_designs)
    rule = as_rule(rule)
    effective_rule, goal = rule_for_goal(rule, goal, len(designs))
    return Settings(
        designs=designs,
        goal=goal,
        rule=rule,
        effective_rule=effective_rule,
        budget=budget,
        seconds=None if seconds is None else positive_number("seconds", seconds),
        n0=n0,
        increment=None if increment is None else check_amount("increment", increment),
        costs=cost_vector(costs, len(designs)),
    )


def _designs_within_budget(designs: Iterable[Any], budget: int, n0: int) -> tuple[Any, ...]:
    """Return the designs, but stop reading them once the budget clearly cannot cover them."""
    check_length("designs", designs)  # no budget would admit so many
    why = f"So budget {budget} does not cover the first stage of n0 = {n0} runs each: give fewer"
    if isinstance(designs, Sized):  # an iterator may hold more than any budget admits
        why += ", or raise budget"
    return as_designs(designs, max(budget // n0, _ALWAYS_READ), why)
