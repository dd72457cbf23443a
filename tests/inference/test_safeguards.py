"""The safeguards keep the race's level on skewed outputs, and agree with plain computations."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ocba_lib import study
from ocba_lib.core.pairs import Differences, Outputs
from ocba_lib.inference.safeguards import lacks_unusual_runs
from ocba_lib.models import Empirical

GRID = (np.arange(20_000) + 0.5) / 20_000
NORMAL = stats.norm.ppf(GRID)


def with_mean(mean, values):
    return mean * values / values.mean()


def mostly_zeros(share, mean):
    return with_mean(mean, stats.expon.ppf(np.maximum(GRID - share, 0) / (1 - share)))


def mean_waits(load):
    """Return the mean wait of 200 customers of an M/M/1 queue, on the same days for every load."""
    rng = np.random.default_rng(1)
    wait, total = np.zeros((2, GRID.size))
    for _ in range(200):
        total += wait
        service, gap = rng.exponential(size=(2, GRID.size))
        wait = np.maximum(wait + load * service - gap, 0)
    return total / 200


def two_servers():
    fast, slow = mean_waits(0.8), mean_waits(0.9)
    return [fast + 0.75 * (slow.mean() - fast.mean()), slow]


DAYS = 100 + 10 * np.random.default_rng(1).permutation(NORMAL)
ERLANG = with_mean(1, stats.gamma.ppf(GRID, 10))
# The best design's outputs, its rival's, and the most wrong stops that we accept.
PROBLEMS = {
    "normal": (NORMAL, NORMAL + 0.5, 0.05),
    "exponential": (ERLANG, with_mean(1.25, stats.expon.ppf(GRID)), 0.05),
    "lognormal": (ERLANG, with_mean(1.25, np.exp(NORMAL)), 0.05),
    "queue": (*two_servers(), 0.05),
    "counts": (stats.poisson.ppf(GRID, 2), stats.nbinom.ppf(GRID, 0.3, 0.3 / 3.3), 0.05),
    "90% zeros": (mostly_zeros(0.9, 1), mostly_zeros(0.9, 2), 0.05),
    "95% zeros": (mostly_zeros(0.7, 1), mostly_zeros(0.95, 2), 0.05),
    "rare good days": (-mostly_zeros(0.95, 2), -mostly_zeros(0.7, 1), 0.05),
    "insurance": (DAYS + 1, DAYS + 100 * (GRID < 0.05), 0.05),
    "long tail": (ERLANG, with_mean(1.4, np.exp(1.5 * NORMAL)), 0.10),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_safeguards_keep_wrong_stops_rare_where_the_plain_race_does_not(name):
    best, rival, allowed = PROBLEMS[name]
    wrong = {}
    for safeguards in (False, True):
        curve = study(
            Empirical([best, rival]), "auto", tolerance=0.99 * (rival.mean() - best.mean()),
            budget=6000, increment=10, common_random_numbers=name in ("queue", "insurance"),
            safeguards=safeguards, macro_replications=4000 if safeguards else 1000, rng=1,
        )  # fmt: skip
        wrong[safeguards] = 1 - curve.pcs[-1]
    assert wrong[True] <= allowed
    assert (wrong[False] <= allowed) == (name == "normal")


def as_outputs(designs):
    counts = np.array([[len(values)] for values in designs])
    starts = counts.cumsum(axis=0) - counts
    return Outputs(np.concatenate(designs).astype(float), starts, counts.astype(float))


@given(st.integers(0, 10**6), st.integers(3, 60), st.sampled_from([0, 1e9]))
def test_the_running_skewness_is_scipys(seed, runs, offset):
    first, second = offset + np.random.default_rng(seed).exponential(size=(2, runs))
    differences = Differences(2, 1)
    for count in (2, runs):
        differences.update(as_outputs([first[:count], second[:count]]), np.array([0]))
    assert differences.skewness[:, 0] == pytest.approx([0, stats.skew(second - first)], abs=1e-6)


@given(st.integers(0, 10**6), st.integers(1, 700), st.floats(0, 1))
def test_rare_values_are_found_as_by_counting(seed, runs, chance):
    rng = np.random.default_rng(seed)
    values = 5 + (rng.random(runs) < chance**4) * rng.choice([-3, 2], runs)
    unusual = runs - Counter(values).most_common(1)[0][1]
    expected = unusual < 10 and unusual < runs / 2 and runs < 300 * (unusual + 1)
    assert lacks_unusual_runs(as_outputs([values]))[0, 0] == expected


def test_outputs_of_zero_or_one_are_exempt_only_if_all_designs_have_them():
    zeros, coins = np.zeros(50), np.arange(50) % 2
    assert not lacks_unusual_runs(as_outputs([zeros, coins, -coins])).any()
    assert lacks_unusual_runs(as_outputs([zeros, zeros])).all()
    assert lacks_unusual_runs(as_outputs([zeros, 7 * coins]))[:, 0].tolist() == [True, False]
