"""Several measures from one run, and limits on them."""

from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ocba_lib import Selector, SimulationError, select
from ocba_lib.selection.remarks import Kind
from tests.selection.toy_simulators import DESIGNS, QUESTION, day


@pytest.mark.parametrize("correlation", [0, 0.95, -0.95])
def test_the_confidence_is_that_of_a_brute_force_posterior(correlation):
    rng, selector = np.random.default_rng(4), Selector(range(4), budget=99, **QUESTION)
    covariance, draws = [[1, correlation], [correlation, 1]], []
    for design, centre in enumerate([(0, 5.2), (0.2, 5.5), (-0.4, 5.8), (0.3, 5.4)]):
        runs = rng.multivariate_normal(centre, covariance, 15)
        selector.tell(design, pd.DataFrame(runs, columns=["cost", "wait"]))
        posterior = stats.multivariate_t(runs.mean(axis=0), np.cov(runs.T) / 15, df=14)
        draws.append(posterior.rvs(200_000, random_state=rng))
    cost, wait = np.transpose(draws, (2, 0, 1))
    result = selector.result()
    is_best = np.where(wait <= 5.5, cost, np.inf).argmin(axis=0) == result.index
    assert result.pcs == pytest.approx(np.mean(is_best & (wait[result.index] <= 5.5)), abs=0.013)


Pair = namedtuple("Pair", "cost wait")


@dataclass
class Day:
    cost: float
    wait: float


@pytest.mark.parametrize("kind", [Pair, Day, lambda **measures: pd.Series(measures)])
def test_any_kind_of_named_measures_gives_the_same(kind):
    options = {"budget": 150, "rng": 1, **QUESTION}
    result = select(lambda i, rng: kind(**day(i, rng)), DESIGNS, **options)
    assert result == select(day, DESIGNS, **options)
    selector = Selector([1], budget=20, **QUESTION)
    selector.tell(1, kind(cost=1, wait=2))
    selector.tell(1, [kind(cost=3, wait=4), {"wait": 6, "cost": 5}])
    assert selector.result().measures.loc[0, ["cost", "wait"]].tolist() == [3, 4]


@pytest.mark.parametrize("more", [{}, {"common_random_numbers": True}, {"costs": DESIGNS / 5}])
def test_every_measure_is_kept_on_any_workers_and_across_a_resume(more, tmp_path):
    options = {"rng": 1, "confidence": 0.99, **QUESTION, **more}
    result = select(day, DESIGNS, budget=9000, **options)
    assert (result.best, result.feasible, result.stopped) == (6, True, "confidence")
    groups = result.replications().groupby("design")["wait"]
    assert result.measures["wait"].tolist() == pytest.approx(groups.mean().tolist())
    assert result.measures["wait_stderr"].tolist() == pytest.approx(groups.sem().tolist())
    calls, path = iter(range(123)), tmp_path / "run.json"
    with pytest.raises(SimulationError):
        select(
            lambda i, rng: (next(calls), day(i, rng))[1],
            DESIGNS, budget=9000, checkpoint=path, **options,
        )  # fmt: skip
    with ThreadPoolExecutor(2) as pool:
        assert select(day, DESIGNS, budget=9000, checkpoint=path, workers=pool, **options) == result


def test_a_wage_bill_is_an_ordinary_objective_and_maximize_mirrors_it():
    def shift(staff, rng):
        wait = rng.exponential(16 / staff)
        return {"wages": 100 * staff, "saved": -100 * staff, "wait": wait, "on_time": wait < 9}

    options = {"budget": 2000, "at_most": {"wait": 5}, "at_least": {"on_time": 0.8}, "rng": 1}
    result = select(shift, range(1, 8), objective="wages", **options)
    assert (result.best, result.pcs > 0.99, result.warnings) == (4, True, ())
    assert result.counts[4:].max() == 10  # dearer, whatever their waits
    mirrored = select(shift, range(1, 8), objective="saved", maximize=True, **options)
    assert mirrored.counts.tolist() == result.counts.tolist()
    assert result.plot().get_xlabel().startswith("Mean wait")


def test_ten_successes_do_not_show_a_rate_of_nine_in_ten():
    selector = Selector([1, 2], budget=99, objective="cost", at_least={"fine": 0.9})
    for design in (1, 2):
        selector.tell(design, [{"cost": design + x / 99, "fine": True} for x in range(10)])
    assert selector.result().pcs < 0.9


@pytest.mark.parametrize("worst", [1, 2])
def test_one_failure_in_many_runs_is_weighed_as_a_binomial(worst):
    selector = Selector([1, 2], budget=999, objective="cost", at_most={"lost": 0.02})
    selector.tell(1, [{"cost": 1, "lost": run == 70} for run in range(135)])
    selector.tell(2, [{"cost": 2, "lost": worst * (run % 3 == 1)} for run in range(10)])
    jeffreys = stats.beta(1.5, 134.5).cdf(0.02)
    assert selector.result().pcs == pytest.approx(jeffreys, abs=0.02)


def test_a_design_that_can_only_tie_is_no_cause_for_a_warning():
    def shift(wait, rng):
        return {"cost": 4, "wait": rng.normal(wait)}

    assert select(shift, [1, 5.5], budget=40, rng=1, **QUESTION).warnings == ()


def test_the_plot_keeps_the_close_rivals_and_its_names_apart():
    def run(i, rng):
        return {"cost": i, "wait": rng.normal(5 if i else 5.8)}

    ax = select(run, range(40), budget=700, rng=1, **QUESTION).plot()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert {"0", "1"} <= {text.get_text() for text in ax.texts}
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_no_feasible_design_is_the_first_thing_said():
    result = select(
        day, DESIGNS, budget=10**5, objective="cost", at_most={"wait": -1}, confidence=0.999, rng=1
    )
    assert (result.feasible, result.best, result.stopped) == (False, 10, "infeasible")
    assert repr(result).startswith("No design looks feasible, with wait at most -1. The nearest")
    assert result.pcs < 0.01


def test_a_design_on_the_limit_draws_a_warning():
    result = select(day, DESIGNS, budget=1500, objective="cost", at_most={"wait": 5}, rng=1)
    assert "whether the limit of wait at most 5 is met by design 6" in result.warnings[0]
    assert result.warnings[0].kind is Kind.ON_A_LIMIT


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ({"cost": 1}, "no measure 'wait'"),
        ({"cost": 1, "wiat": 2}, "no measure 'wait', only 'cost', 'wiat'"),
        ({"cost": 1, "wait": np.nan}, "measure 'wait': nan"),
        ({"cost": 1, "wait": "long"}, "measure 'wait'"),
        ({"cost": 1, "wait": 2, "more": 3}, "measure 'more'"),
        (1.0, "no measure 'cost'"),
    ],
)
def test_a_bad_measure_is_named_and_nothing_is_lost(bad, words):
    calls = iter(range(99))
    with pytest.raises(SimulationError, match=f"design 2, replication 3: .*{words}") as caught:
        select(
            lambda i, rng: bad if next(calls) == 12 else day(i, rng), [1, 2], budget=40, **QUESTION
        )
    selector = caught.value.selector
    with pytest.raises(ValueError, match=f"design 2, replication 4: .*{words}"):
        selector.tell(2, [{"cost": 1, "wait": 2}, bad])
    assert selector.result().counts.tolist() == [10, 2]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "measures 'cost', 'wait'.*objective="),
        ({"at_most": {"wait": 5}}, "need an objective"),
        (QUESTION | {"tolerance": 1}, "cannot be combined with limits"),
        (QUESTION | {"rule": "ocba"}, "cannot handle limits"),
        (QUESTION | {"at_least": 0.9}, "at_least must give each measure"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(options, words):
    with pytest.raises((SimulationError, ValueError, TypeError), match=words):
        select(day, DESIGNS, budget=200, **options)
