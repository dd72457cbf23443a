"""The sequential procedure: the loop in which the papers use their rules.

A rule needs the designs' means and variances, and nobody knows those beforehand. So the budget is
spent in rounds, and each round uses the best estimates so far (Chen et al. 1999, section 3).

1. *First stage.* Make n0 runs of every design.
2. Ask the rule to divide the next Δ runs, the *increment*, among the designs.
3. Make those runs, and update the statistics.
4. Repeat steps 2 and 3 until the budget T is spent. Then select the leader.

A small n0 gives rough first estimates, and with a large Δ they are updated only a few times. Chen,
He and Yücesan (2003) take n0 = 10 and Δ = 20.

``ocba_lib.study`` runs this loop and scores the leader after every round. ``ocba_lib.select`` takes
the same steps for a simulator of your own, and can also pause, save and resume between them.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ocba_lib._common import Floats, Integers, lazy_kernel
from ocba_lib.core.rule import Rule
from ocba_lib.core.statistics import Statistics

# simulate(runs, stats, rng) makes runs[i, lane] runs of design i, and adds their outputs to stats.
Simulate: TypeAlias = Callable[[Floats, Statistics, np.random.Generator], None]

_COST_ROUNDING = 1e-6  # a sum of costs may be off by this fraction of one run's cost


def round_budgets(first_stage: int, increment: int, budget: int) -> Integers:
    """Return the total runs after the first stage and after each round. The last may be short.

    Examples
    --------
    >>> round_budgets(first_stage=30, increment=20, budget=100).tolist()
    [30, 50, 70, 90, 100]
    """
    return np.append(np.arange(first_stage, budget, increment), budget)


def sequential_procedure(
    rule: Rule,
    simulate: Simulate,
    designs: int,
    budgets: Integers | range,
    lanes: int,
    rng: np.random.Generator,
) -> Iterator[Statistics]:
    """Yield the statistics after the first stage and after every round. They change in place.

    Examples
    --------
    >>> from ocba_lib import OCBA
    >>> from ocba_lib.models import Normal
    >>> problem = Normal(means=[3, 1, 2], stds=1)
    >>> budgets = round_budgets(first_stage=30, increment=20, budget=70)
    >>> rng = np.random.default_rng(1)
    >>> for stats in sequential_procedure(OCBA(), problem.run, 3, budgets, lanes=1, rng=rng):
    ...     print(f"after {stats.counts.sum():.0f} runs, design {stats.leader[0]} leads")
    after 30 runs, design 1 leads
    after 50 runs, design 1 leads
    after 70 runs, design 1 leads
    """
    stats = Statistics.empty(designs, lanes)
    n0 = budgets[0] // designs
    runs = np.full((designs, lanes), n0, dtype=float)
    simulate(runs, stats, rng)
    yield stats

    for spent, target in pairwise(budgets):
        increment = int(target - spent)
        runs = next_runs(rule, stats, increment, rng)
        simulate(runs, stats, rng)
        yield stats
        if not runs.any():  # a rule that stops itself has finished in every lane
            return


def next_runs(rule: Rule, stats: Statistics, increment: float, rng: np.random.Generator) -> Floats:
    """Return ``rule.allocate(...)``, or say what is wrong with it.

    Compiled code uses the runs as array indices without checking them, so they are checked here.
    """
    runs = np.ascontiguousarray(rule.allocate(stats, increment, rng), dtype=float)
    if runs.shape != stats.counts.shape:
        raise ValueError(
            f"rule {rule!r} returned runs of shape {runs.shape}, but the shape must be (designs, "
            f"lanes) = {stats.counts.shape}"
        )
    all_whole, least, most = _spending(runs, stats.costs)
    if not all_whole:
        raise ValueError(f"rule {rule!r} must return whole, non-negative numbers of runs")

    highest_cost = stats.costs.max()
    if most > increment + _COST_ROUNDING * highest_cost:
        raise ValueError(f"rule {rule!r} spent {most:g}, more than the increment {increment:g}")
    could_afford_another_run = least <= increment - highest_cost
    if could_afford_another_run and not rule.stops_itself:
        raise ValueError(
            f"rule {rule!r} spent only {least:g} of the increment {increment:g}, but it must "
            "spend all that it can"
        )
    return runs


@lazy_kernel
def _spending(runs: Floats, costs: Floats) -> tuple[bool, float, float]:
    """Return whether all runs are whole and non-negative, and the least and most a lane spent."""
    designs, lanes = runs.shape
    spent = np.zeros(lanes)
    invalid = 0
    for i in range(designs):
        cost = costs[i]
        for lane in range(lanes):
            spent[lane] += cost * runs[i, lane]
            invalid += np.floor(abs(runs[i, lane])) != runs[i, lane]
    return invalid == 0, spent.min(), spent.max()
