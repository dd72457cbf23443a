"""What a selection is set to do, and how far it has come. A checkpoint holds these two."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._common import Floats, Integers
from ..rules.base import Rule
from ..statistics import Statistics

LARGEST_OUTPUT = 1e150  # the variance of anything larger overflows


@dataclass(frozen=True, eq=False)
class Settings:
    """The checked arguments of a `Selector`."""

    designs: tuple[Any, ...]
    budget: float
    rule: Rule
    n0: int
    increment: float | None
    maximize: bool
    confidence: float | None
    costs: Floats


@dataclass(eq=False)
class State:
    """The statistics of the finished rounds, and the outputs of the open one.

    A round is merged in one go and in a fixed order. So not even the rounding errors depend on
    which run finished first, or on where the work was interrupted.

    Attributes
    ----------
    seed : str
        The root of every random stream.
    stats : Statistics
        One lane, in which smaller is better.
    outputs : dict of int to list
        For each design in the open round, its outputs (smaller is better); None is a run owed.
    """

    seed: str
    stats: Statistics
    outputs: dict[int, list[float | None]] = field(default_factory=dict)

    def owed(self) -> Iterator[tuple[int, int]]:
        """Yield the design's index and the place in the round of every run that is still owed."""
        for index, values in self.outputs.items():
            yield from ((index, place) for place, value in enumerate(values) if value is None)

    def committed(self) -> Integers:
        """Return each design's runs, counting those that are owed."""
        counts = self.stats.counts[:, 0].astype(np.int64)
        for index, values in self.outputs.items():
            counts[index] += len(values)
        return counts

    def order(self, runs: np.ndarray) -> None:
        """Add `runs` of each design to what is owed."""
        for index in runs.nonzero()[0].tolist():
            self.outputs.setdefault(index, []).extend([None] * int(runs[index]))

    def cancel(self) -> None:
        """Withdraw the runs that are owed, but for gaps: closing one would use a stream twice."""
        for values in self.outputs.values():
            while values and values[-1] is None:
                values.pop()

    def close_round(self) -> None:
        """Merge the open round into the statistics."""
        self._merge_into(self.stats)
        self.outputs = {}

    def so_far(self) -> Statistics:
        """Return the statistics of every finished run, leaving the round open."""
        stats = deepcopy(self.stats)
        self._merge_into(stats)
        return stats

    def _merge_into(self, stats: Statistics) -> None:
        runs, finished = np.zeros(stats.counts.shape), []
        for index in sorted(self.outputs):
            values = [value for value in self.outputs[index] if value is not None]
            runs[index, 0] = len(values)
            finished += values
        stats.add_outputs(runs, np.array(finished, dtype=float).reshape(-1, 1))


def as_output(value: Any) -> float:
    """Return one run's output as a float, or raise a ValueError that says what it is instead."""
    if not isinstance(value, float):
        is_text_or_complex = isinstance(value, str | bytes | complex | np.complexfloating)
        is_array = getattr(value, "ndim", 0) > 0
        if is_text_or_complex or is_array or not hasattr(value, "__float__"):
            raise ValueError(f"{value!r:.80} ({type(value).__name__}) is not a single number")
    if not abs(value) <= LARGEST_OUTPUT:
        raise ValueError(f"{value!s:.80} is not a finite number within ±{LARGEST_OUTPUT:g}")
    return float(value)
