"""The right answers to the exercises of chapter 3, and the usual mistakes."""

from functools import cache, partial
from itertools import product
from math import comb
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ocba_book.checks.answers import Exact, Function, Simulated
from ocba_book.checks.exercise import Exercise
from ocba_book.checks.feedback import Outcome
from ocba_book.checks.reading import UnusableError, is_unanswered
from ocba_book.estimates import pcs_at
from ocba_lib import TopM, study
from ocba_lib._common import Floats
from ocba_lib.models import AirTraffic, Normal

THREE_DECIMALS = 0.001

# Every chance is below 1/2, as a rival's must be. The weakest rival then has the largest gain.
coins = Exercise(
    "ex-3-coins",
    chances=[
        [0.4, 0.2, 0.1],
        [0.4, 0.3, 0.1],
        [0.3, 0.2, 0.1],
        [0.45, 0.3, 0.2],
        [0.4, 0.25, 0.2],
        [0.45, 0.4, 0.1],
    ],
)


def _heads(chances: ArrayLike) -> Floats:
    """Return the probabilities of 0, 1, 2, ... heads, by listing every way the coins can fall."""
    e = np.asarray(chances)
    probabilities = np.zeros(e.size + 1)
    for is_heads in product([False, True], repeat=e.size):
        probabilities[sum(is_heads)] += np.where(is_heads, e, 1 - e).prod()
    return probabilities


@coins.question
def coins_apcs(chances: list[float]) -> Exact:
    """Return the probability of fewer than two heads."""
    none, one, two, three = _heads(chances)
    mistakes = {
        "That is APCS for M = 1. With M = 2, one better rival is allowed.": none,
        "You may have left out the case in which no rival is better.": one,
        "You may have allowed two better rivals. The leader is then only third.": none + one + two,
        "You may have found the probability of a wrong selection.": two + three,
        "You may have used chapter 1's APCS. Use this chapter's coins.": 1 - sum(chances),
    }
    return Exact(none + one, tolerance=THREE_DECIMALS, mistakes=mistakes)


@coins.question
def rival_gains(chances: list[float]) -> Exact:
    """Return 0.01 times the probability of one head among the other two coins, for each rival."""
    none, one, _ = np.transpose([_heads(np.delete(chances, i)) for i in range(3)])
    mistakes = {
        "You may have left out the factor by which the rival's probability falls.": one,
        "These are the gains for M = 1. When does a coin decide, if M = 2?": 0.01 * none,
        "If both other coins show tails, this coin cannot change the result.": 0.01 * (none + one),
        "A gain is the new APCS minus the old one. Check the sign.": -0.01 * one,
    }
    return Exact(0.01 * one, mistakes=mistakes)


# The number of designs is even, so that APCS is exact for one M.
bound = Exercise("ex-3-bound", tied_designs=[10, 8, 12, 14, 16])


def _at_most(fair_coins: int) -> Floats:
    """Return the probabilities of at most 0, 1, 2, ... heads."""
    ways = [comb(fair_coins, heads) for heads in range(fair_coins + 1)]
    return np.cumsum(ways) / 2**fair_coins


@bound.question
def tied_apcs(tied_designs: int) -> Exact:
    """Return the probability of at most M - 1 heads among the rivals, for each M."""
    at_most = _at_most(tied_designs - 1)
    with_leader = _at_most(tied_designs)
    mistakes = {
        "You may have allowed M better rivals. There must be fewer than M.": at_most[1:],
        "You may have given the leader a coin. Only its rivals have one.": with_leader[:-2],
        "You may have counted only exactly M - 1 heads.": np.diff(at_most[:-1], prepend=0),
    }
    return Exact(at_most[:-1], tolerance=THREE_DECIMALS, mistakes=mistakes)


@bound.question
def true_probabilities(tied_designs: int) -> Exact:
    """Return M/k for each M, because the leader's k ranks are equally likely."""
    tops = np.arange(1, tied_designs)
    mistakes = {
        "You may have started at M = 0, or left out rank M.": (tops - 1) / tied_designs,
        "You may have counted only the rivals. How many ranks are there?": tops / tops.size,
    }
    return Exact(tops / tied_designs, tolerance=THREE_DECIMALS, mistakes=mistakes)


@bound.question
def first_too_high(tied_designs: int) -> Exact:
    """Return the first M above k/2. At k/2 both probabilities are 1/2, by symmetry."""
    half = tied_designs // 2
    mistakes = {
        "For that M the two are equal, apart from rounding. Or did you count M from 0?": half,
        "For that M, APCS is too low. You may have reversed the comparison.": 1,
        "APCS is too high for that M, but also for a smaller one.": tied_designs - 1,
    }
    return Exact(half + 1, tolerance=0, mistakes=mistakes)


rounds = Exercise("ex-3-rounds", thirty_std=[16, 20, 22, 24, 26])

SETTINGS = [(2, 2), (50, 2), (50, 10), (50, 25)]  # the increment and q
PAGE_SELECTIONS = 4000  # the page's `macro_replications`


def _top_and_q(make_rule: Any, q: int) -> Any:
    """Return the two settings of the rule that `make_rule` makes."""
    rule = make_rule(q)
    if rule is None or is_unanswered(rule):
        return rule
    if not isinstance(rule, TopM):
        raise UnusableError(Outcome.WRONG, "It should return a rule, made by calling `TopM`.")
    return [rule.top, rule.q]


@rounds.question
def make_rule() -> Function:
    """Return the rule itself. A rule with the wrong M has nearly the same P{CS}."""
    mistakes = {
        "This rule aims at the single best design. `TopM` needs M too.": partial(TopM, 1),
        "It always has q = 2. Give q to `TopM`.": lambda q: TopM(3),
        "You may have exchanged the arguments `top` and `q`.": lambda q: TopM(q, 3),
    }
    return Function(partial(TopM, 3), [(2,), (10,), (25,)], call=_top_and_q, mistakes=mistakes)


def _pcs_of_settings(std: float, top: int, selections: int) -> Floats:
    """Return a row of P{CS} and a row of standard errors, if the best `top` count as correct."""
    problem = Normal(np.arange(1, 31), std)
    estimates = []
    for increment, q in SETTINGS:
        curve = study(
            problem,
            TopM(3, q),
            top=top,
            budget=1000,
            increment=increment,
            macro_replications=selections,
            rng=np.random.default_rng([3, increment, q]),
        )
        estimates.append(pcs_at(curve))
    return np.transpose(estimates)


@rounds.question
def pcs_by_setting(thirty_std: float) -> Simulated:
    """Return our own estimates of P{CS}."""
    pcs, stderr = _pcs_of_settings(thirty_std, top=3, selections=7500)
    only_the_best, _ = _pcs_of_settings(thirty_std, top=1, selections=1500)
    mistakes = {
        "You may have counted only the best design as correct. `study` needs `top` too.": (
            only_the_best
        ),
        "You may have used q = 2 in every setting. Give q to `TopM`.": pcs[[0, 1, 1, 1]],
        "You may have given the probabilities of a wrong selection.": 1 - pcs,
    }
    page_stderr = np.sqrt(pcs * (1 - pcs) / PAGE_SELECTIONS)
    return Simulated(pcs, precision=1.5 * page_stderr, stderr=stderr, mistakes=mistakes)


known = Exercise(
    "ex-3-known",
    evenly_spaced=[
        [0, 1, 2, 3, 4, 5],
        [0, 0.8, 1.6, 2.4, 3.2, 4],
        [0, 1.2, 2.4, 3.6, 4.8, 6],
        [0, 2, 4, 6, 8, 10],
    ],
    three_good=[
        [0, 0.5, 1, 5, 6, 7],
        [0, 0.4, 0.8, 5, 6, 7],
        [0, 0.5, 1, 6, 7, 8],
        [0, 0.6, 1.2, 6, 7, 8],
    ],
    one_good=[
        [0, 5, 5.1, 5.2, 5.3, 5.4],
        [0, 5.5, 5.6, 5.7, 5.8, 5.9],
        [0, 6, 6.1, 6.2, 6.3, 6.4],
        [0, 7, 7.1, 7.2, 7.3, 7.4],
    ],
    six_std=[16, 12, 14, 20, 24],
)


@cache
def _stderr_for_99(true_means: tuple[float, ...], top: int) -> float:
    """Return the standard error that every sample mean may have, for a P{CS} of 99%."""
    from scipy.optimize import brentq  # SciPy is slow to import, so that waits until it is needed
    from scipy.special import ndtr  # Φ

    # Gauss-Hermite quadrature turns an average over a standard normal z into a weighted sum.
    z, weights = np.polynomial.hermite_e.hermegauss(80)

    def above_target(stderr: float) -> float:
        pcs = 0.0
        for good in range(top):  # the means are in rising order
            gaps = np.delete(true_means, good) - true_means[good]
            beats_all = ndtr(gaps[:, None] / stderr - z).prod(axis=0)
            pcs += np.average(beats_all, weights=weights)
        return pcs - 0.99

    return float(brentq(above_target, 0.001, 100))


def _budgets(problems: list[list[float]], std: float, top: int) -> Exact:
    """Return equal allocation's budget for each problem, if the best `top` count as correct."""

    def runs_each(m: int) -> Floats:
        stderrs = np.array([_stderr_for_99(tuple(means), m) for means in problems])
        return (std / stderrs) ** 2

    designs = len(problems[0])
    mistakes = {"These may be the runs of one design. Give the total budget.": runs_each(top)}
    for other in {1, 2, 3} - {top}:
        advice = f"These are the budgets for M = {other}. Check the argument `top`."
        mistakes[advice] = designs * runs_each(other)

    budgets = designs * runs_each(top)
    tolerance = 0.005 * budgets + designs  # each design's runs may be rounded up
    return Exact(budgets, tolerance=tolerance, mistakes=mistakes)


@known.question
def budgets_for_best(
    evenly_spaced: list[float], three_good: list[float], one_good: list[float], six_std: float
) -> Exact:
    """Return the budgets for M = 1."""
    return _budgets([evenly_spaced, three_good, one_good], six_std, top=1)


@known.question
def budgets_for_good(
    evenly_spaced: list[float], three_good: list[float], one_good: list[float], six_std: float
) -> Exact:
    """Return the budgets for M = 3."""
    return _budgets([evenly_spaced, three_good, one_good], six_std, top=3)


share = Exercise("ex-3-share", multiplier=[0.85, 0.8, 0.75, 0.7])

AIRPORTS = ["ATL", "ORD", "DFW"]
TEST_DAYS = 2  # enough, because the answer's function and ours simulate the same days


def _savings(model: AirTraffic, days: int, rng: np.random.Generator) -> Floats:
    """Return the mean seconds that a runway saves at each airport."""
    delays = model.bank([(), *AIRPORTS], days=days, rng=rng)
    return 60 * np.mean(delays[0] - delays[1:], axis=1)


@share.question
def seconds_saved(multiplier: float) -> Function:
    """Return the function, which is tried on a few days of each case."""
    fitted = AirTraffic().shares
    fractions = {
        1: fitted,
        2: {code: multiplier * fraction for code, fraction in fitted.items()},
        3: fitted | {"DFW": multiplier * fitted["DFW"]},
    }

    def on_design_days(case: int, days: int, rng: np.random.Generator) -> Floats:
        model = AirTraffic(capacity_share=1, airport_factors=fractions[case])
        return _savings(model.design_day(AIRPORTS), days, rng)

    def on_ordinary_days(case: int, days: int, rng: np.random.Generator) -> Floats:
        model = AirTraffic(capacity_share=1, airport_factors=fractions[case])
        return _savings(model, days, rng)

    def times(factor: float) -> Any:
        return lambda case, days, rng: factor * on_design_days(case, days, rng)

    def confusing(cases_used: list[int]) -> Any:
        return lambda case, days, rng: on_design_days(cases_used[case - 1], days, rng)

    mistakes = {
        "These may be minutes. The task asks for seconds.": times(1 / 60),
        "Check the sign. Subtract the delay with the runway from the delay without it.": times(-1),
        "These may be ordinary days. Use `design_day`.": on_ordinary_days,
        "The fractions may be the same in all three cases.": confusing([1, 1, 1]),
        "Case 3 looks like case 1. You may not have lowered DFW's fraction.": confusing([1, 2, 1]),
        "Case 1 looks like case 3. Did you copy the fitted fractions first?": confusing([3, 2, 3]),
    }
    cases = [(case, TEST_DAYS, np.random.default_rng(3)) for case in fractions]
    return Function(on_design_days, cases, mistakes=mistakes, relative_tolerance=0.005)


EXERCISES = [coins, bound, rounds, known, share]
