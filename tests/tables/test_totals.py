"""Rows and columns of totals are neither runs nor designs, whatever they are called."""

import numpy as np
import pandas as pd
import pytest

from ocba_lib._caveat import kinds_of
from ocba_lib.tables.messages import Kind
from ocba_lib.tables.source import AmbiguousTable
from tests.tables.helpers import lines, noise, read, read_outputs

NAMES = ["Line", "Cells", "Mixed"]
WIDE = pd.DataFrame(noise(8, 3) + np.array([0, 1, 2]), index=range(1, 9), columns=NAMES)
LONG = WIDE.rename_axis("Kierros").reset_index().melt("Kierros", var_name="plan", value_name="cost")


def refusal(text, **hints):
    with pytest.raises(
        ValueError, match=r"not a run|not runs|not a design|sum, mean|totals"
    ) as caught:
        read(text, **hints)
    return getattr(caught.value, "suggestion", {})


@pytest.mark.parametrize("skip_failed", [False, True])
@pytest.mark.parametrize("label", ["Grand Total", "All", "Gesamtergebnis"])
@pytest.mark.parametrize("function", ["sum", "mean"])
@pytest.mark.parametrize("margins", ["row", "column", "both"])
def test_a_pivot_table_with_totals_is_refused(margins, function, label, skip_failed):
    pivot = LONG.pivot_table("cost", "Kierros", "plan", function, margins=True, margins_name=label)
    pivot = pivot.drop(columns=label) if margins == "row" else pivot
    pivot = pivot.drop(index=label) if margins == "column" else pivot
    text = "Cost,Column Labels\n" + pivot.round(3).rename_axis("run").to_csv()
    assert refusal(text, skip_failed=skip_failed) in ({}, {"ignore": [label]}, {"ignore": ["5"]})
    if margins != "column":
        refusal(text.replace("run,", "Row Labels,"), skip_failed=skip_failed)


@pytest.mark.parametrize("label", ["Grand Total", "Average", "All"])
def test_a_row_of_totals_under_runs_that_go_across(label):
    across = WIDE.T.add_prefix("run ").rename_axis("plan")
    across.loc[label] = across.mean()
    refusal(across.to_csv())


@pytest.mark.parametrize("label", ["Grand Total", "All", "Gesamtergebnis"])
def test_a_row_of_totals_in_a_summary(label):
    summary = LONG.groupby("plan")["cost"].agg(["count", "mean", "std"])
    assert len(read(summary.to_csv()).names) == 3
    summary.loc[label] = LONG["cost"].agg(["count", "mean", "std"])
    refusal(summary.round(2).to_csv())


def test_a_design_that_adds_up_the_others_in_long_form():
    def long_form(label):
        wide = WIDE.assign(**{label: WIDE.sum(axis=1)}).rename_axis("rep").reset_index()
        return wide.melt("rep", var_name="plan").to_csv(index=False)

    refusal(long_form("Total"))
    assert kinds_of(read(long_form("Summe")).warnings) == {Kind.MAY_BE_TOTALS}


@pytest.mark.parametrize(
    "text",
    [
        "plan,y | A,1.5 | A,2.5 | A,3 | A Total,7 | B,4 | B,5 | B,7 | B Total,16",
        "A,B | 1.5,4 | 2.5,5 | 3,7 | 7,16",
        "Kierros,A,B | 1,1.5,4 | 2,2.5,5 | 3,3,7 | Max,3,7",
    ],
)
def test_other_rows_of_statistics(text):
    assert refusal(lines(text), skip_failed=True) == {}


def test_a_label_in_a_column_that_is_not_used():
    text = lines("Kierros,y | 1,1.5 | 2,2.5 | Average,2")
    assert refusal(text, value="y", one_of_several=True) == {}


@pytest.mark.parametrize(
    "formula",
    [
        lambda old, new: 100 * (old - new) / old,
        lambda old, new: new / old - 1,
        lambda old, new: new / old,
        lambda old, new: new.expanding().mean(),
    ],
)
def test_a_saving_or_a_running_mean_is_no_design(formula):
    old, new = WIDE["Mixed"], WIDE["Line"]
    frame = pd.DataFrame({"Current": old, "Proposed": new, "Säästö": formula(old, new).round(4)})
    assert refusal(frame.to_csv(index=False)) == {}


@pytest.mark.parametrize(
    ("text", "designs"),
    [
        ("plan,n,mean,sd | A,100,10.1,3 | B,95,9.8,3.2 | C,5,15.3,2.9", 3),
        ("plan,n,mean,sd | A,10,0,1 | B,10,0,1 | C,20,0,1", 3),
        ("plan,y | A,1.5 | A,2.5 | B,4 | B,5 | min,3", 3),
    ],
)
def test_designs_that_only_resemble_totals(text, designs):
    assert len(read(lines(text)).names) == designs


def test_only_a_name_settles_which_column_was_worked_out():
    first, second = WIDE["Line"], WIDE["Cells"]
    named = pd.DataFrame({"Difference": first - second, "Line": first, "Cells": second})
    assert refusal(named.to_csv(index=False)) == {"ignore": ["Difference"]}
    assert refusal(named.rename(columns={"Difference": "Ero"}).to_csv(index=False)) == {}


@pytest.mark.parametrize(("cell", "is_settled"), [("NaN", True), ("", True), ("Mittel", False)])
def test_skipping_is_suggested_only_for_marks_of_failure(cell, is_settled):
    with pytest.raises(ValueError, match="--skip-failed") as caught:
        read(lines(f"plan,y | A,1.5 | A,{cell} | A,2.5 | B,4 | B,5"))
    assert isinstance(caught.value, AmbiguousTable) == is_settled


@pytest.mark.parametrize("names", [["min", "max", "greedy"], ["1 truck", "2 trucks", "3 trucks"]])
def test_ordinary_designs_are_not_taken_for_totals(names):
    shared = noise(12, 1) * 10
    proportional = shared * [1, 2, 3]
    close = shared + noise(12, 3) / 50
    frame = pd.DataFrame(proportional if "truck" in names[0] else close, columns=names).round(4)
    for text in (frame.to_csv(index=False), frame.melt(var_name="plan").to_csv(index=False)):
        assert read_outputs(text) == frame.to_dict("list")
        assert read(text).warnings == []
