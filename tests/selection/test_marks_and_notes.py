"""A table marks the designs that look infeasible, and explains a gap that contradicts the means."""

import numpy as np
import pandas as pd
import pytest

from ocba_lib import Selector

NOISE = np.array([-1, 1, -2, 2, 0])  # its mean is exactly 0


def under_limits():
    """Return a selector whose designs have exactly these mean costs, waits and numbers served."""
    means = {
        "good": (9, 4, 95),
        "slow": (1, 6, 95),
        "small": (2, 4, 80),
        "both": (3, 7, 70),
        "edge": (10, 5, 90),
    }
    limits = {"at_most": {"wait": 5}, "at_least": {"served": 90}}
    selector = Selector([*means, "untried"], budget=200, objective="cost", **limits)
    for design, centre in means.items():
        runs = NOISE[:, None] / 10 + centre
        selector.tell(design, pd.DataFrame(runs, columns=["cost", "wait", "served"]))
    return selector


def test_the_table_names_the_limits_that_each_sample_mean_breaks():
    result = under_limits().result()
    assert {row[0]: row[-1] for row in result.rows()} == {
        "Design": "Looks feasible",
        "good": "yes",
        "edge": "yes",
        "slow": "no: mean wait > 5",
        "small": "no: mean served < 90",
        "both": "no: mean wait > 5, mean served < 90",
        "untried": "-",
    }
    assert "no: mean wait > 5" in repr(result)
    assert "<td>no: mean served &lt; 90</td>" in result._repr_html_()
    assert result.to_frame()["looks_feasible"].tolist() == [True, False, False, False, True, False]


def test_a_dropped_design_is_marked_too():
    selector = under_limits()
    selector.drop("slow")
    last_row = selector.result().rows()[-1]
    assert (last_row[0], last_row[-1]) == ("slow", "no: mean wait > 5")


@pytest.mark.parametrize(("measure", "crossed_costs"), [("wait", [2, 3]), ("served", [1, 3])])
def test_the_plot_crosses_out_what_its_shading_cannot_show(measure, crossed_costs):
    ax = under_limits().result().plot(measure=measure)
    (crosses,) = [line for line in ax.lines if line.get_marker() == "x"]
    assert sorted(crosses.get_ydata()) == pytest.approx(crossed_costs)


def paired_result(later_outputs, sign=1, **options):
    """On five shared replications, b is worse than a by about 1. Then a has later runs."""
    shared = 10.0 * NOISE
    selector = Selector(["a", "b"], budget=200, maximize=sign < 0, **options)
    selector.tell("a", sign * np.append(shared, later_outputs))
    selector.tell("b", sign * (shared + 1 + NOISE[::-1] / 10))
    return selector.result()


def explanations(result):
    return [note for note in result.notes if "the means and the gap disagree" in note]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_gap_that_contradicts_the_means_is_explained(sign):
    result = paired_result([30, 5, 25], sign, common_random_numbers=True)
    assert result.best == "a"
    assert sign * result.means[1] < sign * result.means[0]
    assert result.to_frame()["gap"][1] == pytest.approx(1)
    (note,) = explanations(result)
    assert note.startswith("For b,") and "same random numbers" in note


@pytest.mark.parametrize("later_outputs", [[], [-30, -5, -25], [3, -4, 2]])
def test_a_gap_with_the_sign_of_the_means_needs_no_note(later_outputs):
    assert not explanations(paired_result(later_outputs, common_random_numbers=True))


def test_the_gaps_of_a_tolerance_are_explained_too():
    result = paired_result([30, 5, 25], tolerance=0.5, safeguards=False)  # no shuffling
    assert result.best == "b"  # independent runs are ranked by their means
    assert result.to_frame()["gap"][0] == pytest.approx(-1)
    (note,) = explanations(result)
    assert note.startswith("For a,") and "same random numbers" not in note


def paired_under_a_limit(wait_of_rival, sign=1):
    """As `paired_result`, but the designs are the numbers 1 and 0, and a wait has a limit."""
    options = {"objective": "mean cost", "at_most": {"mean wait": 5}, "maximize": sign < 0}
    selector = Selector([1, 0], budget=200, common_random_numbers=True, **options)
    shared = 10.0 * NOISE
    costs = {1: np.append(shared, [30, 5, 25]), 0: shared + 1 + NOISE[::-1] / 10}
    for design, wait in [(1, 3), (0, wait_of_rival)]:
        waits = wait + np.resize(NOISE, costs[design].size) / 10
        selector.tell(design, pd.DataFrame({"mean cost": sign * costs[design], "mean wait": waits}))
    return selector.result()


@pytest.mark.parametrize("sign", [1, -1])
def test_under_limits_the_note_states_the_gap(sign):
    (note,) = explanations(paired_under_a_limit(4, sign))
    assert note.startswith("For design 0,")
    # The differences are 1 + NOISE / 10, so their standard error is sqrt(0.025 / 5).
    assert note.endswith(
        "In 5 shared replications, design 0 was worse than the leader by 1.000 on average "
        "(standard error 0.071)."
    )


def test_a_rival_that_breaks_a_limit_needs_no_note():
    assert not explanations(paired_under_a_limit(7))


def test_the_word_mean_is_not_doubled():
    result = paired_under_a_limit(7)
    ax = result.plot()
    text = f"{result} {ax.get_xlabel()} {ax.get_ylabel()}"
    assert "no: mean wait > 5" in text and "mean mean" not in text.lower()


def test_measures_with_the_same_heading_keep_their_columns():
    selector = Selector(["a", "b"], budget=99, objective="x", at_most={"x": 9, "mean x": 9})
    for design in "ab":
        selector.tell(design, pd.DataFrame({"x": NOISE, "mean x": NOISE + 1}))
    assert selector.result().rows()[0][4:6] == ["Mean x", "Mean x_"]


def test_a_single_run_is_counted_in_the_singular():
    selector = Selector([3, 4], budget=99)
    selector.tell(3, 1.0)
    assert "1 run so far" in selector.result().headline
    assert "2 designs, 1 run," in repr(selector)
    assert "two runs of designs 3 and 4" in selector.result().warnings[0]
