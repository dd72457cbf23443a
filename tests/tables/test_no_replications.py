"""Files whose rows are a grid of designs, the history of one run, or the runs of one design."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from ocba_lib import Selector
from ocba_lib._caveat import kinds_of
from ocba_lib.running import caveats
from ocba_lib.tables.messages import Kind
from tests.tables.helpers import lines, noise, read


def result_of(frame, hints=None, **options):
    table = read(frame.to_csv(index=False), **(hints or {}))
    return Selector.from_results(table, budget=10**6, **options).result()


GRIDS = {
    "small": {"policy": "AB", "trucks": (2, 3, 4)},
    "small, with three factors": {"policy": "AB", "rate": (0.1, 0.2), "size": (10, 20)},
    "falling levels": {"policy": "ABC", "rate": (0.9, 0.5, 0.1, 0.01)},
    "a count of things": {"policy": "ABC", "machines": (1, 2, 3, 4)},
    "large": {"policy": "AB", "rate": (0.1, 0.2, 0.4), "size": (5, 10, 20, 40, 80)},
}


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("form", ["plain", "numbered", "with a gap", "one replication"])
def test_factors_that_identify_every_row_leave_no_replications(name, form):
    frame = pd.DataFrame(product(*GRIDS[name].values()), columns=list(GRIDS[name]))
    frame["cost"] = noise(len(frame))
    if form == "numbered":
        frame.insert(0, "run", range(1, len(frame) + 1))
    elif form == "with a gap" and len(frame) > 8:
        frame = frame.iloc[:-1]
    elif form == "one replication":
        frame.insert(0, "rep", 1)
    result = result_of(frame)
    assert result.counts.tolist() == [1] * len(frame)
    assert np.isnan(result.pcs) and Kind.NO_REPLICATIONS in kinds_of(result.warnings)
    with pytest.raises(ValueError, match="no replications"):
        result_of(frame, {"design": ["policy"]})


def test_a_last_factor_may_be_named_like_a_time():
    frame = pd.DataFrame(product("AB", (7, 14, 28)), columns=["policy", "period"])
    assert result_of(frame.assign(cost=noise(6))).counts.tolist() == [1] * 6


def test_a_grid_that_was_sorted_by_its_outputs():
    frame = pd.DataFrame(product(*GRIDS["large"].values()), columns=list(GRIDS["large"]))
    frame = frame.assign(cost=noise(30)).sort_values("cost")
    assert result_of(frame).counts.tolist() == [1] * 30


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("Kierros", [1, 2, 3, 4, 5]),
        ("semilla", [1000, 1001, 1002, 1003, 1004]),
        ("s", [42, 43, 44, 45, 46]),
        ("RandomState", [100, 200, 300, 400, 500]),
        ("days", [1, 2, 3, 4, 5]),
        ("stream of seeds", [10, 20, 30, 40, 50]),
        ("arrivals", [103, 98, 110, 95, 101]),  # a measure, with common random numbers
    ],
)
def test_what_labels_the_runs_is_no_factor(name, levels):
    frame = pd.DataFrame(product("ABC", levels), columns=["policy", name]).assign(cost=noise(15))
    result = result_of(frame, {"value": "cost"})
    assert result.counts.tolist() == [5, 5, 5] and result.pcs > 0


def test_a_text_factor_that_was_left_out_is_pointed_out():
    frame = pd.DataFrame(product("AB", ["east", "west", "hub"]), columns=["policy", "site"])
    result = result_of(frame.assign(cost=noise(6)), {"design": ["policy"]})
    assert "no replications" in result.warnings[0]


def history(rng, correlation, rows):
    series = lfilter([1], [1, -correlation], rng.normal(size=(rows, 2)), axis=0)
    return pd.DataFrame(series.round(3) + 50, columns=["A", "B"])


CLOCKS = {
    "day": np.arange(1, 41),
    "Zeitpunkt": np.arange(1, 41),
    "date": pd.date_range("2026-01-01", periods=40),
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("kind", ["drifting", "running totals", "whole numbers"])
@pytest.mark.parametrize("form", ["wide", "long"])
def test_one_run_s_history_gives_no_confidence(clock, kind, form):
    frame = history(np.random.default_rng(1), 0.9, 40)
    frame = {"drifting": frame, "running totals": frame.cumsum(), "whole numbers": frame.round()}[
        kind
    ]
    frame.insert(0, clock, CLOCKS[clock])
    hints = {"ignore": [clock]} if clock == "date" else {}
    if form == "long":
        frame = frame.melt(clock, var_name="policy")
        hints = {"design": ["policy"], "value": "value"}
    result = result_of(frame, hints)
    assert np.isnan(result.pcs) and caveats.Kind.SERIAL in kinds_of(result.warnings)


def test_short_running_totals_give_no_confidence_unless_the_user_insists():
    frame = history(np.random.default_rng(1), 0, 10).cumsum()
    frame.insert(0, "week", range(1, 11))
    assert np.isnan(result_of(frame).pcs)
    assert result_of(frame, safeguards=False).pcs > 0


def test_independent_days_keep_their_confidence():
    rng = np.random.default_rng(1)
    results = [result_of(history(rng, 0, 20).rename_axis("day").reset_index()) for _ in range(50)]
    assert all(result.pcs > 0 for result in results)
    assert "If 'day' is the time within one run" in results[0].notes[-1]


@pytest.mark.parametrize("name", ["timestamp", "time"])
@pytest.mark.parametrize("order", [["policy", "made"], ["policy", "cost"]])
def test_when_a_run_was_made_is_no_sign_of_a_time_series(name, order):
    made = pd.date_range("2026-03-01 09:00", periods=40, freq="73s")
    frame = pd.DataFrame({"policy": [*"AB"] * 20, "made": made, "cost": noise(40) + [0, 2] * 20})
    result = result_of(frame.sort_values(order).rename(columns={"made": name}))
    assert result.pcs > 0.99 and result.warnings == ()


def test_a_table_of_two_factors_is_not_taken_for_runs_in_silence():
    table = read(lines("stock,50,60,70 | 10,1.5,2.5,3 | 20,4,5.5,7"), design=["stock"])
    assert kinds_of(table.warnings) == {Kind.NO_REPLICATIONS}


def test_steps_that_pass_the_test_still_draw_a_warning():
    frame = history(np.random.default_rng(1), 0, 12).rename_axis("Step").reset_index()
    assert "If 'Step' is the time within one run" in result_of(frame).warnings[0]


def test_a_single_design_has_no_confidence_until_it_has_a_rival(tmp_path):
    table = read(lines("plan,cost | A,1.5 | A,2.5 | A,1 | A,3 | A,2.25"))
    selector = Selector.from_results(table, budget=100, checkpoint=tmp_path / "one.json")
    for result in (selector.result(), Selector.load(tmp_path / "one.json").result()):
        assert np.isnan(result.pcs)
        assert len(result.warnings) == 1 and "only one design" in result.warnings[0]

    selector = Selector(["A", "B"], budget=100, checkpoint=tmp_path / "one.json")
    while runs := selector.ask():
        for design, count in runs:
            selector.tell(design, np.random.default_rng(count).normal(2, 1, count))
    assert "only one design" not in "".join(selector.result().warnings)


def test_a_single_design_can_still_be_judged_against_a_limit():
    frame = pd.DataFrame({"plan": "A", "cost": noise(9), "wait": noise(18)[9:]})
    result = result_of(frame, {"value": "cost", "measures": ["wait"]}, at_most={"wait": 10.2})
    assert 0 < result.pcs < 1


@pytest.mark.parametrize(
    ("text", "is_gain"),
    [
        ("plan,NetProfit | A,1.5 | A,2.5 | B,4 | B,5", True),
        ("revenue_A,revenue_B | 1.5,4 | 2.5,5", True),
        ("plan,n,mean profit,sd | A,9,5,1 | B,9,6,1", True),
        ("plan,learning_steps | A,1.5 | A,2.5 | B,4 | B,5", False),
        ("plan,lost revenue | A,1.5 | A,2.5 | B,4 | B,5", False),
        ("plan,cost | profit first,1.5 | profit first,2.5 | B,4 | B,5", False),
    ],
)
def test_minimising_a_gain_draws_a_warning(text, is_gain):
    result = Selector.from_results(read(lines(text)), budget=100).result()
    assert ("--maximize" in "".join(result.warnings)) == is_gain
