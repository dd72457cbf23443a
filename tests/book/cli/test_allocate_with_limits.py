"""``ocba allocate`` with --at-most and --at-least."""

import json

import pandas as pd
import pytest

from ocba_book.cli import main
from ocba_lib import select
from tests.selection.toy_simulators import DESIGNS, QUESTION, day


def test_the_command_gives_the_same_answer(tmp_path, capsys):
    result = select(day, DESIGNS, budget=400, rng=1, **QUESTION)
    result.replications().to_csv(tmp_path / "runs.csv", index=False)
    command = ["allocate", str(tmp_path / "runs.csv"), "--add", "50", "--value", "cost", "--json"]
    assert main([*command, "--at-most", "wait", "5.5", "--at-least", "wait", "-99"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["best"], report["feasible"]) == (str(result.best), True)
    assert report["confidence"] == pytest.approx(result.pcs, abs=0.02)
    assert sum(report["add"].values()) == 50


def test_the_table_and_the_plan_mark_the_designs_that_look_infeasible(tmp_path, capsys):
    result = select(day, DESIGNS, budget=400, rng=1, **QUESTION)
    result.replications().to_csv(tmp_path / "runs.csv", index=False)
    command = ["allocate", str(tmp_path / "runs.csv"), "--add", "50", "--value", "cost"]
    assert main([*command, "--at-most", "wait", "5.5", "--output", str(tmp_path / "plan.csv")]) == 0

    too_slow = result.replications().groupby("design")["wait"].mean() > 5.5
    lines = capsys.readouterr().out.splitlines()
    marked = [int(line.split()[0]) for line in lines if "no: mean wait > 5.5" in line]
    assert sorted(marked) == too_slow.index[too_slow].tolist() != []
    plan = pd.read_csv(tmp_path / "plan.csv")
    assert (plan["looks_feasible"] == "no").tolist() == too_slow.tolist()
