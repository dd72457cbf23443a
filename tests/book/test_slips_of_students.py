"""Answers that a check once misjudged, and that cannot be listed among its `mistakes`."""

import numpy as np
import pytest

from ocba_book.checks.catalogue import EXERCISES
from ocba_book.checks.feedback import Outcome
from ocba_book.estimates import Estimate


def expected(label, name):
    exercise = EXERCISES[label]
    return exercise.expected(name, exercise.numbers())


@pytest.mark.parametrize(("excess", "stderr"), [(2, 4), (5, 4), (7, 2), (7, None)])
def test_the_winners_own_mean_is_wrong_and_not_merely_noisy(excess, stderr):
    fresh = expected("ex-7-curse", "fresh_profit")
    value = fresh.value + excess
    judgement = fresh.judge(Estimate(value, stderr) if stderr else value)
    assert judgement.outcome is Outcome.WRONG
    assert "selection's report" in judgement.advice


def test_a_mean_of_a_hundred_new_runs_is_only_too_noisy():
    fresh = expected("ex-7-curse", "fresh_profit")
    assert fresh.judge(Estimate(fresh.value + 2.5, 1.3)).outcome is Outcome.UNDECIDED


def test_a_rounded_ratio_is_right():
    ratio = expected("ex-7-costs", "best_ratio")
    assert ratio.judge(lambda *case: round(ratio.right(*case), 2)).outcome is Outcome.RIGHT


@pytest.mark.parametrize(("factors", "name"), [([[1], [2]], "risky"), ([[2], [1]], "steady")])
def test_the_advice_names_the_wrong_list_of_outputs(factors, name):
    outputs = expected("ex-8-tail", "run_outputs")
    judgement = outputs.judge(lambda m: np.multiply(outputs.right(m), factors))
    assert f"the {name} list differs" in judgement.advice
