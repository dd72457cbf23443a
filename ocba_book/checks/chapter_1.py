"""The right answers to the exercises of chapter 1, and the usual mistakes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr  # Φ, the standard normal distribution function

from ocba_book.checks.answers import Exact, Function, Simulated
from ocba_book.checks.exercise import Exercise
from ocba_book.checks.rules import weights_of
from ocba_book.estimates import Estimate, average, pcs_at
from ocba_lib import WeightRule, static_pcs, study
from ocba_lib._common import Floats
from ocba_lib.core.statistics import Statistics
from ocba_lib.models import Empirical, Normal

_TWO_DECIMALS = 0.006  # tolerances that allow for a student's rounding
_THREE_DECIMALS = 0.001

_PAGE_REPLICATIONS = 10_000  # the macro-replications that the page gives a student
_MANY = 20_000  # our own macro-replications
_FEW = 5000  # enough for a mistake, or for a P{CS} that is almost 1

_WRONG_SELECTION = "You may have given the probability of a wrong selection."
_VARIANCE_FOR_STD = "You may have passed a variance where the library wants a standard deviation."


def _simulated_pcs(ours: list[Estimate], advice: str, mistaken: list[Estimate]) -> Simulated:
    """Return the check of several P{CS}, from our estimates of them and of one mistake."""
    pcs, stderr = np.transpose(ours)
    their_stderr = np.sqrt(pcs * (1 - pcs) / _PAGE_REPLICATIONS)
    precision = np.maximum(1.5 * their_stderr, 0.002)
    mistakes = {advice: [one.value for one in mistaken], _WRONG_SELECTION: 1 - pcs}
    return Simulated(pcs, precision=precision, stderr=stderr, mistakes=mistakes)


# The two gaps are close enough that the leader's share clearly differs from the largest rival's.
pencil = Exercise(
    "ex-1-pencil",
    sample_means=[[0, 1, 2], [0, 2, 3], [1, 4, 5], [2, 5, 7], [0, 4, 5], [3, 7, 10]],
    sample_std=[3, 2, 4, 5],
)


def _as_shares(leader_weight: float, rival_weights: ArrayLike) -> Floats:
    weights = np.append(leader_weight, rival_weights)
    return weights / weights.sum()


@pencil.question
def shares(sample_means: list[float], sample_std: float) -> Exact:
    """Return OCBA's shares. With equal variances, the leader's weight is ``sqrt(sum(w**2))``."""
    gaps = np.array(sample_means[1:]) - sample_means[0]
    weights = (sample_std / gaps) ** 2
    unsquared = sample_std / gaps
    below_largest = (sample_std / (sample_means[2] - np.array(sample_means[:2]))) ** 2
    maximising = np.append(below_largest, np.hypot(*below_largest))
    sum_of_squares = np.sum(weights**2)
    mistakes = {
        "You may have left out the square in a rival's weight.": _as_shares(
            np.hypot(*unsquared), unsquared
        ),
        "The leader's weight is not the sum of the rivals' weights.": _as_shares(
            weights.sum(), weights
        ),
        "The leader's weight is not the largest rival's weight. Every rival adds to it.": (
            _as_shares(weights.max(), weights)
        ),
        "You may have left out the square root in the leader's weight.": _as_shares(
            sum_of_squares / sample_std, weights
        ),
        "The leader's weight may be a sum of squares. Take its square root.": _as_shares(
            sum_of_squares, weights
        ),
        "You may cancel σ, but the leader's weight still needs its square root.": _as_shares(
            np.sum(1 / gaps**4), 1 / gaps**2
        ),
        "These are the weights. Divide them by their sum.": [np.hypot(*weights), *weights],
        "You may have taken the largest mean as the best, and not the smallest.": (
            maximising / maximising.sum()
        ),
    }
    right = _as_shares(np.hypot(*weights), weights)
    return Exact(right, tolerance=_TWO_DECIMALS, mistakes=mistakes)


# In every combination, both the best runs and the runs by variance are whole numbers.
two = Exercise(
    "ex-1-two",
    two_stds=[[2, 6], [3, 6], [9, 3], [4, 12], [8, 4]],
    two_budget=[100, 120, 180, 240],
)


def _in_proportion(weights: ArrayLike, budget: int) -> Floats:
    return budget * np.asarray(weights) / np.sum(weights)


def _pcs_of_two(variances: Floats, runs: Floats) -> float:
    """Return the P{CS} of two designs whose true means differ by 1."""
    return float(ndtr(1 / np.sqrt(np.sum(variances / runs))))


@two.question
def best_runs(two_stds: list[float], two_budget: int) -> Exact:
    """Return the runs in proportion to the standard deviations."""
    right = _in_proportion(two_stds, two_budget)
    by_variance = _in_proportion(np.square(two_stds), two_budget)
    by_root = _in_proportion(np.sqrt(two_stds), two_budget).round()
    one_fewer = [right[0] - 1, right[1] + 1]
    mistakes = {
        "You may have used variances in place of standard deviations.": by_variance,
        "You may have used standard deviations in place of variances in v.": by_root,
        "You may have given a position in a list, which Python counts from 0.": one_fewer,
        "These are shares of the budget. Give the numbers of runs.": right / two_budget,
    }
    return Exact(right, tolerance=_TWO_DECIMALS, mistakes=mistakes)


@two.question
def by_variance_pcs(two_stds: list[float], two_budget: int) -> Exact:
    """Return the P{CS} of runs in proportion to the variances."""
    variances = np.square(two_stds)
    runs = _in_proportion(variances, two_budget)
    by_std = _in_proportion(two_stds, two_budget)
    right = _pcs_of_two(variances, runs)
    mistakes = {
        "You may have allocated by the standard deviations, and not by the variances.": (
            _pcs_of_two(variances, by_std)
        ),
        _VARIANCE_FOR_STD: _pcs_of_two(variances**2, runs),
        _WRONG_SELECTION: 1 - right,
    }
    return Exact(right, tolerance=_THREE_DECIMALS, mistakes=mistakes)


bound = Exercise(
    "ex-1-bound",
    bound_std=[6, 5, 7, 8],
    bound_budgets=[
        [20, 100, 500, 2000, 5000],
        [30, 150, 600, 2500, 6000],
        [10, 80, 400, 1500, 5000],
        [20, 200, 1000, 3000, 8000],
    ],
)

_GAPS = np.arange(1, 10)[:, None]  # a row for each of the nine rivals
_BUDGET_FOR_RUNS = "You may have given each design the whole budget, and not a tenth of it."


def _apcs(gap_variances: Floats) -> Floats:
    """Return APCS for each of these values of v, the variance of a gap."""
    errors = ndtr(-_GAPS / np.sqrt(gap_variances))
    return 1 - errors.sum(axis=0)


def _equal_pcs(std: float, runs: Floats) -> list[float]:
    """Return the exact P{CS} for each number of runs."""
    return [static_pcs(np.arange(1, 11), std, count) for count in runs]


@bound.question
def apcs(bound_std: float, bound_budgets: list[int]) -> Exact:
    """Return the Bonferroni bound for each budget."""
    runs = np.array(bound_budgets) / 10
    v = 2 * bound_std**2 / runs
    right = _apcs(v)
    product = ndtr(_GAPS / np.sqrt(v)).prod(axis=0)
    mistakes = {
        "You may have used the standard deviation in v, in place of the variance.": (
            _apcs(2 * bound_std / runs)
        ),
        "You may have left out the leader's part of v.": _apcs(v / 2),
        "You may have divided the gap by v, and not by its square root.": _apcs(v**2),
        _BUDGET_FOR_RUNS: _apcs(v / 10),
        "You may have given the sum of the errors. APCS is 1 minus that sum.": 1 - right,
        "You may have compared the leader with itself. Sum over its nine rivals.": right - 0.5,
        "You may have multiplied probabilities. APCS is 1 minus the sum of the errors.": product,
        "APCS can be negative. Do not replace a negative value by 0.": np.maximum(right, 0),
    }
    return Exact(right, tolerance=_THREE_DECIMALS, mistakes=mistakes)


@bound.question
def exact_pcs(bound_std: float, bound_budgets: list[int]) -> Exact:
    """Return the exact P{CS} for each budget."""
    runs = np.array(bound_budgets) / 10
    mistakes = {
        _VARIANCE_FOR_STD: _equal_pcs(bound_std**2, runs),
        _BUDGET_FOR_RUNS: _equal_pcs(bound_std, 10 * runs),
    }
    return Exact(_equal_pcs(bound_std, runs), tolerance=_THREE_DECIMALS, mistakes=mistakes)


square = Exercise("ex-1-square", power_budget=[600, 300, 340, 400])


def _largest_in_each_lane(weights: Floats) -> Floats:
    return weights.max(axis=0)


@dataclass(frozen=True)
class _PowerRule(WeightRule):
    """The exercise's rule. Another `spread` or `leader_weight` makes one of the usual mistakes."""

    power: float
    spread: Callable[[Floats], Floats] = np.sqrt  # what is made of the variances
    leader_weight: Callable[[Floats], Any] = _largest_in_each_lane

    def weights(self, stats: Statistics, rng: np.random.Generator) -> Floats:
        gaps = stats.means - stats.means.min(axis=0)
        is_leader = gaps == 0
        gaps[is_leader] = np.inf
        weights = (self.spread(stats.variances) / gaps) ** self.power
        return np.where(is_leader, self.leader_weight(weights), weights)


def _weights_of(rule_class: Any, power: float, means: Floats, variances: Floats) -> Any:
    """Make a rule with this power, and return its weights for these statistics."""
    return weights_of(rule_class(power), means, variances)


@square.question
def Power() -> Function:
    """Return the rule, which is tried on three designs in two lanes with different leaders."""
    means = np.array([[1.0, 9], [3, 4], [6, 7]])
    variances = np.array([[16.0, 4], [9, 25], [4, 36]])
    mistakes = {
        "You may have used the variance in place of the standard deviation.": (
            partial(_PowerRule, spread=np.asarray)
        ),
        "You may have taken the largest weight of all lanes. Use axis=0 to keep them apart.": (
            partial(_PowerRule, leader_weight=np.max)
        ),
        "The leader gets the weight 0. Give it the largest of the rivals' weights.": (
            partial(_PowerRule, leader_weight=np.zeros_like)
        ),
        "Your rule may always square. Use self.power.": lambda power: _PowerRule(2),
    }
    return Function(
        _PowerRule,
        [(power, means, variances) for power in (2, 1, 4)],
        call=_weights_of,
        simplify=lambda weights: weights / weights.sum(axis=0),
        mistakes=mistakes,
    )


def _compare_powers(std: float, budget: int, replications: int) -> list[Estimate]:
    """Estimate the P{CS} of the four powers and of OCBA, on the lesson's ten designs."""
    problem = Normal(np.arange(1, 11), std)
    run_study = partial(study, problem, budget=budget, macro_replications=replications, rng=1)
    curves = [run_study(_PowerRule(power)) for power in (0, 1, 2, 4)]
    curves.append(run_study("ocba"))
    return [pcs_at(curve) for curve in curves]


@square.question
def power_pcs(power_budget: int) -> Simulated:
    """Return the five P{CS}."""
    right = _compare_powers(6, power_budget, _MANY)
    too_noisy = _compare_powers(6**2, power_budget, _FEW)
    return _simulated_pcs(right, _VARIANCE_FOR_STD, too_noisy)


skew = Exercise("ex-1-skew", skew_budget=[6000, 2000, 2500, 3000], skew_n0=[10, 7, 8, 12])


def _outputs(rare_days: Floats, noise: Floats, are_good: bool) -> Floats:
    """Return the outputs of the ten designs, a row each, from their rare days and their noise."""
    first = 20 * rare_days[0] + noise[0]
    second = 30 * rare_days[1] + noise[1]
    return np.vstack([4 - first if are_good else first, second, 4 + 3 * noise[2:]])


@cache
def _compare_on_rare_days(budget: int, n0: int, *, are_good: bool) -> list[Estimate]:
    """Estimate the P{CS} of equal allocation and of OCBA."""
    rng = np.random.default_rng(1)
    days = 100_000
    noise = rng.normal(size=(10, days))

    # Equal allocation is static, so it is quicker to draw its sample means directly.
    runs = budget // 10
    rare_fractions = rng.binomial(runs, 0.1, size=(2, days)) / runs
    sample_means = _outputs(rare_fractions, noise / np.sqrt(runs), are_good)
    equal = average(sample_means.argmin(axis=0) == 0)

    is_rare_day = np.tile(np.arange(days) % 10 == 0, (2, 1))
    problem = Empirical(_outputs(is_rare_day.astype(float), noise, are_good))
    repeats = _MANY if are_good else _FEW
    curve = study(
        problem, "ocba", budget=budget, n0=n0, increment=100, macro_replications=repeats, rng=rng
    )
    return [equal, pcs_at(curve)]


@skew.question
def bad_days_pcs(skew_budget: int, skew_n0: int) -> Simulated:
    """Return the two P{CS} when design 1 has rare bad days."""
    bad = _compare_on_rare_days(skew_budget, skew_n0, are_good=False)
    good = _compare_on_rare_days(skew_budget, skew_n0, are_good=True)
    return _simulated_pcs(bad, "You may have used the changed design 1 of part 2.", good)


@skew.question
def good_days_pcs(skew_budget: int, skew_n0: int) -> Simulated:
    """Return the two P{CS} when design 1 has rare good days."""
    bad = _compare_on_rare_days(skew_budget, skew_n0, are_good=False)
    good = _compare_on_rare_days(skew_budget, skew_n0, are_good=True)
    unchanged = "Design 1 may be unchanged. Make a new Empirical problem after you change it."
    return _simulated_pcs(good, unchanged, bad)


@skew.question
def no_rare_day(skew_n0: int) -> Exact:
    """Return the probability that every run of the first stage is an ordinary day."""
    right = 0.9**skew_n0
    mistakes = {
        "You may have given the probability of at least one rare day.": 1 - right,
        "That is the probability for one run. The first stage has several.": 0.9,
    }
    return Exact(right, tolerance=_TWO_DECIMALS, mistakes=mistakes)


EXERCISES = [pencil, two, bound, square, skew]
