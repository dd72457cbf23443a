"""A selection's arguments as plain data.

A checkpoint stores them, so that it can rebuild the selection and refuse to resume another one.
"""

import ast
import math
from pathlib import Path
from typing import Any

from ocba_lib.core.rule import Rule
from ocba_lib.rules.registry import RULES, as_rule
from ocba_lib.selection.designs import attributes, describe
from ocba_lib.selection.settings import Settings

_MUST_MATCH = ("designs", "rule", "n0", "maximize", "costs", "objective", "common_random_numbers")
_MAY_CHANGE = (
    "budget",
    "seconds",
    "increment",
    "confidence",
    "tolerance",
    "at_most",
    "at_least",
    "safeguards",
)
NAMES = (*_MUST_MATCH, *_MAY_CHANGE)


def as_data(settings: Settings) -> dict[str, Any]:
    """Return the arguments of `Selector` that give these settings."""
    goal = settings.goal
    tolerance: float | str | None = goal.tolerance
    if goal.tolerance is not None and goal.relative:
        tolerance = f"{100 * goal.tolerance:.13g}%"
    # A rule that needs common random numbers turns them on, whatever the argument was.
    rule_needs_common = settings.rule.declaration().common
    return {
        "designs": [describe(design) for design in settings.designs],
        "rule": _rule_as_data(settings.rule),
        "n0": settings.n0,
        "maximize": goal.maximize,
        "costs": settings.costs.tolist(),
        "objective": goal.objective,
        "common_random_numbers": goal.common and not rule_needs_common,
        "budget": settings.budget if math.isfinite(settings.budget) else None,
        "seconds": settings.seconds,
        "increment": settings.increment,
        "confidence": goal.confidence,
        "tolerance": tolerance,
        "safeguards": goal.safeguards,
        "at_most": {limit.measure: limit.bound for limit in goal.limits if limit.sign > 0},
        "at_least": {limit.measure: limit.bound for limit in goal.limits if limit.sign < 0},
    }


def check_same(path: Path, saved: dict[str, Any], given: dict[str, Any]) -> None:
    """Refuse to mix the runs of two different selections."""
    for name in _MUST_MATCH:
        difference = _difference(name, saved[name], given[name])
        if difference:
            raise ValueError(
                f"{path} belongs to a selection with {difference}. To resume it, pass the same "
                "arguments as before. To start a new selection, choose another checkpoint file"
            )


def _difference(name: str, saved: Any, given: Any) -> str | None:
    """Say how a given argument differs from the saved one, if it does.

    The designs and their costs are lists, which may have grown at the end.
    """
    if not isinstance(saved, list):
        return None if saved == given else f"{name} = {saved}, not {given}"
    if len(saved) > len(given):
        return f"len({name}) = {len(saved)}, not {len(given)}"
    for index, item in enumerate(saved):
        if item != given[index]:
            return f"{name}[{index}] = {item}, not {given[index]}"
    return None


def saved_designs(path: Path, saved: dict[str, Any]) -> list[Any]:
    """Rebuild designs that are numbers, strings or containers of them. No code is run."""
    try:
        return [ast.literal_eval(text) for text in saved["designs"]]
    except (ValueError, SyntaxError, TypeError):
        raise ValueError(
            f"{path} holds only descriptions of its designs, which are not enough to rebuild "
            "them: pass them again, as designs="
        ) from None


def saved_costs(saved: dict[str, Any]) -> Any:
    """Return the costs: as one number if they are all equal, which suits added designs too."""
    costs = saved["costs"]
    if isinstance(costs, list) and costs and all(cost == costs[0] for cost in costs):
        return costs[0]
    return costs


def saved_rule(path: Path, saved: dict[str, Any]) -> Rule:
    """Rebuild one of the library's own rules."""
    rule = saved["rule"]
    if isinstance(rule, str):
        return as_rule(rule)
    try:
        rule_class = _library_rule_classes()[rule["class"]]
        settings = {name: ast.literal_eval(text) for name, text in rule["settings"].items()}
        return as_rule(rule_class(**settings))
    except (KeyError, ValueError, SyntaxError, TypeError, AttributeError):
        raise ValueError(
            f"{path} holds only a description of its rule, which is not enough to rebuild it: "
            "pass it again, as rule="
        ) from None


def _library_rule_classes() -> dict[str, type]:
    """Return every subclass of `Rule` that this library defines, by its name."""
    found = {}
    to_visit: list[type] = [Rule]
    while to_visit:
        rule_class = to_visit.pop(0)
        to_visit.extend(rule_class.__subclasses__())
        if _is_in_library(rule_class):
            found[rule_class.__name__] = rule_class
    return found


def _is_in_library(rule_class: type) -> bool:
    return rule_class.__module__.startswith("ocba_lib.")


def _rule_as_data(rule: Rule) -> str | dict[str, Any]:
    """Return the rule's name, or its class and settings if it has no name."""
    for name, named_rule in RULES.items():
        if named_rule == rule:
            return name

    class_name = type(rule).__name__
    if not _is_in_library(type(rule)):
        class_name = f"user.{class_name}"
    settings = {}
    for name, value in attributes(rule).items():
        if isinstance(value, float) and value.is_integer():
            value = int(value)  # so that delta=1.0 resumes a selection that began with delta=1
        settings[name] = describe(value)
    return {"class": class_name, "settings": settings}
