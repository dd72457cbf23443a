"""A live selection waits before an early stop, says why, and can be told not to."""

import json

import numpy as np
import pytest

from ocba_book.cli import main
from ocba_lib import KN, OCBAm, Selector, TopM, select
from ocba_lib._caveat import kinds_of
from ocba_lib.selection.remarks import Kind

STOPS = [
    {"confidence": 0.95},
    {"tolerance": 1},
    {"confidence": 0.95, "common_random_numbers": True},
]


def far_apart(design, rng):
    return rng.normal(50 * design, 1 + design)


def with_penalty(capacity, rng):
    demand = rng.normal(100, 20)
    return 2 * demand + capacity + 400 * (demand > capacity)  # 120 is the worst, by 30


@pytest.mark.parametrize("stop", STOPS)
def test_only_the_leader_and_its_nearest_rival_wait_for_thirty_runs(stop):
    result = select(far_apart, range(4), budget=1000, rng=1, **stop)
    assert (result.counts.tolist(), result.stopped) == ([30, 30, 10, 10], "confidence")
    assert result.warnings == ()
    plain = select(far_apart, range(4), budget=1000, safeguards=False, rng=1, **stop)
    assert plain.counts.tolist() == [10] * 4


@pytest.mark.parametrize("rule", ["ocba", "equal", "kg", TopM(2), OCBAm(2)], ids=repr)
def test_every_rule_ends_the_delay(rule):
    result = select(far_apart, range(4), budget=1000, confidence=0.95, rule=rule, rng=1)
    assert result.stopped == "confidence" and result.counts[0] >= 30 and result.spent <= 120


def test_a_rule_that_stops_itself_is_not_disturbed():
    options = {"budget": 1000, "rule": KN(1), "rng": 1}
    with_confidence = select(far_apart, range(4), confidence=0.95, **options)
    assert with_confidence.warnings == ()
    assert with_confidence.counts.tolist() == select(far_apart, range(4), **options).counts.tolist()


@pytest.mark.parametrize("stop", STOPS)
def test_a_budget_that_ends_during_the_delay_gives_a_warning(stop):
    result = select(far_apart, range(2), budget=40, rng=1, **stop)
    assert result.stopped == "budget" and kinds_of(result.warnings) == {Kind.STOP_DELAYED}
    assert "fewer than 30 runs of designs 0 and 1" in result.warnings[0]


def test_a_rare_penalty_no_longer_makes_the_worst_design_win():
    def worst_wins(safeguards):
        options = {"budget": 400, "confidence": 0.95, "safeguards": safeguards}
        results = [select(with_penalty, [120, 135, 150], rng=s, **options) for s in range(60)]
        return sum(result.best == 120 and result.stopped == "confidence" for result in results)

    assert worst_wins(False) >= 3 and worst_wins(True) == 0


def test_a_simulator_that_draws_from_rng_runs_on_without_noise():
    def only_penalty(capacity, rng):
        return capacity + 400 * (rng.normal(100, 20) > capacity)

    options = {"budget": 300, "tolerance": 5, "common_random_numbers": True}
    endings = set()
    for seed in range(20):
        result = select(only_penalty, [120, 135, 150], rng=seed, **options)
        assert result.stopped != "no noise" and result.best != 120
        endings.add(
            select(only_penalty, [120, 135, 150], rng=seed, safeguards=False, **options).stopped
        )
    assert "no noise" in endings
    assert select(lambda x, rng: 2.5 * x, [1, 2], **options).spent == 20  # it is deterministic


@pytest.mark.parametrize("stop", STOPS)
def test_a_leader_that_really_is_constant_is_accepted_in_the_end(stop):
    result = select(lambda x, rng: 5 + x * rng.normal(9, 1), [0, 1], budget=5000, rng=1, **stop)
    assert result.stopped == "confidence" and 300 <= result.counts[0] < 350


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("common", [False, True])
@pytest.mark.parametrize("tail", [1, -1])
def test_only_a_long_tail_of_bad_outputs_delays_a_leader(tail, common, maximize):
    rng = np.random.default_rng(1)
    skewed = rng.lognormal(0, 1.2, 40)
    leader = tail * (skewed - skewed.mean()) / skewed.std()  # its mean's standard error is 0.16
    rival = 0.33 + rng.normal(0, 0.01, 40)

    options = {"maximize": maximize, "common_random_numbers": common}
    selector = Selector([0, 1], budget=1000, confidence=0.95, **options)
    for design, outputs in enumerate([leader, rival]):
        selector.tell(design, -outputs if maximize else outputs)
    result = selector.result()
    assert result.pcs > 0.95 and selector.done == (tail == -1)
    assert ("skewed" in "".join(result.warnings)) == (tail == 1)


def test_a_fixed_budget_and_the_shortfall_do_not_depend_on_the_safeguards():
    guarded, plain = (
        select(with_penalty, [120, 135, 150], budget=200, safeguards=safeguards, rng=1)
        for safeguards in (True, False)
    )
    assert guarded == plain and guarded.shortfall == plain.shortfall


def test_the_switch_is_saved_and_may_change_on_resuming(tmp_path):
    options = {"budget": 1000, "confidence": 0.95, "rng": 1, "checkpoint": tmp_path / "run.json"}
    assert select(far_apart, range(2), safeguards=False, **options).spent == 20
    assert Selector.load(tmp_path / "run.json").done
    assert select(far_apart, range(2), **options).spent == 60
    with pytest.raises(TypeError, match="safeguards"):
        Selector(range(2), budget=100, safeguards="no")


def test_the_command_warns_of_few_runs_unless_told_not_to(tmp_path, capsys):
    rng = np.random.default_rng(1)
    rows = [f"{name},{rng.normal(mean)}" for name, mean in [("a", 0), ("b", 9)] for _ in range(12)]
    (tmp_path / "runs.csv").write_text("\n".join(["design,cost", *rows]))
    command = ["allocate", str(tmp_path / "runs.csv"), "--add", "10", "--tolerance", "1", "--json"]
    for flags, count in [([], 1), (["--no-safeguards"], 0)]:
        assert main([*command, *flags]) == 0
        assert len(json.loads(capsys.readouterr().out)["warnings"]) == count


def test_a_limited_measure_with_rare_large_values_delays_the_stop():
    def simulate(design, rng):  # design 0 is the cheapest, but its mean lateness is 2
        late = (rng.random() < 0.05) * rng.exponential([40, 10, 2][design])
        return {"cost": rng.normal(10 + 3 * design, 1), "late": late}

    options = {"budget": 300, "confidence": 0.95, "objective": "cost", "at_most": {"late": 1}}
    results = [select(simulate, range(3), rng=seed, **options) for seed in range(12)]
    assert not any(result.best == 0 and result.stopped == "confidence" for result in results)


def test_a_price_without_noise_beside_a_noisy_limit_is_not_waited_for():
    def simulate(design, rng):
        return {"price": 10.0 + design, "wait": rng.normal(9 - 4 * design)}

    options = {"confidence": 0.95, "objective": "price", "at_most": {"wait": 7}}
    assert select(simulate, range(3), budget=1000, rng=1, **options).spent < 100


@pytest.mark.parametrize("stop", [{"tolerance": 2}, {"confidence": 0.95}])
def test_a_rival_with_rare_good_days_is_waited_for_however_bad_it_looks(stop):
    def profit(design, rng):  # the means are 10, 9 and 20
        return (
            rng.normal(10 - design) if design < 2 else (rng.random() < 0.05) * rng.exponential(400)
        )

    for seed in range(12):
        result = select(profit, range(3), budget=300, maximize=True, rng=seed, **stop)
        assert result.best == 2 or result.stopped == "budget"


@pytest.mark.parametrize("rule", ["aoap", "ocba", "kg"])
def test_a_tolerance_with_another_rule_ends_its_delay_soon(rule):
    options = {"budget": 5000, "tolerance": 1, "rule": rule, "rng": 1}
    assert select(far_apart, range(4), **options).counts.tolist() == [30, 30, 10, 10]


def test_cheap_designs_get_no_more_runs_than_the_delay_needs():
    result = select(far_apart, range(3), budget=5000, confidence=0.95, costs=[0.1, 0.1, 50], rng=1)
    assert result.counts.tolist() == [30, 30, 10]
