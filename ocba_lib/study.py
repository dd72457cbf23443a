"""How good is a rule? Repeat a whole selection many times, and count the successes (chapter 1).

Each repetition is a *macro-replication*, and occupies one lane. A *block* is a group of lanes that
are computed together. The leader is scored after every round of ``core.procedure``, so one
selection up to the largest budget gives a result for every smaller budget too.
"""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Protocol, runtime_checkable

import numpy as np

from ocba_lib._common import Floats, Integers, Seed, counted, whole_number
from ocba_lib._sizes import LARGEST_COUNT, MOST_MACRO_REPLICATIONS, check_size
from ocba_lib.core.procedure import next_runs, sequential_procedure
from ocba_lib.core.rule import Rule
from ocba_lib.core.statistics import Statistics
from ocba_lib.curve import Curve
from ocba_lib.inference.goal import Goal, as_goal
from ocba_lib.inference.guarantee import threshold
from ocba_lib.inference.safeguards import rivals_to_run
from ocba_lib.paired_runs import OutOfRoomError, PairedRuns
from ocba_lib.parallel import Workers, run_blocks
from ocba_lib.rules.custom import LaneCheck
from ocba_lib.rules.for_goal import rule_for_goal
from ocba_lib.rules.paired import ending_delays
from ocba_lib.rules.registry import RuleLike, as_rule
from ocba_lib.scoring import Scorer, Totals
from ocba_lib.study_sizes import StudySizes

# A user's rule is first tried on a small study of this size, to see that it keeps lanes apart.
_TRIAL_ROUNDS = 8
_TRIAL_LANES = 13  # unlikely to equal the number of designs, which would hide a wrong axis


@runtime_checkable
class Problem(Protocol):
    """What `study` needs of a test problem."""

    means: Floats  # the true means, used only for scoring

    def run(self, runs: Floats, stats: Statistics, rng: np.random.Generator) -> None:
        """Simulate `runs`, of shape (designs, lanes), and add the outputs to `stats`."""


def study(
    problem: Problem,
    rule: RuleLike,
    *,
    budget: int,
    macro_replications: int,
    n0: int = 10,
    increment: int = 20,
    top: int = 1,
    subset: int | None = None,
    tolerance: float | str | None = None,
    confidence: float | None = None,
    common_random_numbers: bool = False,
    safeguards: bool = True,
    rng: Seed = None,
    workers: Workers = 1,
) -> Curve:
    """Estimate a rule's probability of selecting the smallest mean, at every budget up to `budget`.

    Parameters
    ----------
    problem : Normal, Uniform or Empirical
        The designs, with their true means.
    rule : str, Rule or function
        A rule's name, such as ``"ocba"``, a rule object, or a plain function as in `select`.
    budget : int
        The total runs of one selection, first stage included. It is spent exactly, unless the rule
        stops itself. If such a rule does not use all the runs of a round, the unused runs are lost.
        So give it a larger budget than it needs. If the selections stop by themselves and the
        budget is too large to list every round, the curve leaves out the rounds after the last
        stop. Its last point is still at `budget`.
    macro_replications : int
        How many independent selections to run.
    n0, increment : int
        First-stage runs of each design, and the runs allocated in each later round.
    top : int
        Any of the `top` best designs is a correct selection, and so is one that ties with them.
    subset : int, optional
        Select this many designs; all must be among the best `subset` (or `top`, if larger).
        By default one, or the `m` of a rule that has one.
    tolerance, confidence : optional
        Stop each selection once its guarantee is met, as `select` does. Any design within the
        tolerance of the best is then correct, and the curve's `spent` is the average at the stop.
    common_random_numbers : bool
        Give run j of every design the same random numbers, and compare them in pairs. A rule
        that asks for common random numbers gets them even without this argument, as in `select`.
        All paired runs are kept in memory, so a long study makes fewer selections side by side.
    safeguards : bool
        With a tolerance, delay each stop as `select` does, in case the outputs are not normal.
    rng : optional
        A seed or generator. The result does not depend on `workers`.
    workers : int, Executor or Dask Client
        A number of threads (-1: all cores), or an executor or cluster that does the work.

    Examples
    --------
    >>> curve = study(Normal(range(10), 6), "ocba", budget=1100, macro_replications=10_000, rng=1)
    >>> bool(0.98 < curve.pcs[-1] < 0.995)
    True
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a model such as Normal(means, stds), not {problem!r}")
    chosen = as_rule(rule)
    designs = len(problem.means)
    n0 = whole_number("n0", n0, least=2)
    increment = whole_number("increment", increment)
    lanes = whole_number("macro_replications", macro_replications)
    check_size("macro_replications", lanes, MOST_MACRO_REPLICATIONS, "give fewer")
    budget = whole_number("budget", budget)
    check_size("budget", budget, LARGEST_COUNT, "give a smaller one")
    if budget < designs * n0:
        raise ValueError(
            f"budget {budget} does not cover the first stage of n0 = {n0} runs per design, for "
            f"{counted(designs, 'design')}: raise it to at least {designs * n0}, or lower n0"
        )
    if confidence is not None and tolerance is None:
        raise ValueError(
            "confidence needs a tolerance here, because a study can stop early only on a "
            "guarantee. Pass tolerance too, or leave out confidence"
        )
    goal = as_goal(
        tolerance=tolerance,
        confidence=confidence,
        common_random_numbers=common_random_numbers,
        safeguards=safeguards,
    )
    chosen, goal = rule_for_goal(chosen, goal, designs)
    stops_early = chosen.stops_itself or goal.tolerance is not None
    sizes = StudySizes(designs, n0, increment, budget, goal, stops_early)
    sizes.check()
    scorer = Scorer(problem.means, goal, top, goal.subset if subset is None else subset)
    budgets = sizes.budgets()

    if not type(chosen).__module__.startswith("ocba_lib."):
        _check_lanes_are_kept_apart(problem, chosen, goal, budgets)
    work = partial(_run_block, problem, chosen, goal, budgets, scorer, sizes.safe_paired_lanes)
    size = sizes.lanes_per_block(lanes)
    totals = reduce(add, run_blocks(work, lanes, block_size=size, rng=rng, workers=workers))
    return totals.to_curve(sizes.budgets_of_curve(totals.rounds), lanes)


def _run_block(
    problem: Problem,
    rule: Rule,
    goal: Goal,
    budgets: Integers | range,
    scorer: Scorer,
    safe_lanes: int,
    lanes: int,
    rng: np.random.Generator,
) -> Totals:
    """Make one selection in each lane, and score it after every round.

    If paired outputs outgrow the memory, the block is made in parts of `safe_lanes` lanes.
    """

    def totals(source: Problem | PairedRuns, lanes: int) -> Totals:
        return scorer.totals(_rounds(source, rule, goal, budgets, lanes, rng), rng)

    if not goal.is_paired:
        return totals(problem, lanes)
    paired = PairedRuns(problem, lanes, goal.common)
    try:
        return totals(paired, lanes)
    except OutOfRoomError:
        if lanes == 1:
            raise
    # Start again, a few lanes at a time. Each lane keeps its outputs. With new ones, we would throw
    # away the long selections and keep the short ones, which would bias the study.
    totals_of_parts = (totals(part, len(part.drawn)) for part in paired.parts(safe_lanes))
    return reduce(add, totals_of_parts)


def _rounds(
    source: Problem | PairedRuns,
    rule: Rule,
    goal: Goal,
    budgets: Integers | range,
    lanes: int,
    rng: np.random.Generator,
) -> Iterator[Statistics]:
    """Start the sequential procedure, with the stopping that the goal asks for."""
    designs = len(source.means)
    if goal.tolerance is not None:
        rule = _UntilGuaranteed(ending_delays(rule, goal, designs), goal)
    return sequential_procedure(rule, source.run, designs, budgets, lanes, rng)


@dataclass(frozen=True)
class _UntilGuaranteed(Rule):
    """Follow `rule`, but give no more runs in a lane that has met the goal's guarantee."""

    rule: Rule
    goal: Goal
    stops_itself = True

    def allocate(self, stats: Statistics, increment: float, rng: np.random.Generator) -> Floats:
        runs = next_runs(self.rule, stats, increment, rng)
        needed = threshold(len(runs), self.goal)
        goes_on = rivals_to_run(stats.paired, self.goal, needed).any(axis=0)
        return runs * goes_on


def _check_lanes_are_kept_apart(
    problem: Problem, rule: Rule, goal: Goal, budgets: Integers | range
) -> None:
    """Run a few rounds under `LaneCheck`, which raises an error if the rule mixes lanes."""
    # A rule or a memory that cannot be copied goes unchecked, and so do rounds that are too large
    # for this many lanes. The study raises any other TypeError.
    with suppress(TypeError, OutOfRoomError):
        source = PairedRuns(problem, _TRIAL_LANES, goal.common) if goal.is_paired else problem
        checked = LaneCheck(deepcopy(rule))
        few_budgets = budgets[: _TRIAL_ROUNDS + 1]
        rng = np.random.default_rng(0)
        for _ in _rounds(source, checked, goal, few_budgets, _TRIAL_LANES, rng):
            pass
