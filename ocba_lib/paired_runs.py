"""A study's runs, kept one by one so that they can be paired (chapter 8)."""

from collections.abc import Iterator
from copy import copy
from typing import Any

import numpy as np

from ocba_lib._common import Floats, kernel
from ocba_lib._sizes import MOST_GIGABYTES, MOST_NUMBERS
from ocba_lib.core.pairs import Outputs, Pairs
from ocba_lib.core.statistics import Statistics

_COPIES_WHILE_DRAWING = 4  # a problem's `sample` holds about so many arrays as large as its result


class OutOfRoomError(ValueError):
    """The outputs of all the lanes together would take too much memory."""


def most_numbers_per_lane(designs: int, budget: int, largest_round: int) -> int:
    """Return the most numbers that one lane can need: when one design gets all the runs.

    With its reserve, each design then holds 1.5 times the budget. Drawing the last of those outputs
    doubles that, and a large round adds to it.
    """
    return 3 * designs * (budget + largest_round)


def fewest_numbers_per_lane(runs: int, largest_round: int) -> int:
    """Return the numbers that one lane is sure to need, however the designs share the `runs`."""
    return max(2 * runs, _COPIES_WHILE_DRAWING * largest_round)


class PairedRuns:
    """Stands in for a problem. It draws outputs before they are needed, and gives them in order.

    Attributes
    ----------
    common : bool
        Whether run j of every design has the same random numbers.
    drawn : ndarray of shape (lanes, designs, runs)
        All the outputs drawn so far, including those that have not been asked for yet.
    """

    def __init__(self, problem: Any, lanes: int, common: bool) -> None:
        if not hasattr(problem, "sample"):
            raise TypeError(
                f"problem {problem!r} does not give single outputs, so its designs cannot be "
                "compared run by run. Give it a method sample(lanes, runs, common, rng), like "
                "that of Normal"
            )
        self.problem = problem
        self.means = problem.means
        self.common = common
        self.drawn = np.empty((lanes, len(problem.means), 0))

    def parts(self, lanes: int) -> Iterator["PairedRuns"]:
        """Yield groups of so many lanes. Each begins with the outputs that were drawn for it."""
        for start in range(0, len(self.drawn), lanes):
            part = copy(self)
            part.drawn = self.drawn[start : start + lanes]
            yield part

    def run(self, runs: Floats, stats: Statistics, rng: np.random.Generator) -> None:
        """Add `runs`, of shape (designs, lanes), to `stats` and to its pairs."""
        designs, lanes = runs.shape
        needed = int((stats.counts + runs).max())
        available = self.drawn.shape[2]
        if needed > available:
            with_reserve = 3 * needed // 2  # so that the array is seldom copied
            new = with_reserve - available
            if lanes * designs * (available + _COPIES_WHILE_DRAWING * new) > MOST_NUMBERS:
                raise OutOfRoomError(
                    f"a paired selection has reached {needed:,} runs of one design, and its "
                    f"outputs would need more memory than the limit of {MOST_GIGABYTES} GB: lower "
                    "budget, or raise the tolerance if there is one"
                )
            more = self.problem.sample(lanes, new, self.common, rng)
            self.drawn = np.concatenate([self.drawn, more], axis=2)
        stats.add_outputs(runs, _next_outputs(self.drawn, stats.counts, runs))

        if stats.pairs is None:  # this was the first stage
            stats.pairs = Pairs(designs, lanes, self.common)
            if self.common:
                stats.memory["first_stage"] = self.drawn[:, :, :needed].T.copy()
        stats.pairs.update(self._outputs(stats.counts), stats.means, stats.eligible)

    def _outputs(self, counts: Floats) -> Outputs:
        """Return the outputs that have been asked for, in the form that `Pairs` reads."""
        lanes, designs, length = self.drawn.shape
        starts = length * np.arange(lanes * designs).reshape(lanes, designs)
        return Outputs(self.drawn.ravel(), np.ascontiguousarray(starts.T), counts)


@kernel
def _next_outputs(drawn: Floats, counts: Floats, runs: Floats) -> Floats:
    """Return a column for each lane, holding the new outputs design by design."""
    designs, lanes = runs.shape
    rows = int(runs.sum(axis=0).max())
    columns = np.empty((rows, lanes))
    for lane in range(lanes):
        row = 0
        for i in range(designs):
            first = int(counts[i, lane])
            for run in range(first, first + int(runs[i, lane])):
                columns[row, lane] = drawn[lane, i, run]
                row += 1
    return columns
