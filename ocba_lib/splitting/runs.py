"""The runs of one leg: each starts from a stored state, and lasts until a level or its own end.

There are two ways to simulate them. `ByStep` works for every model. `ByAdvance` uses the fast
method ``advance`` that `RareModel` describes.
"""

import math
from collections.abc import Callable
from copy import deepcopy
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ocba_lib._common import Integers
from ocba_lib.splitting.model import RareModel, fast_advance, nan_score_error

PausedRun: TypeAlias = tuple[Any, int]  # its state, and the row of `starts` where it began


class Outcome(NamedTuple):
    """What came of spending some steps on one leg."""

    runs: int  # the number of finished runs
    hit_states: np.ndarray  # the entrance state of each hit
    parents: Integers | list[int]  # the row of `starts` from which each hit began
    paused: PausedRun | None  # the run that was under way when the steps ran out
    paused_steps: int  # how many of these steps that run took, or fewer if that is not known


class ByStep:
    """Simulates a model one step at a time, with its method ``step``.

    `start` is an array that holds one state, the model's start.
    """

    def __init__(self, model: RareModel) -> None:
        self.model = model
        self.start = _object_array([model.start])

    def advance(
        self,
        starts: np.ndarray,
        paused: PausedRun | None,
        level: float,
        events: int,
        rng: np.random.Generator,
    ) -> Outcome:
        """Simulate exactly `events` steps: first the `paused` run, then runs from `starts`."""
        model = self.model
        runs = 0
        hit_states = []
        parents = []
        # A state of None means that no run is under way.
        state, parent = paused or (None, 0)
        score = -math.inf  # a paused run is below the level, which is all that matters here
        first_step_of_run = 0

        for step in range(events):
            if state is None:
                first_step_of_run = step
                parent = int(rng.random() * len(starts))
                state = deepcopy(starts[parent])  # `step` may change a state in place
                score = model.score(state)

            # A start that has already jumped past this level needs no step, but costs one step.
            if score < level:
                state = model.step(state, rng)
                if state is None:
                    runs += 1
                    continue
                score = model.score(state)

            if score >= level:
                runs += 1
                hit_states.append(state)
                parents.append(parent)
                state = None
            elif score != score:  # only NaN differs from itself, whatever the type of number
                raise nan_score_error(state)

        unfinished = None if state is None else (state, parent)
        paused_steps = 0 if state is None else events - first_step_of_run
        return Outcome(runs, _object_array(hit_states), parents, unfinished, paused_steps)


class ByAdvance:
    """Simulates a model many steps at a time, with its own method ``advance``.

    `start` is an array whose one row is the model's start.
    """

    def __init__(self, model: RareModel, advance: Callable[..., Any]) -> None:
        self.models_advance = advance
        self.start = np.array([model.start])

    def advance(
        self,
        starts: np.ndarray,
        paused: PausedRun | None,
        level: float,
        events: int,
        rng: np.random.Generator,
    ) -> Outcome:
        """Call the model's method. If that fails, add to the error why it was called."""
        try:
            runs, hit_states, parents, unfinished = self.models_advance(
                starts, paused, level, events, rng
            )
        except Exception as error:
            error.add_note(
                "The model's method advance was called as advance(starts, paused, level, events, "
                "rng), the fast path that RareModel describes. If it is meant for something else, "
                "rename it."
            )
            raise
        # The method does not say when the unfinished run began. We know only if it was alone.
        paused_steps = events if runs == 0 else 0
        return Outcome(runs, hit_states, parents, unfinished, paused_steps)


def simulator_for(model: RareModel) -> ByStep | ByAdvance:
    """Return the faster of the two ways that `model` allows."""
    advance = fast_advance(model)
    if advance is None:
        return ByStep(model)
    return ByAdvance(model, advance)


def _object_array(states: list[Any]) -> np.ndarray:
    """Return a flat array of `states`. ``np.array`` would turn tuples or lists into rows."""
    return np.fromiter(states, dtype=object, count=len(states))
