"""The right answers to the exercises of chapter 7, and the usual mistakes."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import gamma

from ocba_book.checks.answers import Exact, Function, Simulated
from ocba_book.checks.exercise import Exercise
from ocba_book.checks.feedback import Judgement, Outcome
from ocba_book.checks.reading import is_unanswered
from ocba_book.checks.shrinkage import shrinkage
from ocba_book.estimates import average

# The clinic, on the page about limits

bad_mornings = Exercise("ex-7-bad-mornings", promised_share=[0.9, 0.72, 0.74, 0.76])

# The share of mornings on which nobody waits for more than 15 minutes, from 40,000 mornings of
# each design (nurses, doctors). The designs are in order of wages, from the lowest.
_GOOD_SHARES = {
    (1, 2): 0.00,
    (2, 2): 0.02,
    (3, 2): 0.04,
    (2, 3): 0.50,
    (3, 3): 0.65,
    (1, 3): 0.00,
    (2, 4): 0.83,
    (3, 4): 0.97,
    (1, 4): 0.01,
}


@bad_mornings.question
def best_staff(promised_share: float) -> Exact:
    """Return the cheapest design whose share of good mornings is large enough."""
    feasible = [design for design, share in _GOOD_SHARES.items() if share >= promised_share]
    mistakes = {
        "That design almost never keeps the promise. Your limit may point the wrong way.": (1, 2),
        "That design seldom keeps the promise. You may have swapped at_most and at_least.": (2, 2),
        "That design has too many bad mornings. Does your measure use the longest wait, and is "
        "its limit the right share?": (2, 3),
        "You may have limited the mean of the longest wait, and not a share of mornings.": (3, 3),
    }
    if (2, 4) not in feasible:
        advice = "That design just misses the promise. Check your limit, or try a larger budget."
        mistakes[advice] = (2, 4)
    return Exact(feasible[0], tolerance=0, mistakes=mistakes)


on_the_limit = Exercise("ex-7-on-the-limit")


def _means_and_variances(simulate: Callable[..., Any]) -> Any:
    """Return a row for each design: its cost's mean and variance, its wait's, and a covariance."""
    rng = np.random.default_rng(7)
    first_run = simulate(1, rng)
    if first_run is None or is_unanswered(first_run):
        return first_run

    rows = []
    for design in [1, 2, 3]:
        runs = [simulate(design, rng) for _ in range(1000)]
        row = []
        deviations = []
        for measure in ["cost", "wait"]:
            outputs = np.array([run[measure] for run in runs])
            deviations.append(outputs - outputs.mean())
            row += [average(outputs), average(deviations[-1] ** 2)]
        rows.append([*row, average(deviations[0] * deviations[1])])
    return rows


@on_the_limit.question
def cost_and_wait() -> Simulated:
    """Return the means, variances and covariances that the simulator must have."""
    right = [[10 * i, 1, 8 - 2 * i, 1, 0] for i in [1, 2, 3]]
    swapped = [[8 - 2 * i, 1, 10 * i, 1, 0] for i in [1, 2, 3]]
    without_noise = [[10 * i, 0, 8 - 2 * i, 0, 0] for i in [1, 2, 3]]
    same_noise = [[10 * i, 1, 8 - 2 * i, 1, 1] for i in [1, 2, 3]]
    mistakes = {
        "The cost and the wait seem to be swapped.": swapped,
        "The outputs do not vary. Draw them from the `rng` that is passed in.": without_noise,
        "The cost and the wait are not independent. Draw a new number for each.": same_noise,
    }
    return Simulated(right, precision=0.06, mistakes=mistakes, measure=_means_and_variances)


# The baker, on the page of exercises

_DAYS = 7  # in one run
_DEMAND = gamma(9, scale=100 / 9)  # of one day, before it is rounded
_WHOLE_DEMANDS = np.arange(600)
_PROBABILITIES = _DEMAND.cdf(_WHOLE_DEMANDS + 0.5) - _DEMAND.cdf(_WHOLE_DEMANDS - 0.5)
_FRESH_RUNS = 2000  # the page's parameter, at its standard value


def _profits(loaves: int) -> NDArray[np.int64]:
    """Return a day's profit for each whole demand."""
    return 3 * np.minimum(loaves, _WHOLE_DEMANDS) - loaves


def _mean(daily_values: NDArray[Any]) -> float:
    """Return the exact mean of a quantity, given its value for each whole demand."""
    return float(_PROBABILITIES @ daily_values)


def _run_variance(daily_values: NDArray[Any]) -> float:
    """Return the exact variance of that quantity's average over the days of one run."""
    deviations = daily_values - _mean(daily_values)
    return _mean(deviations**2) / _DAYS


baker = Exercise(
    "ex-7-baker",
    sizes_to_try=[
        [50, 80, 110, 140, 170],
        [55, 85, 115, 145, 175],
        [80, 112, 145, 180, 210],
        [40, 75, 108, 140, 175],
        [45, 65, 85, 114, 150],
    ],
)


@baker.question
def best_size(sizes_to_try: list[int]) -> Exact:
    """Return the batch size with the largest exact mean profit."""
    means = [_mean(_profits(loaves)) for loaves in sizes_to_try]
    mistakes = {
        "That size earns the least. You may have minimised.": sizes_to_try[np.argmin(means)],
        "That may be a position in the list. Give the number of loaves.": np.argmax(means),
    }
    return Exact(sizes_to_try[np.argmax(means)], tolerance=0, mistakes=mistakes)


@baker.question
def size_by_theory() -> Function:
    """Return the size at which one more loaf is sold with the probability 1 / price."""
    mistakes = {
        "`gamma.ppf` takes the probability that the demand is *below* the batch size. You may "
        "have given it the probability of a sale.": lambda price: _DEMAND.ppf(1 / price),
        "You may have forgotten that a loaf costs 1 even if it is sold.": (
            lambda price: _DEMAND.ppf(price / (price + 1))
        ),
        "This is a probability. Turn it into a number of loaves.": lambda price: 1 - 1 / price,
        "Your function gives the size for a price of 3, whatever its argument is.": (
            lambda price: _DEMAND.ppf(2 / 3)
        ),
    }
    return Function(
        lambda price: _DEMAND.ppf(1 - 1 / price),
        cases=[(3,), (5,), (2.5,), (10,)],
        mistakes=mistakes,
        relative_tolerance=0.01,  # about one loaf, so the size may be rounded
    )


# Near the best batch size, the mean profit hardly changes, and a wrong size would pass the check.
curse = Exercise("ex-7-curse", usual_batch=[85, 65, 70, 75, 80])

_ALLOWED_STDERR = 1.5 / np.sqrt(_FRESH_RUNS)  # in standard deviations of one run
_WINNERS_BIAS = 0.4  # a typical one, in the same unit
_REPORTED_MEAN = (
    "This may be the mean in the selection's report, which is too high and comes from few runs. "
    "Average `fresh_runs` new runs of `usual_batch` loaves."
)


class _FreshMean(Simulated):
    """A mean of new runs. The winner's mean from the selection is wrong, and not merely noisy."""

    def _compare(self, answer: Any) -> Judgement:
        judgement = super()._compare(answer)
        estimate = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, 0)
        is_numeric = all(isinstance(part, Real) for part in estimate)
        if judgement.outcome is Outcome.RIGHT or not is_numeric:
            return judgement
        value, stderr = estimate
        run_std = np.asarray(self.precision) / _ALLOWED_STDERR
        excess = (value - np.asarray(self.value)) / run_std
        # The page allows no fewer than 100 new runs, whose standard error is 0.1 in this unit.
        has_few_runs = 0.12 < stderr / run_std < 0.6
        least_excess = 0 if has_few_runs else 0.3
        is_like_a_winner = least_excess < excess < 1
        if is_like_a_winner and judgement.advice not in self.mistakes:
            return Judgement(Outcome.WRONG, _REPORTED_MEAN)
        return judgement


@curse.question
def fresh_profit(usual_batch: int) -> Simulated:
    """Return the true mean profit, which is the same for every baker."""
    mean = _mean(_profits(usual_batch))
    std = np.sqrt(_run_variance(_profits(usual_batch)))
    mistakes = {
        _REPORTED_MEAN: mean + _WINNERS_BIAS * std,
        "This may be the profit of a whole week. Give the profit of a day.": _DAYS * mean,
        "This may be the profit of another batch size. Every baker bakes `usual_batch` loaves.": (
            _mean(_profits(100))
        ),
    }
    return _FreshMean(mean, precision=_ALLOWED_STDERR * std, mistakes=mistakes)


costs = Exercise("ex-7-costs", slow_seconds=[20, 10, 15, 25, 30])


def _ratio_with_powers(std_power: float, cost_power: float) -> Callable[..., float]:
    """Return a formula for N1 / N2, with these powers of σ1 / σ2 and of c2 / c1."""

    def ratio(std_1: float, std_2: float, cost_1: float, cost_2: float) -> float:
        return float((std_1 / std_2) ** std_power * (cost_2 / cost_1) ** cost_power)

    return ratio


@costs.question
def best_ratio() -> Function:
    """Return the ratio of runs that gives the smallest variance for a fixed total cost."""
    wrong_powers = {
        "The costs have the wrong power. You may have left out a square root.": (1, 1),
        "You may have used the variances for the standard deviations.": (2, 0.5),
        "You may have used the standard deviations for the variances.": (0.5, 0.5),
        "This is the square of the ratio.": (2, 1),
        "This gives more runs to the design that costs more.": (1, -0.5),
        "This is N2 / N1. Give N1 / N2.": (-1, -0.5),
        "This is the best ratio for equal costs. The costs matter too.": (1, 0),
    }
    mistakes = {advice: _ratio_with_powers(*powers) for advice, powers in wrong_powers.items()}
    # Every ratio is above 1, so the tolerance accepts one that is rounded to two decimals.
    cases = [(2, 1, 1, 9), (5, 2, 3, 1), (4, 4, 2, 3)]
    return Function(_ratio_with_powers(1, 0.5), cases, mistakes=mistakes, relative_tolerance=0.005)


failure = Exercise("ex-7-failure", small_batch=[70, 50, 55, 65, 75])


@failure.question
def failure_probability(small_batch: int) -> Exact:
    """Return the probability that every loaf is sold on every day of a run."""
    sold_out = _mean(small_batch <= _WHOLE_DEMANDS)
    mistakes = {
        "This may be the probability for one day. A run has seven days.": sold_out,
        "This may be the probability that the run does not fail.": 1 - sold_out**_DAYS,
        "This is almost 1. Is one such day enough to make a run fail?": 1 - (1 - sold_out) ** _DAYS,
        "This is almost 0. You may have used the probability of a demand *below* the batch size.": (
            (1 - sold_out) ** _DAYS
        ),
    }
    # The tolerance accepts an answer that ignores the rounding of the demand.
    return Exact(sold_out**_DAYS, tolerance=0.025, mistakes=mistakes)


common = Exercise(
    "ex-7-common", two_sizes=[[110, 130], [70, 100], [80, 110], [90, 120], [120, 160]]
)


def _variances_of_difference(two_sizes: list[int]) -> tuple[float, float]:
    """Return the variance of the difference of two runs: independent, and with the same demand."""
    first, second = (_profits(loaves) for loaves in two_sizes)
    return _run_variance(first) + _run_variance(second), _run_variance(first - second)


def _estimated_variance(variance: float, mistakes: dict[str, float]) -> Simulated:
    """Return what a sample variance of the page's fresh runs is compared with."""
    stderr = variance * np.sqrt(2 / _FRESH_RUNS)  # as for normal outputs
    return Simulated(variance, precision=1.5 * stderr, mistakes=mistakes)


@common.question
def independent_variance(two_sizes: list[int]) -> Simulated:
    """Return the variance of the difference, if each size has its own demand."""
    independent, _ = _variances_of_difference(two_sizes)
    advice = (
        "It is much too small. You may have given the standard deviation, used the same demand "
        "for both sizes, or used the same seeds for every pair."
    )
    return _estimated_variance(independent, {advice: np.sqrt(independent)})


@common.question
def common_variance(two_sizes: list[int]) -> Simulated:
    """Return the variance of the difference, if both sizes have the same demand."""
    independent, paired = _variances_of_difference(two_sizes)
    mistakes = {
        "All your differences are equal. The two runs of a pair share their demand, but each pair "
        "needs a new demand. You may have used one seed for every pair.": 0,
        "You may have given the standard deviation.": np.sqrt(paired),
        "The demands may have differed. A generator gives new numbers at every call.": independent,
    }
    return _estimated_variance(paired, mistakes)


EXERCISES = [bad_mornings, on_the_limit, baker, curse, costs, failure, common, shrinkage]
