"""Rows that are steps of a run, or copies of one."""

import numpy as np
import pandas as pd
import pytest

from ocba_lib import Selector, read_results
from tests.tables.helpers import FOLDER, NETLOGO, noise, outputs_by_design, read


def test_the_mean_of_a_run_s_steps():
    frame = pd.read_csv(FOLDER / "netlogo_steps_a.csv", skiprows=6)
    means = frame.groupby(["sprayers", "[run number]"])["weed-cover"].mean()
    table = read_results(FOLDER / "netlogo_steps_a.csv", per_run="mean")
    assert outputs_by_design(table) == {str(n): pytest.approx(means[n].tolist()) for n in (1, 2, 3)}
    assert table.numbers is None  # a run's number is not shared between designs


def test_a_clock_that_every_design_shares_gives_each_design_one_run():
    days = pd.DataFrame(noise(40, 2) - 10, columns=["A", "B"])
    clock = days.assign(time=days.index * 5).melt("time", var_name="policy")
    assert read(clock.to_csv(index=False)).values.tolist() == days.iloc[-1].tolist()


def test_an_experiment_that_was_broken_off_draws_a_warning():
    rows = [f"{run},{'AB'[run // 3]},{t},{run}.{t}" for run in range(6) for t in range(4)]
    header = "X.run.number.,plan,X.step.,y"
    whole, cut = (read("\n".join([header, *some])) for some in (rows, rows[:-2]))
    assert (whole.values.tolist(), whole.warnings) == ([0.3, 1.3, 2.3, 3.3, 4.3, 5.3], [])
    assert "(1 of 6 runs; see line 23)" in cut.warnings[0]


def netlogo_runs(lengths, every_step):
    rows = []
    for run, length in enumerate(lengths):
        for step in range(length + 1) if every_step else [length]:
            rows.append(f"{run + 1},{2 + run % 2},{step},{10 * step + run / 7:.2f}")
    return read(NETLOGO + "\n".join(["[run number],doctors,[step],cost", *rows]))


@pytest.mark.parametrize("every_step", [False, True])
@pytest.mark.parametrize("normal", [[20] * 10, [31, 44, 52, 38, 60, 47, 35, 55, 41, 50]])
def test_a_few_runs_that_end_far_earlier_draw_a_warning(every_step, normal):
    assert netlogo_runs(normal, every_step).warnings == []
    (warning,) = netlogo_runs([normal[0], 2, normal[1], 3, *normal[2:]], every_step).warnings
    assert "Some runs of '3' end earlier than all the others (2 of 12 runs" in warning


def test_a_design_that_simply_finishes_sooner_draws_no_such_warning():
    lengths = [100, 31, 96, 29, 104, 33, 99, 30, 101]
    assert netlogo_runs(lengths, every_step=False).warnings == []


@pytest.mark.parametrize(
    ("outputs", "warns"),
    [
        (lambda rng: rng.permutation(np.resize(rng.normal(size=30), 40)), True),
        (lambda rng: (rng.binomial(180, 0.95, 40) / 180).astype(np.float32).astype(float), False),
        (lambda rng: np.sqrt(rng.poisson(20, 40)), False),
    ],
)
def test_repeats_draw_a_warning_only_where_chance_does_not_explain_them(outputs, warns):
    rng = np.random.default_rng(1)
    table = read(pd.DataFrame({name: outputs(rng) for name in "ABC"}).to_csv(index=False))
    result = Selector.from_results(table, budget=1000).result()
    assert ("remove the copies" in "".join(result.warnings)) == warns


def test_runs_that_end_at_random_times_seldom_draw_that_warning():
    rng = np.random.default_rng(1)
    tables = [netlogo_runs(rng.geometric(0.01, 20), every_step=False) for _ in range(100)]
    assert sum(bool(table.warnings) for table in tables) <= 2


def test_outputs_that_agree_by_chance_are_no_copies():
    tosses = np.random.default_rng(1).integers(2, size=40)
    for counter, number in [("seed", lambda n: 42), ("replication", lambda n: n % 10 + 1)]:
        rows = [f"{'AB'[n // 20]},{number(n)},{toss}" for n, toss in enumerate(tosses)]
        assert read("\n".join([f"design,{counter},value", *rows])).values.tolist() == [*tosses]


def test_a_copied_batch_of_tosses_is_found_among_new_ones():
    first, second = np.random.default_rng(2).integers(2, size=(2, 20)).tolist()
    rows = [f"A,{n},{toss}" for batch in (first, second, first) for n, toss in enumerate(batch, 1)]
    assert read("\n".join(["design,rep,value", *rows])).values.tolist() == first + second
