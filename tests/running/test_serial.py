"""Runs that resemble the one before are noticed, and runs that were only sorted are not."""

import json
from collections import defaultdict

import numpy as np
import pytest
from scipy import stats

from ocba_lib import Selector, read_results, select
from ocba_lib._caveat import kinds_of
from ocba_lib.running.caveats import Kind
from ocba_lib.running.serial import ALARM, serial_score
from tests.running.helpers import withheld


class NeverCleared:
    """Returns the mean of all the design's runs so far."""

    def __init__(self):
        self.outputs = defaultdict(list)

    def __call__(self, design, rng):
        self.outputs[design].append(rng.normal(0.05 * design, 1))
        return np.mean(self.outputs[design])


def ask_and_tell(selector, outputs_of):
    while not selector.done:
        for design, runs in selector.ask():
            selector.tell(design, outputs_of(design, runs))
    return selector.result()


def test_one_series_has_the_score_of_its_rank_correlation():
    values = np.random.default_rng(1).normal(size=500).cumsum()
    correlation = stats.spearmanr(values[1:], values[:-1]).statistic
    assert serial_score([values]) == pytest.approx(correlation * np.sqrt(500), rel=0.02)


@pytest.mark.parametrize(
    "stop",
    [{"confidence": 0.95}, {"tolerance": 0.01}, {"tolerance": 0.01, "common_random_numbers": True}],
)
def test_statistics_that_are_never_cleared_give_no_confidence(stop):
    for seed in range(8):
        result = select(NeverCleared(), range(5), budget=200, rng=seed, **stop)
        assert withheld(result) and kinds_of(result.warnings) == {Kind.SERIAL}
    unchecked = select(NeverCleared(), range(5), budget=200, safeguards=False, rng=0, **stop)
    assert Kind.SERIAL not in kinds_of(unchecked.warnings)


def test_they_are_noticed_when_told_without_numbers():
    for seed in range(8):
        model, rng = NeverCleared(), np.random.default_rng(seed)
        selector = Selector(range(5), budget=200, confidence=0.95)
        result = ask_and_tell(selector, lambda d, n, f=model, r=rng: [f(d, r) for _ in range(n)])
        assert withheld(result)


def result_of_file(tmp_path, outputs, **options):
    rows = [f"design {i},{value}" for i, values in enumerate(outputs) for value in values]
    (tmp_path / "runs.csv").write_text("\n".join(["design,cost", *rows]))
    table = read_results(tmp_path / "runs.csv")
    return Selector.from_results(table, budget=10**6, **options).result()


@pytest.mark.parametrize("seed", range(5))
def test_a_file_is_checked_too_and_may_be_sorted(tmp_path, seed):
    rng = np.random.default_rng(seed)
    runs = rng.normal(size=(5, 40))
    assert withheld(result_of_file(tmp_path, runs.cumsum(axis=1) / np.arange(1, 41)))

    for noise in (0, 0.3, 1):  # sorted by the output, or by a column that is related to it
        order = np.argsort(runs + noise * rng.normal(size=runs.shape), axis=1)
        result = result_of_file(tmp_path, np.take_along_axis(runs, order, axis=1), tolerance=0.1)
        assert not withheld(result) and Kind.UNPAIRED not in kinds_of(result.warnings)


PARTLY_SORTED = {
    "sorted, and then added to": lambda runs: [np.r_[np.sort(x[:40]), x[40:]] for x in runs],
    "two sorted batches": lambda runs: [np.r_[np.sort(x[:30]), np.sort(x[30:])] for x in runs],
    "one design sorted": lambda runs: [np.sort(runs[0]), *runs[1:]],
    "up and down": lambda runs: [np.sort(runs[0]), -np.sort(-runs[1])],
}


@pytest.mark.parametrize("kind", PARTLY_SORTED)
def test_a_partly_sorted_file_raises_no_alarm(tmp_path, kind):
    rng = np.random.default_rng(1)
    for _ in range(10):
        result = result_of_file(tmp_path, PARTLY_SORTED[kind](rng.normal(size=(3, 60))))
        assert not withheld(result) and Kind.UNPAIRED not in kinds_of(result.warnings)


def test_running_totals_are_not_taken_for_sorted_runs_in_silence(tmp_path):
    totals = np.random.default_rng(1).exponential(size=(3, 50)).cumsum(axis=1)
    assert "running totals" in "".join(result_of_file(tmp_path, totals).notes)

    rows = [f"d{i},{j + 1},{x}" for i, values in enumerate(totals) for j, x in enumerate(values)]
    (tmp_path / "numbered.csv").write_text("\n".join(["design,replication,cost", *rows]))
    selector = Selector.from_results(read_results(tmp_path / "numbered.csv"), budget=10**6)
    assert "running totals" in "".join(selector.result().warnings)


HONEST = {
    "two short": lambda rng: rng.normal(size=(2, 10)),
    "skewed": lambda rng: rng.lognormal(0, 2, size=(5, 30)),
    "shared numbers": lambda rng: rng.normal(size=30) + 0.3 * rng.normal(size=(10, 30)),
    "many short, shared": lambda rng: rng.normal(size=10) + 0.7 * rng.normal(size=(30, 10)),
    "shared counts": lambda rng: 1.0 * rng.poisson(1, 50) + rng.poisson(0.1, (8, 50)),
    "rare events": lambda rng: 1.0 * (rng.random((3, 300)) < 0.01),
}


@pytest.mark.parametrize("kind", HONEST)
def test_honest_runs_seldom_raise_the_alarm(kind):
    rng = np.random.default_rng(1)
    assert np.mean([serial_score(HONEST[kind](rng)) > ALARM for _ in range(600)]) <= 0.005


def test_a_look_after_every_round_seldom_raises_it_either():
    rng = np.random.default_rng(1)
    looks = np.unique(np.geomspace(10, 1000, 40).astype(int))
    alarms = 0
    for _ in range(200):
        runs = rng.normal(size=(2, 1000))
        alarms += any(serial_score(runs[:, :count]) > ALARM for count in looks)
    assert alarms <= 2


def as_they_arrive(rng, told=None):
    """Return a source of outputs whose slow runs, which come last, have large outputs."""

    def outputs_of(mean, runs):
        outputs = rng.normal(size=runs)
        durations = outputs + 0.3 * rng.normal(size=runs)
        outputs = mean + outputs[np.argsort(durations)]
        if told is not None:
            told[mean] += outputs.tolist()
        return outputs

    return outputs_of


def test_outputs_told_as_they_arrive_keep_the_guarantee():
    def results(safeguards):
        options = {"budget": 3000, "tolerance": 0.29, "increment": 40, "safeguards": safeguards}
        rng = np.random.default_rng(1)
        return [
            ask_and_tell(Selector([0, 0.3], **options), as_they_arrive(rng)) for _ in range(100)
        ]

    guarded = results(True)
    assert all(result.stopped == "confidence" for result in guarded)
    assert sum(result.best != 0 for result in guarded) <= 5
    assert sum(r.best != 0 and r.stopped == "confidence" for r in results(False)) > 5


def test_the_order_given_is_kept_and_the_pairing_survives_a_checkpoint(tmp_path):
    path = tmp_path / "run.json"
    options = {"budget": 200, "tolerance": 0.01, "rng": 1}
    told = defaultdict(list)
    whole = ask_and_tell(
        Selector([0, 0.3], **options), as_they_arrive(np.random.default_rng(1), told)
    )
    assert [outputs.tolist() for outputs in whole.outputs] == [told[0], told[0.3]]

    outputs_of = as_they_arrive(np.random.default_rng(1))
    while not (selector := Selector([0, 0.3], checkpoint=path, **options)).done:
        design, runs = selector.ask()[0]
        selector.tell(design, outputs_of(design, runs))
    assert selector.result() == whole and selector.result().shortfall == whole.shortfall

    # A file without the optional keys does not say which runs had numbers, so all are shuffled.
    content = json.loads(path.read_text())
    for entry in content["entries"]:
        entry.pop("unnumbered", None)
        entry.pop("unordered", None)
    content["entries"][0]["arguments"].pop("safeguards")
    path.write_text(json.dumps(content))
    older = Selector.load(path).result()
    assert older.outputs[0].tolist() == told[0]
    assert older.shortfall == pytest.approx(whole.shortfall, abs=0.1)
