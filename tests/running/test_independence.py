"""Outputs that are sorted or share random numbers are noticed, and independent ones pass."""

import math

import numpy as np
import pytest

from ocba_lib import Selector
from ocba_lib.running import independence
from ocba_lib.running.repeats import repeats
from tests.running.helpers import MEANS, withheld


def test_common_numbers_by_hand_are_noticed():
    selector = Selector(MEANS, budget=200)
    days, noise = np.random.default_rng(1).normal(0, 5, 200), np.random.default_rng(2)
    while not selector.done:
        for mean, replication, _ in selector.owed():
            selector.tell(mean, mean + days[replication - 1] + noise.normal())
    assert withheld(selector.result())
    assert "common_random_numbers=True" in selector.result().warnings[0]


@pytest.mark.parametrize(("safeguards", "replication"), [(True, 1), (False, None)])
def test_sorted_outputs_that_cannot_be_shuffled_are_not_paired(safeguards, replication):
    selector = Selector([0, 1], budget=40, tolerance=0.1, safeguards=safeguards)
    for design, runs in selector.ask():
        outputs = np.sort(np.random.default_rng(design).normal(design, 1, runs))
        selector.tell(design, outputs, replication=replication)
    assert withheld(selector.result())
    assert math.isnan(selector.result().shortfall)


HONEST = {
    "coins": lambda rng, n: rng.random(n) < 0.5,
    "rare": lambda rng, n: rng.random(n) < 0.04,
    "counts": lambda rng, n: rng.poisson(2, n),
    "rounded": lambda rng, n: rng.normal(size=n).round(1),
    "shares": lambda rng, n: rng.binomial(24, 0.9, n) / 24,
    "priced": lambda rng, n: 1234.5678 + 1.1 * rng.poisson(3, n),
    "mostly zero": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.2),
    "floor": lambda rng, n: np.maximum(rng.normal(size=n), -np.pi / 7),
}


@pytest.mark.parametrize("used_rng", [True, False, None])
@pytest.mark.parametrize("kind", HONEST)
def test_honest_outputs_that_repeat_raise_no_alarm(kind, used_rng):
    rng = np.random.default_rng(1)
    for sizes in [(10, 10, 10, 10), (12, 40, 300), (3000, 10)] * 12:
        outputs = [HONEST[kind](rng, size).astype(float) for size in sizes]
        assert not repeats(outputs, used_rng)
        assert not independence.move_together(outputs)
        assert not independence.are_sorted(outputs)
