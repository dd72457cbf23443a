"""How large a study is: its rounds, the lanes in a block, and whether they fit in memory."""

from dataclasses import dataclass

import numpy as np

from ocba_lib._common import Integers
from ocba_lib._sizes import (
    MOST_ROUNDS,
    NUMBERS_PER_DESIGN,
    check_memory,
    check_rounds,
    lanes_that_fit,
)
from ocba_lib.core.procedure import round_budgets
from ocba_lib.inference.goal import Goal
from ocba_lib.paired_runs import fewest_numbers_per_lane, most_numbers_per_lane

_NUMBERS_PER_PAIRED_DESIGN = 50  # with its differences from the leader and from the reference


@dataclass(frozen=True)
class StudySizes:
    """The arguments of `study` that decide how much memory it takes.

    Attributes
    ----------
    stops_early : bool
        Whether a selection may stop by itself. The budget is then only a cap, and may be huge.
    """

    designs: int
    n0: int
    increment: int
    budget: int
    goal: Goal
    stops_early: bool

    def check(self) -> None:
        """Refuse a study that cannot work, even with one lane in each block."""
        if not self.stops_early:
            check_rounds(self._later_runs, self.increment)
        check_memory(
            f"a problem with {self.designs:,} designs",
            self._numbers_for_rule,
            "give fewer designs, or a rule with a lower top",
        )
        if self.goal.is_paired:
            check_memory(
                f"the outputs of one paired selection with budget = {self.budget:,}, "
                f"n0 = {self.n0:,} and increment = {self.increment:,}",
                self._fewest_paired_numbers,
                "lower n0 or increment" if self.stops_early else "lower budget, n0 or increment",
            )

    def budgets(self) -> Integers | range:
        """Return the runs spent after each round. Under a huge cap, only after the first rounds."""
        if self._lists_every_round:
            return round_budgets(self._first_stage, self.increment, self.budget)
        return range(self._first_stage, self.budget, self.increment)[: MOST_ROUNDS + 1]

    def budgets_of_curve(self, rounds_made: int) -> Integers:
        """Return the budgets to report, if the longest selection made so many rounds."""
        budgets = self.budgets()
        if not isinstance(budgets, range):
            return budgets
        if rounds_made == len(budgets):
            raise ValueError(
                f"a selection had not stopped after {MOST_ROUNDS:,} rounds, which is the limit: "
                "lower budget, or raise increment"
            )
        return np.append(budgets[:rounds_made], self.budget)

    def lanes_per_block(self, macro_replications: int) -> int:
        """Return enough lanes to make Python's overhead small, and few for the processor's cache.

        Each block has its own random numbers, so a change here changes every seeded result. That is
        why a block is made smaller only if it cannot fit in memory.
        """
        if self.goal.is_paired:  # every output is kept, which leaves room for fewer lanes
            usual = max(2000 // max(self.designs, 8), 1)
            largest_block = min(usual, macro_replications)
            is_sure_not_to_fit = largest_block > lanes_that_fit(self._fewest_paired_numbers)
            if is_sure_not_to_fit:
                usual = self.safe_paired_lanes
        else:
            rows = max(self.designs, self.increment // 10)  # roughly, of a round's largest array
            usual = int(np.clip(40_000 // rows, 40, 4000))
        return min(usual, lanes_that_fit(self._numbers_for_rule))

    @property
    def safe_paired_lanes(self) -> int:
        """So many lanes have room for their paired outputs, however the rule shares the runs."""
        return lanes_that_fit(most_numbers_per_lane(self.designs, self.budget, self._largest_round))

    @property
    def _first_stage(self) -> int:
        return self.designs * self.n0

    @property
    def _later_runs(self) -> int:
        return self.budget - self._first_stage

    @property
    def _largest_round(self) -> int:
        return max(self._first_stage, min(self.increment, self._later_runs))

    @property
    def _lists_every_round(self) -> bool:
        return self._later_runs // self.increment <= MOST_ROUNDS

    @property
    def _numbers_for_rule(self) -> float:
        """The numbers in one lane, apart from single outputs."""
        per_design = _NUMBERS_PER_PAIRED_DESIGN if self.goal.is_paired else NUMBERS_PER_DESIGN
        return self.designs * (per_design + self.goal.top / 2)  # TopM's table has short numbers

    @property
    def _fewest_paired_numbers(self) -> int:
        certain_runs = self._first_stage if self.stops_early else self.budget
        return fewest_numbers_per_lane(certain_runs, self._largest_round)
