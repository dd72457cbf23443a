"""Outputs that have hardly varied may hide a rare event, so they give little confidence."""

import pytest

from ocba_lib import KN, select
from ocba_lib.running import caveats
from ocba_lib.running.caveats import Kind
from ocba_lib.selection import remarks
from tests.running.helpers import withheld


def test_few_runs_say_what_they_could_have_missed():
    expected = "14 runs. An event that happens in one run out of 5 may not have appeared yet."
    assert expected in caveats.could_have_missed(14)

    def cheap_but_risky(is_risky, rng):
        return rng.normal(10 - 2 * is_risky) + 1000 * is_risky * (rng.random() < 0.03)

    results = [
        select(cheap_but_risky, [0, 1], budget=2000, confidence=0.95, rng=seed) for seed in range(9)
    ]
    fooled = [result for result in results if result.best == 1]
    assert fooled and all("may not have appeared" in repr(result) for result in fooled)
    assert select(lambda x, rng: rng.normal(x), [0, 1], budget=400, rng=1).notes == ()


@pytest.mark.parametrize("stop", [{"tolerance": 2}, {"confidence": 0.95}])
def test_a_gap_that_is_the_same_on_most_days_is_not_trusted(stop):
    def profit(order, rng):  # on average 879 for an order of 130, and 892 for one of 160
        return 10.3 * min(order, rng.lognormal(4.5, 0.35)) - 0.5 * order

    options = {"budget": 3000, "increment": 200, "maximize": True, "common_random_numbers": True}
    for seed in range(12):
        result = select(profit, [130, 160], rng=seed, **options, **stop)
        assert (result.best, result.stopped) == (160, "confidence")


def test_a_wide_interval_round_a_constant_gap_is_explained():
    def notes(simulate):
        return " ".join(
            select(simulate, [0, 1], budget=60, common_random_numbers=True, rng=1).notes
        )

    assert "same in most runs" in notes(lambda fee, rng: rng.normal(fee, 6))
    assert "same in most runs" not in notes(lambda fee, rng: rng.normal(fee, 6 + fee))


def test_kn_warns_of_a_gap_that_never_varied():
    rule = KN(0.5, common_random_numbers=True)
    result = select(lambda fee, rng: rng.normal(100, 10) + fee, [0, 1], budget=99, rule=rule, rng=1)
    assert result.warnings[0].kind is remarks.Kind.CONSTANT_GAP


@pytest.mark.parametrize("stop", [{"tolerance": 1}, {"confidence": 0.95}])
def test_a_fixed_price_and_an_unseen_loss_give_no_confidence(stop):
    def cost(price, rng):
        return price + 1000 * (rng.random() < 0.2 / price)

    assert select(cost, [10, 15], budget=500, rng=1, **stop).stderrs.all()  # it waits for a loss
    result = select(cost, [10, 15], budget=500, rng=1, safeguards=False, **stop)
    assert not result.stderrs.any()
    assert withheld(result)
    assert result.warnings[0].kind is Kind.NEVER_VARIED


@pytest.mark.parametrize("unit", [1, 1000])
def test_runs_of_zeros_give_no_guarantee_in_any_unit(unit):
    def loss(chance, rng):
        return unit * (rng.random() < chance)

    for seed in range(6):
        assert select(loss, [0.05, 0.005], budget=3000, tolerance=unit / 50, rng=seed).best == 0.005
