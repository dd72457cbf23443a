"""What splitting needs of a model, and the checks of a model and its levels."""

import inspect
import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ocba_lib._common import finite_number, vector
from ocba_lib._sizes import check_length


@runtime_checkable
class RareModel(Protocol):
    """A process whose score rarely rises to `final_level` before the run ends.

    A state is any object that holds all that the future depends on. It is copied for each run.

    For speed, a model whose states are numbers or tuples of numbers may also have a method
    ``advance(starts, paused, level, events, rng)``, which simulates exactly `events` steps. It
    first goes on with the `paused` run, if there is one. Then it starts runs from random rows of
    the array `starts`. Each run lasts until it reaches `level` or ends. The method returns:

    1. the number of finished runs;
    2. the states of the hits;
    3. the rows of `starts` from which those hits began;
    4. ``(state, row)`` of the run that is unfinished, or else None.

    A method ``advance`` is ignored if it does not take five arguments. It is also ignored if the
    model inherits it and overrides `step` or `score`, since it then simulates another process.

    Attributes
    ----------
    start
        The state in which every run begins.
    final_level : float
        The score at which the rare event has happened.
    """

    @property
    def start(self) -> Any: ...  # noqa: D102

    @property
    def final_level(self) -> float: ...  # noqa: D102

    def score(self, state: Any) -> float:
        """Return a number that is larger when `state` is closer to the rare event.

        If runs have a deadline, let the score depend on the time left too. Otherwise the hits may
        all come too late to reach the next level.
        """

    def step(self, state: Any, rng: np.random.Generator) -> Any:
        """Return the state after one more step, or None if the run ends without the rare event.

        Every run must end. If the score can drift away for ever, return None once it is so low
        that the rare event is out of reach.
        """


def checked_stops(model: RareModel, levels: ArrayLike | None) -> list[float]:
    """Return the *stops*: the score at which each leg ends.

    They are the intermediate `levels`, if any are given, and then the model's final level.
    """
    if isinstance(model, type) or not isinstance(model, RareModel):
        raise TypeError(
            "a model must be an object with start, final_level, score(state) and "
            f"step(state, rng), such as TandemQueue(1, (1.2, 2)), not {model!r}"
        )
    start_score = finite_number("the score of the model's start", model.score(model.start))
    final_level = finite_number("the model's final_level", model.final_level)
    check_length("levels", levels)
    if levels is None or np.shape(levels) == (0,):
        return [final_level]

    stops = vector("levels", levels).tolist()
    for low, high in pairwise(stops):
        if low >= high:
            raise ValueError(f"levels must be strictly increasing, but {high:g} follows {low:g}")
    if stops[0] <= start_score or stops[-1] >= final_level:
        raise ValueError(
            f"levels must lie above the score at the start, {start_score:g}, and below the model's "
            f"final level, {final_level:g}: give only the intermediate ones, or [] for no splitting"
        )
    return [*stops, final_level]


def checked_score(model: RareModel, state: Any) -> float:
    """Return the score of `state`, having checked that it is a number."""
    score = float(model.score(state))
    if math.isnan(score):
        raise nan_score_error(state)
    return score


def nan_score_error(state: Any) -> ValueError:
    """Return the error to raise when the score of `state` is NaN."""
    return ValueError(f"the model's score must be a number, but is NaN at {state!r}")


def fast_advance(model: RareModel) -> Callable[..., Any] | None:
    """Return the model's method ``advance``, if it is the one that `RareModel` describes."""
    advance = _optional_method(model, "advance")
    if advance is None:
        return None
    # A method that also works with three arguments has defaults, and is meant for something else.
    is_fast_path = _accepts(advance, arguments=5) and not _accepts(advance, arguments=3)
    return advance if is_fast_path else None


def exact_sampler(model: RareModel) -> Callable[..., Any] | None:
    """Return the model's method ``sampler(stops, lanes)``, if it has one as `TandemLaw` does."""
    sampler = _optional_method(model, "sampler")
    if sampler is None or not _accepts(sampler, arguments=2):
        return None
    names = list(inspect.signature(sampler).parameters)
    return sampler if names == ["stops", "lanes"] else None


def _optional_method(model: RareModel, name: str) -> Callable[..., Any] | None:
    """Return the model's method `name`, unless it was written for another `step` or `score`."""
    # Search in Python's own order: the object, its class, and then the base classes.
    for owner in (model, *type(model).__mro__):
        defined_here = getattr(owner, "__dict__", {})
        if name in defined_here:
            break
        if "step" in defined_here or "score" in defined_here:
            return None
    # If the search found none of the three, the model may pass them all on to another object.
    method = getattr(model, name, None)
    return method if callable(method) else None


def _accepts(method: Callable[..., Any], *, arguments: int) -> bool:
    """Return whether `method` can be called with that many positional arguments."""
    placeholders = [None] * arguments
    try:
        inspect.signature(method).bind(*placeholders)
    except (TypeError, ValueError):
        return False
    return True
