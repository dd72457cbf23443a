"""The right answers to the exercises of chapter 4, and the usual mistakes."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ocba_book.checks.answers import Exact, Simulated
from ocba_book.checks.exercise import Exercise
from ocba_book.checks.feedback import Outcome
from ocba_book.checks.reading import UnusableError, is_unanswered
from ocba_book.estimates import Estimate, average
from ocba_lib.mesh import mesh_study
from ocba_lib.models.landscapes import Bowl, Landscape

STUDENTS_SEARCHES = 400  # the page's `macro_replications`
OUR_SEARCHES = 4 * STUDENTS_SEARCHES  # so our standard error is half of the student's
MISTAKEN_SEARCHES = 200
SEED = 4
SAFETY_FACTOR = 1.5  # a student's standard error may be this many times what we expect

OCBA_UM: dict[str, Any] = {"n0": 5, "increment": 10, "move": False}
NO_FIT = 'You may have left out `answer="quadratic"`.'

Errors = NDArray[np.float64]  # the final error of each of many searches


@cache
def _errors(problem: Landscape, searches: int = OUR_SEARCHES, **settings: Any) -> Errors:
    curve = mesh_study(problem, macro_replications=searches, final_only=True, rng=SEED, **settings)
    return curve.errors[:, -1]


def _mean_errors(
    right: Sequence[Errors], rare_errors: ArrayLike, mistakes: Mapping[str, Sequence[Errors]]
) -> Simulated:
    """Return the expected answer for a list of mean errors, one from each study.

    Now and then, a moving mesh ends far from the optimum, and so raises a study's standard error.
    `rare_errors` says how far, for each study. The precision allows for a few such searches.
    """
    usual_stderrs = [errors.std() / np.sqrt(STUDENTS_SEARCHES) for errors in right]
    rare_stderrs = np.divide(rare_errors, STUDENTS_SEARCHES)  # what one such search adds
    mistaken_means = {}
    for advice, studies in mistakes.items():
        mistaken_means[advice] = [errors.mean() for errors in studies]
    return Simulated(
        [errors.mean() for errors in right],
        precision=SAFETY_FACTOR * np.hypot(usual_stderrs, rare_stderrs),
        stderr=[average(errors).stderr for errors in right],
        mistakes=mistaken_means,
    )


price = Exercise("ex-4-price", pie_cost=[2, 2.5, 3, 3.5], price_scale=[3, 3.2, 3.6, 4])

SALES_AT_PRICE_ZERO = 200
TEST_PRICES = np.array([4.5, 7.0, 10.0])
TEST_DAYS = 1000
SAME_EVERY_DAY = (
    "It gives the same profit on every day. Draw the day's sales with the `rng` that it is given, "
    "and do not make a generator with a fixed seed inside it."
)


@price.question
def best_price(pie_cost: float, price_scale: float) -> Exact:
    """Return the price at which the derivative of the mean profit is zero."""
    best = pie_cost + price_scale
    best_profit = SALES_AT_PRICE_ZERO * price_scale * np.exp(-best / price_scale)
    mistakes = {
        "You may have left out the cost, or given the profit on one pie.": price_scale,
        "Check the sign of the exponential's derivative.": pie_cost - price_scale,
        "Check the factor that the chain rule gives.": pie_cost + 1 / price_scale,
        "This is the largest mean profit. Give the price that earns it.": best_profit,
    }
    return Exact(best, tolerance=0.006, mistakes=mistakes)


@price.question
def profit(pie_cost: float, price_scale: float) -> Simulated:
    """Return the profit's mean (first row) and standard deviation (second row) at a few prices.

    Examples
    --------
    >>> def with_fixed_seed(inputs, rng):
    ...     return np.random.default_rng(1).poisson(40) * (inputs[0] - 2)
    >>> profit(pie_cost=2, price_scale=3).judge(with_fixed_seed).advice == SAME_EVERY_DAY
    True
    """
    mean_sales = SALES_AT_PRICE_ZERO * np.exp(-TEST_PRICES / price_scale)
    std_sales = np.sqrt(mean_sales)  # the variance of a Poisson number equals its mean
    margins = TEST_PRICES - pie_cost
    means = margins * mean_sales
    stds = margins * std_sales
    revenue_stds = TEST_PRICES * std_sales
    # The revenue varies more than the profit. These errors allow for it, so we can recognise it.
    stderrs = revenue_stds / np.sqrt(TEST_DAYS)

    def measure(simulate: Callable[..., Any]) -> Any:
        rng = np.random.default_rng(SEED)
        measured_means = []
        measured_stds = []
        for test_price, stderr in zip(TEST_PRICES, stderrs, strict=True):
            days = [simulate(np.array([test_price]), rng) for _ in range(TEST_DAYS)]
            if days[0] is None or is_unanswered(days[0]):
                return days[0]
            if test_price == TEST_PRICES[0] and np.ptp(days) == 0:
                raise UnusableError(Outcome.WRONG, SAME_EVERY_DAY)
            measured_means.append(Estimate(np.mean(days), stderr))
            measured_stds.append(Estimate(np.std(days), stderr))
        return [measured_means, measured_stds]

    revenue = [TEST_PRICES * mean_sales, revenue_stds]
    two_draws = [means, np.hypot(TEST_PRICES, pie_cost) * std_sales]
    mistakes = {
        "You may have left out the cost of making the pies.": revenue,
        "It varies too much. Draw the sales once, for both the revenue and the cost.": two_draws,
        "The sign is wrong. Return the profit itself, and pass `maximize=True`.": [-means, stds],
    }
    return Simulated(
        [means, stds], precision=[stderrs, stderrs], mistakes=mistakes, measure=measure
    )


# On a grid of fewer than about 80 designs, n0 and the increment hardly change the error.
floor = Exercise("ex-4-floor", coarse_k=[10, 4, 5, 6], fine_k=[100, 110, 120, 130])


@floor.question
def grid_errors(coarse_k: int, fine_k: int) -> Simulated:
    """Return OCBA-UM's mean errors on the two grids."""
    sizes = [coarse_k, fine_k]
    right = [_errors(Bowl(), budget=2000, cells=k, **OCBA_UM) for k in sizes]
    moving = [
        _errors(Bowl(), MISTAKEN_SEARCHES, budget=2000, cells=k, n0=5, increment=10) for k in sizes
    ]
    by_default = [
        _errors(Bowl(), STUDENTS_SEARCHES, budget=2000, cells=k, move=False) for k in sizes
    ]
    limits = [np.array([2.5 / k]) for k in sizes]
    mistakes = {
        "You may have left out `move=False`, which keeps the grid fixed.": moving,
        "You may have left out `n0=5` or `increment=10`.": by_default,
        "These look like the limits of part 1. Measure the errors with `study_error`.": limits,
    }
    return _mean_errors(right, rare_errors=[0, 0], mistakes=mistakes)


# With five cells or more, the error goes on falling. So there are only two other choices.
few = Exercise("ex-4-few-cells", few_cells=[4, 2, 3])


@few.question
def final_errors(few_cells: int) -> Simulated:
    """Return MMO's mean errors with the midpoint, and with the fitted parabola."""
    midpoint = _errors(Bowl(), budget=2000, cells=few_cells)
    fit = _errors(Bowl(), budget=2000, cells=few_cells, answer="quadratic")
    mistakes = {NO_FIT: [midpoint, midpoint]}
    return _mean_errors([midpoint, fit], rare_errors=[0, 3], mistakes=mistakes)


# A side of 7 gives nearly the book's error, and a side of 9 is beyond the budget.
three = Exercise("ex-4-three", grid_side=[8, 5, 6], many_inputs=[10, 8, 9, 12])


@three.question
def three_errors(grid_side: int) -> Simulated:
    """Return the mean errors of the grid, of MMO, and of MMO with the fit."""

    def all_three(problem: Landscape, searches: int) -> list[Errors]:
        return [
            _errors(problem, searches, budget=3000, cells=grid_side, **OCBA_UM),
            _errors(problem, searches, budget=3000, cells=3),
            _errors(problem, searches, budget=3000, cells=3, answer="quadratic"),
        ]

    grid, midpoint, fit = all_three(Bowl(3), OUR_SEARCHES)
    mistakes = {
        NO_FIT: [grid, midpoint, midpoint],
        "You may have used `Bowl()`, which has only one input.": all_three(
            Bowl(), MISTAKEN_SEARCHES
        ),
    }
    return _mean_errors([grid, midpoint, fit], rare_errors=[0, 5, 5], mistakes=mistakes)


@three.question
def first_stages(grid_side: int, many_inputs: int) -> Exact:
    """Return the runs in the first stages of the grid, of the mesh, and with many inputs."""
    sides = np.array([grid_side, 3, 3])
    inputs = np.array([3, 3, many_inputs])
    n0 = np.array([5, 10, 10])
    cells = sides**inputs
    mistakes = {
        "These are the numbers of designs. Each design gets n0 runs.": cells,
        "You may have multiplied by the number of inputs. It belongs in the exponent.": (
            n0 * sides * inputs
        ),
        "The grid and the mesh have different values of n0.": 10 * cells,
    }
    return Exact(n0 * cells, tolerance=0, mistakes=mistakes)


# The two rules differ clearly in their median errors, if the budget is at least about 700.
# Their mean errors are too noisy to tell apart, and so are their errors on the cosine.
design = Exercise("ex-4-design", fit_budget=[3000, 700, 750, 800])


def _stderr_of_median(errors: Errors, searches: int) -> float:
    """Return the standard error of the median of this many searches."""
    low, high = np.quantile(errors, [0.4, 0.6])
    density = 0.2 / (high - low)  # of the errors, near their median
    return float(0.5 / (density * np.sqrt(searches)))


@design.question
def median_errors(fit_budget: int) -> Simulated:
    """Return the fit's median errors on the bowl, with equal allocation and with OCBA."""
    with_fit = []
    without_fit = []
    for rule in ["equal", "ocba"]:
        settings: dict[str, Any] = {"budget": fit_budget, "cells": 10, "rule": rule}
        with_fit.append(_errors(Bowl(), answer="quadratic", **settings))
        without_fit.append(_errors(Bowl(), MISTAKEN_SEARCHES, **settings))

    equal, ocba = np.median(with_fit, axis=1)
    mistakes = {
        NO_FIT: np.median(without_fit, axis=1),
        "Check the order: equal allocation comes first.": [ocba, equal],
        "Both look like the errors of equal allocation. Check the argument `rule`.": [equal, equal],
        "These may be mean errors, or both may be OCBA's. Give each rule's median.": [ocba, ocba],
    }
    their_stderrs = np.array([_stderr_of_median(errors, STUDENTS_SEARCHES) for errors in with_fit])
    return Simulated(
        [equal, ocba],
        precision=SAFETY_FACTOR * their_stderrs,
        stderr=[_stderr_of_median(errors, OUR_SEARCHES) for errors in with_fit],
        mistakes=mistakes,
    )


EXERCISES = [price, floor, few, three, design]
