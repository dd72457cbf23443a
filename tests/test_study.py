from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks.plain_ocba import plain_ocba
from ocba_lib import Rinott, WeightRule, static_pcs, study
from ocba_lib.models import Empirical, Normal

TEN = Normal(np.arange(10), 6)


@pytest.mark.parametrize("top", [1, 3])
def test_equal_allocation_matches_quadrature_along_the_curve(top):
    curve = study(TEN, "equal", budget=300, macro_replications=30_000, top=top, rng=1)
    exact = [static_pcs(TEN.means, 6, budget / 10, top=top) for budget in curve.budgets]
    assert (abs(curve.pcs - exact) < 4 * curve.stderr).all()
    assert curve.stderr == pytest.approx(np.sqrt(curve.pcs * (1 - curve.pcs) / 30_000))


def test_ocba_matches_a_plain_version():
    rng = np.random.default_rng(2)
    plain = np.array([plain_ocba(TEN.means, TEN.stds, 240, rng) for _ in range(2000)])
    curve = study(TEN, "ocba", budget=240, macro_replications=40_000, rng=3)
    ours, theirs = np.append(curve.counts, curve.pcs[-1]), np.c_[plain[:, 1:], plain[:, 0] == 0]
    assert (abs(ours - theirs.mean(axis=0)) < 4.2 * theirs.std(axis=0) / np.sqrt(2000)).all()


def test_the_numbers_do_not_depend_on_the_workers():
    def pcs(workers, rng=5):
        options = {"budget": 200, "macro_replications": 9001, "rng": rng, "workers": workers}
        return study(TEN, "rocba", **options).pcs.tolist()

    with ThreadPoolExecutor(3) as pool:
        assert pcs(1) == pcs(2) == pcs(-1) == pcs(pool) != pcs(1, rng=6)


def test_the_last_round_is_shorter():
    curve = study(TEN, "ocba", budget=145, macro_replications=50, rng=1)
    assert curve.budgets.tolist() == [100, 120, 140, 145]
    assert (curve.spent, curve.spent_stderr) == (145, 0)


def test_shifting_the_outputs_changes_nothing():
    far = Normal(TEN.means + 1e9, 6)
    near, moved = (study(p, "ocba", budget=300, macro_replications=200, rng=1) for p in (TEN, far))
    assert near.pcs == pytest.approx(moved.pcs, abs=0.011)


def test_ties_favour_no_position():
    # Two runs each: the good design wins outright, or ties and gets half the credit.
    for banks in ([[0], [0, 1]], [[0, 1], [0]]):
        curve = study(Empirical(banks), "equal", budget=4, n0=2, macro_replications=20_000, rng=1)
        assert curve.pcs[0] == pytest.approx(7 / 8, abs=4 * curve.stderr[0])
        assert curve.opportunity_cost[0] == pytest.approx((1 - curve.pcs[0]) / 2)


def test_selecting_all_but_one_is_finding_the_worst():
    curve = study(
        Normal([0, 1, 3], 6), "equal", budget=30, macro_replications=20_000, subset=2, rng=1
    )
    assert curve.pcs[0] == pytest.approx(static_pcs([0, -1, -3], 6, 10), abs=4 * curve.stderr[0])


def test_the_interval_of_a_budget_covers_the_exact_one():
    exact = 2 * 2 * (1.281552 * 5) ** 2  # two designs, a gap of 1, σ = 5, P{CS} = 90%
    options = {"budget": 260, "macro_replications": 1000, "increment": 4}
    intervals = [
        study(Normal([0, 1], 5), "equal", rng=seed, **options).budget_to_reach(0.9)
        for seed in range(100)
    ]
    assert sum(interval.low <= exact <= interval.high for interval in intervals) >= 85
    assert np.mean([interval.stderr for interval in intervals]) < 0.12 * exact


def test_a_target_out_of_reach_is_infinite():
    interval = study(TEN, "equal", budget=120, macro_replications=500, rng=1).budget_to_reach(0.99)
    assert interval.value == np.inf and "not reached" in repr(interval)


def test_rinott_stops_at_its_own_budget():
    problem = Normal([0, 1], 4)
    curve = study(problem, Rinott(1, 0.95), budget=5000, macro_replications=20_000, rng=1)
    assert curve.spent == pytest.approx(2 * (2.614**2 * 16 + 0.5), abs=4 * curve.spent_stderr)
    assert curve.pcs[-1] > 0.95 - 3 * curve.stderr[-1]


def test_a_rule_in_plain_numpy_plugs_in():
    class ByVariance(WeightRule):
        def weights(self, stats, rng):
            return 2 * stats.variances

    mine, built_in = (
        study(TEN, rule, budget=200, macro_replications=500, rng=1)
        for rule in (ByVariance(), "ptv")
    )
    assert mine.pcs.tolist() == built_in.pcs.tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"budget": 99}, "at least 100"),
        ({"n0": 1}, "n0"),
        ({"increment": 0}, "increment"),
        ({"macro_replications": 0}, "macro_replications"),
        ({"top": 11}, "top"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        study(TEN, "ocba", **{"budget": 200, "macro_replications": 10} | change)
