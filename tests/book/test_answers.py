"""The three kinds of answer judge fairly, whatever a student passes to them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ocba_book.checks import check
from ocba_book.checks.answers import Exact, Function, Simulated
from ocba_book.checks.feedback import Outcome
from ocba_book.estimates import Estimate, average

RIGHT, WRONG, UNDECIDED, UNANSWERED = Outcome


@pytest.mark.parametrize(
    "answer",
    [[1, 2], (1.0, 2.0), np.array([[1], [2]]), pd.Series([1, 2]), range(1, 3), [1.004, 1.991]],
)
def test_a_list_may_come_in_any_container(answer):
    assert Exact([1, 2]).judge(answer).outcome is RIGHT


@pytest.mark.parametrize(
    ("answer", "outcome", "words"),
    [
        (..., UNANSWERED, ""),
        ([0.25, ...], UNANSWERED, ""),
        ([0.75, 0.25], WRONG, "reverse order"),
        ([25, 75], WRONG, "100 times"),
        ([0.253, 0.747], WRONG, "close"),
        ([0.5, 0.5], WRONG, "none of the usual mistakes"),
        (0.25, WRONG, "a list of length 2, not one number"),
        ("0.25, 0.75", WRONG, "a list of length 2"),
        (None, WRONG, "not None"),
        ({1: 0.25, 2: 0.75}, WRONG, "a list of length 2"),
        ([0.25, np.nan], WRONG, "NaN"),
        ([np.inf, -np.inf], WRONG, "none of the usual mistakes"),
        ([[0.25], [0.5, 0.25]], WRONG, "a list of length 2"),
    ],
)
def test_a_faulty_answer_gets_advice_and_no_error(answer, outcome, words):
    judgement = Exact([0.25, 0.75]).judge(answer)
    assert judgement.outcome is outcome and words in judgement.advice


@given(st.floats(1e-20, 1e20), st.sampled_from([-1, 1]))
def test_three_significant_digits_are_enough_at_any_scale(size, sign):
    value = sign * size
    assert Exact(value).judge(float(f"{value:.3g}")).outcome is RIGHT
    assert Exact(value).judge(1.01 * value).outcome is WRONG


def test_a_right_simulation_is_almost_never_refused_and_a_biased_one_almost_always():
    rng = np.random.default_rng(1)
    expected = Simulated(0.8, precision=0.015)  # 1,000 trials have a standard error of 0.0126
    for chance, outcome in [(0.8, RIGHT), (0.68, WRONG)]:
        estimates = [average(rng.random(1000) < chance) for _ in range(500)]
        assert {expected.judge(estimate).outcome for estimate in estimates} == {outcome}


def test_a_large_error_bar_earns_no_mark():
    expected = Simulated([0.8, 0.9], precision=0.01)
    assert expected.judge([Estimate(0.5, 0.2), Estimate(0.9, 0.01)]).outcome is UNDECIDED
    assert expected.judge([Estimate(0.5, 0.02), Estimate(0.9, 0.01)]).outcome is WRONG
    assert expected.judge([Estimate(0.5, np.nan), Estimate(0.9, 0.01)]).outcome is WRONG
    assert expected.judge([Estimate(0.8, 0), 0.9]).outcome is RIGHT


def test_an_estimate_may_be_a_pair_and_a_standard_error_of_zero_is_not_trusted():
    expected = Simulated([0.9, 0.97], precision=0.005)
    assert expected.judge([(0.9, 0.004), (0.97, 0.002)]).outcome is RIGHT
    assert expected.judge([Estimate(1, 0), Estimate(1, 0)]).outcome is UNDECIDED
    assert expected.judge([0.9, 0.8]).advice.startswith("Counting from 1, these entries")


def test_a_simulated_mistake_is_recognised_on_its_own_scale():
    mistakes = {"Total.": 4000, "Root.": 6.3}
    expected = Simulated(40, precision=2, mistakes=mistakes)
    assert expected.judge(4200).advice == "Total." and expected.judge(6.5).advice == "Root."
    assert "none of the usual" in expected.judge(0).advice
    assert "replications" not in expected.judge(500).advice


def test_a_function_is_tried_on_copies_and_its_errors_are_reported():
    def doubles_in_place(values):
        values *= 2
        return values

    expected = Function(lambda values: 2 * values, [(np.ones(2),)], mistakes={"Half.": np.copy})
    assert expected.judge(doubles_in_place).outcome is RIGHT
    assert expected.judge(doubles_in_place).outcome is RIGHT
    assert expected.judge(lambda values: values).advice == "Half."
    assert expected.judge(lambda values: ...).outcome is UNANSWERED
    assert "return" in expected.judge(lambda values: None).advice
    assert "IndexError" in expected.judge(lambda values: values[5]).advice
    assert "without calling it" in expected.judge([2, 2]).advice


def test_feedback_shows_a_students_text_as_text():
    feedback = check("ex-1-pencil", shares="<script>")
    assert not feedback and "<script>" not in feedback._repr_html_()


@pytest.mark.parametrize(
    ("label", "answers", "words"),
    [
        ("ex-9", {"x": 1}, "no exercise"),
        ("ex-1-pencil", {"x": 1}, "shares"),
        ("ex-1-pencil", {}, "shares"),
    ],
)
def test_a_check_that_is_called_wrongly_says_what_it_needs(label, answers, words):
    with pytest.raises(ValueError, match=words):
        check(label, **answers)
