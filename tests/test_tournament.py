"""The problems and the scoring of chapter 6's tournament."""

import numpy as np
import pytest

from ocba_lib.book.tournament import OUTPUTS, Contest, familiar, kept_aside, relative_budget
from ocba_lib.models import Normal


def test_every_problem_is_described_and_has_one_best_design():
    contests = familiar() + kept_aside()
    assert [contest.name for contest in contests] == list(OUTPUTS)
    for contest in contests:
        best, second = np.sort(contest.problem.means)[:2]
        assert best < second
        assert contest.budget > contest.n0 * contest.problem.means.size


def test_twice_the_variance_costs_equal_allocation_twice_the_runs():
    quiet, noisy = (
        Contest("", Normal([0, 1], std), 2, 2, 300).play("equal", 8000, rng=seed)
        for seed, std in enumerate([3, 18**0.5])
    )
    ratio, error = relative_budget(noisy, quiet, 0.95)
    assert ratio == pytest.approx(2, abs=3 * error)
    assert 0.01 < error < 0.15


def test_a_curve_that_falls_short_counts_with_its_whole_budget():
    contest = Contest("", Normal([0, 1], 30), 2, 2, 20)
    longer, shorter = (contest.play("equal", 100, stretch=s, rng=1) for s in (3, 1))
    assert relative_budget(longer, shorter, 0.99) == (3, 0)
