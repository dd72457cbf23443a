"""The plan of a selection among rare events: its checked arguments, and its rounds.

`select_rarest` follows a plan in one lane, and `study_rarest` follows it in many.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ocba_lib._common import counted, whole_number
from ocba_lib._progress import Progress
from ocba_lib._sizes import MOST_RARE_MODELS, check_rounds, limited
from ocba_lib.papers.ostre import METHODS, Sampler, Tally, next_events
from ocba_lib.splitting.legs import sampler_for
from ocba_lib.splitting.levels import PLACING_SHARE, place_levels
from ocba_lib.splitting.model import RareModel, checked_stops

Levels: TypeAlias = ArrayLike | Sequence[ArrayLike | None] | None

METHODS_WITHOUT_SPLITTING = ("mc", "ocba")
FIRST_STAGE_METHOD = "ostre"  # it gives every design the same number of steps

# By default, the first stage and the increment are the budget divided by these numbers.
FIRST_STAGE_DIVISOR = 10
INCREMENT_DIVISOR = 50
# If we place the levels, this number serves for both. There are then many legs, and every leg
# reuses the few entrance states of a small first round so often that the estimate gets noisier.
PLACED_LEVELS_DIVISOR = 5


@dataclass(frozen=True)
class Plan:
    """What to simulate, and how to share the steps.

    Attributes
    ----------
    models : list of RareModel
        The designs.
    stops : list of list of float
        The score at which each leg of each design ends.
    unplaced : list of int
        The designs whose levels are still to be placed. So far, each has only its final level.
    method : str
        One of ``ocba_lib.papers.ostre.METHODS``.
    budget, first_stage, increment : int
        The steps in all, those that the designs first share equally, and those of one round.
    """

    models: list[RareModel]
    stops: list[list[float]]
    unplaced: list[int]
    method: str
    budget: int
    first_stage: int
    increment: int

    @property
    def budgets(self) -> list[int]:
        """The steps spent after each round. The first stage is made in rounds too."""
        first_stage = min(self.first_stage, self.budget)  # placing levels lowers the budget
        within_first_stage = range(self.increment, first_stage, self.increment)
        from_first_stage = range(first_stage, self.budget, self.increment)
        return [*within_first_stage, *from_first_stage, self.budget]

    def with_placed_levels(self, rng: np.random.Generator, progress: Progress) -> "Plan":
        """Return the plan with all its levels placed, and paid for out of its budget."""
        allowance = int(PLACING_SHARE * self.budget)
        stops = list(self.stops)
        spent = 0
        for done, design in enumerate(self.unplaced):
            # Events that one design leaves unused are shared among the designs after it.
            designs_left = len(self.unplaced) - done
            share = (allowance - spent) // designs_left
            levels, used = place_levels(self.models[design], share, rng, progress)
            stops[design] = levels + stops[design]
            spent += used
        return replace(self, stops=stops, unplaced=[], budget=self.budget - spent)

    def samplers(self, lanes: int, progress: Progress | None = None) -> list[Sampler]:
        """Return a new sampler for each design, to make its runs."""
        return [
            sampler_for(model, stops, lanes, progress)
            for model, stops in zip(self.models, self.stops, strict=True)
        ]

    def rounds(
        self, samplers: list[Sampler], lanes: int, rng: np.random.Generator
    ) -> Iterator[Tally]:
        """Spend the budget, and yield the tally, which is updated in place, after each round."""
        legs = [len(stops) for stops in self.stops]
        tally = Tally.empty(len(samplers), legs, lanes)
        for spent, target in pairwise([0, *self.budgets]):
            method = FIRST_STAGE_METHOD if spent < self.first_stage else self.method
            events = next_events(method, tally, target - spent, rng)
            tally.spend(samplers, events, rng)
            yield tally


def checked_plan(
    models: Iterable[RareModel],
    levels: Levels,
    budget: int,
    method: str,
    first_stage: int | None,
    increment: int | None,
) -> Plan:
    """Check the arguments that `select_rarest` describes, and fill in their defaults."""
    if not isinstance(models, Iterable):
        raise TypeError(f"models must be a list with one model for each design, not {models!r}")
    designs = list(limited("models", models, MOST_RARE_MODELS))
    if not designs:
        raise ValueError("models is empty: give one model for each design")
    method = _checked_method(method, len(designs))

    stops, unplaced = _checked_stops_of_each(designs, levels)
    if method in METHODS_WITHOUT_SPLITTING:
        stops = [design_stops[-1:] for design_stops in stops]
        unplaced = []

    budget = whole_number("budget", budget)
    if first_stage is None:
        divisor = PLACED_LEVELS_DIVISOR if unplaced else FIRST_STAGE_DIVISOR
        first_stage = _divide_rounding_up(budget, divisor)
    if increment is None:
        divisor = PLACED_LEVELS_DIVISOR if unplaced else INCREMENT_DIVISOR
        increment = _divide_rounding_up(budget, divisor)
    first_stage = whole_number("first_stage", first_stage)
    increment = whole_number("increment", increment)
    check_rounds(budget, increment)
    if first_stage > budget:
        raise ValueError(f"first_stage must be at most the budget, {budget:,}, not {first_stage:,}")
    return Plan(designs, stops, unplaced, method, budget, first_stage, increment)


def _checked_method(method: Any, designs: int) -> str:
    """Return the name of the method in lower case."""
    if isinstance(method, str):
        method = method.lower()
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"unknown method {method!r}: use {', '.join(METHODS)}")
    if method == "ostre2" and designs != 2:
        raise ValueError(f"method 'ostre2' is for two designs, not {designs}: use ocba+ostre")
    return method


def _checked_stops_of_each(
    models: list[RareModel], levels: Levels
) -> tuple[list[list[float]], list[int]]:
    """Return the `stops` and `unplaced` of a `Plan`."""
    levels_of_each = _levels_of_each(levels, len(models))
    stops = []
    unplaced = []
    for design, model in enumerate(models):
        own_levels = levels_of_each[design]
        try:
            stops.append(checked_stops(model, own_levels))
        except ValueError as error:
            message = f"{error} (design {design + 1}, at index {design} of models)"
            designs_share_levels = own_levels is levels
            if designs_share_levels:
                message += ". Each design may have its own list of levels, or none"
            raise ValueError(message) from None
        if own_levels is None:
            unplaced.append(design)
    return stops, unplaced


def _levels_of_each(levels: Any, designs: int) -> list[Any]:
    """Return one entry for each design: its levels, or None."""
    entries = list(limited("levels", levels)) if np.iterable(levels) else []
    has_entry_per_design = any(
        entry is None or isinstance(entry, list | tuple | range | np.ndarray) for entry in entries
    )
    if not has_entry_per_design:
        return [levels] * designs
    if len(entries) != designs:
        raise ValueError(
            f"levels has {counted(len(entries), 'entry', 'entries')} for "
            f"{counted(designs, 'design')}: give one list of levels for each design, one list for "
            "them all, or none"
        )
    return entries


def _divide_rounding_up(budget: int, divisor: int) -> int:
    """Return ``ceil(budget / divisor)``, exactly even for a budget too large for a float."""
    return (budget + divisor - 1) // divisor
