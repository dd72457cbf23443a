"""The rules for a tolerance and for paired runs: how often they fail, and what they cost."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import stats

from ocba_lib import KN, study
from ocba_lib.core.statistics import Statistics
from ocba_lib.inference.goal import as_goal
from ocba_lib.inference.guarantee import (
    shortfalls,
    threshold,
    undecided,
)
from ocba_lib.models import Empirical, Normal
from ocba_lib.paired_runs import PairedRuns
from ocba_lib.rules.paired import Race


def failure_rates(problem, tolerance, confidence, lanes):
    """Race from two runs each. Return how often each promise ever fails, and how often it stops."""
    goal, k = (
        as_goal(tolerance=tolerance, confidence=confidence, safeguards=False),
        problem.means.size,
    )
    rng, bar, seen = np.random.default_rng(8), threshold(k, goal), Statistics.empty(k, lanes)
    source = PairedRuns(problem, lanes, common=problem.correlation != 0)
    runs, failed = np.full((k, lanes), 2.0), np.zeros((3, lanes), bool)
    for _ in range(150):
        source.run(runs, seen, rng)
        gaps = seen.paired.from_leader
        rooms, loss = shortfalls(gaps, bar), problem.means[gaps.base] - problem.means[0]
        goes_on = undecided(gaps, goal, bar).any(axis=0)
        allowed = goal.tolerance * (problem.means[gaps.base] if goal.relative else 1)
        failed |= [~goes_on & (loss > allowed), loss > rooms.max(axis=0), rooms[0] < 0]
        if not goes_on.any():
            break
        runs = goes_on * Race(goal, bar).allocate(seen, k, rng)
    return failed.mean(axis=1), 1 - goes_on.mean()


HARD = {
    "just over": (Normal([0, 0.3], 1), 0.299),
    "100 designs": (Normal([0] + [1] * 99, 1), 0.999),
    "noisy best": (Normal([0, 1, 1], [4, 0.2, 0.2]), 0.999),
    "quiet best": (Normal([0, 1, 1], [0.2, 4, 4]), 0.999),
    "positive": (Normal([0, 0.1, 0.1], 1, correlation=0.9), 0.099),
    "negative": (Normal([0, 0.4], 1, correlation=-0.9), 0.399),
    "percent": (Normal([10, 10.53], 1.5), "5%"),
    "ties": (Normal([0] * 5, 1), 0.5),
}


@pytest.mark.parametrize("name", HARD)
def test_the_stop_the_shortfall_and_the_contenders_hold_their_level(name):
    rates, stopped = failure_rates(*HARD[name], 0.95, lanes=100 if "100" in name else 600)
    assert rates.max() <= 0.05
    assert stopped > 0.9


def test_with_no_tolerance_a_near_tie_uses_much_of_the_risk_and_no_more():
    rates, _ = failure_rates(Normal([0, 1e-6], 1), 0, 0.8, lanes=1000)
    assert (rates > 0.1).all()
    assert (rates <= 0.2).all()


GRID = (np.arange(1000) + 0.5) / 1000
SKEWED = np.exp(stats.norm.ppf(GRID) - 0.5)
STEADY = 1 + 0.1 * stats.norm.ppf(GRID)


@pytest.mark.parametrize(
    ("banks", "tolerance", "n0", "holds"),
    [
        ([SKEWED, 1.2 * SKEWED, 2 * SKEWED], 0.19, 10, True),
        ([1.0 * (GRID < 0.3), 1.0 * (GRID < 0.4)], 0.099, 10, True),
        ([STEADY, 100.0 * (GRID < 0.05)], 0.5, 100, True),
        ([STEADY, 100.0 * (GRID < 0.05)], 0.5, 10, False),  # the limit that the chapter shows
    ],
)
def test_other_outputs_hold_the_level_unless_the_first_stage_misses_a_tail(
    banks, tolerance, n0, holds
):
    curve = study(
        Empirical(banks), "auto", tolerance=tolerance, n0=n0, budget=4000, increment=40,
        macro_replications=400, safeguards=False, rng=1,
    )  # fmt: skip
    assert (curve.pcs[-1] >= 0.95) == holds


def test_the_race_takes_fewer_runs_than_kn_from_the_usual_first_stage():
    steps, ratios, prices = np.arange, [], []
    for problem, tolerance in [  # half of the chapter's contest, with the worst of it
        (Normal(0.5 * steps(5), 2), 0.5),
        (Normal([0] + [1] * 19, 2), 0.99),
        (Normal(0.5 * steps(10), np.linspace(1, 5, 10)), 0.49),
        (Normal(0.25 * steps(8), 3, correlation=0.7), 0.3),
        (Normal([0, 0], 1), 0.2),
        (Normal([0, 1], 2), 0.25),
    ]:
        both = partial(
            study, problem, budget=10**5, increment=problem.means.size, macro_replications=500,
            common_random_numbers=problem.correlation != 0, rng=1,
        )  # fmt: skip
        plain = both("auto", tolerance=tolerance, safeguards=False).spent
        ratios.append(plain / both(KN(tolerance)).spent)
        prices.append(both("auto", tolerance=tolerance).spent / plain)
    assert 1 < stats.gmean(prices) <= 1.2  # of the safeguards
    assert stats.gmean(ratios) <= 0.75
    assert max(ratios) <= 1.25  # two ties, which cost more still at a finer tolerance


def test_strong_correlation_reaches_99_percent_within_200_runs():
    curve = study(
        Normal(range(10), 6, correlation=0.9), "auto", budget=200, macro_replications=3000,
        common_random_numbers=True, rng=1,
    )  # fmt: skip
    assert curve.pcs[-1] >= 0.99


def test_pairing_uncorrelated_runs_costs_about_a_tenth_at_most():
    run = partial(study, Normal(range(10), 6), "auto", rng=1)
    paired = run(budget=1100, common_random_numbers=True, macro_replications=4000)
    plain = run(budget=1000, macro_replications=20_000)
    assert paired.pcs[-1] >= plain.pcs[-1] - 2 * math.hypot(paired.stderr[-1], plain.stderr[-1])
