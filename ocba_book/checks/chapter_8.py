"""The right answers to the exercises of chapter 8, and the usual mistakes.

How long a race runs depends on the library's rules for stopping. So the checks of a race repeat it
with the library, and keep no stored numbers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit
from scipy.stats import binom

from ocba_book.checks.answers import Exact, Function, Simulated, within
from ocba_book.checks.exercise import Exercise
from ocba_book.checks.reading import as_numbers
from ocba_lib import study
from ocba_lib.inference.guarantee import reach
from ocba_lib.models import Empirical, Normal

_SEED = 2008
_MORE_RACES = 4  # we make this many times the student's races, for half the standard error
_ALLOWANCE = 1.6  # a student's standard error may be this many times its expected size


pairing = Exercise("ex-8-pairing", stds=[[2, 6], [3, 5], [2, 5], [4, 7], [3, 8], [2, 9]])


@pairing.question
def independent_variance(stds: list[float]) -> Exact:
    """Return the variance of a difference of independent outputs."""
    first, second = stds
    variance = first**2 + second**2
    mistakes = {
        "You may have given the standard deviation, and not the variance.": np.sqrt(variance),
        "You may have added the standard deviations. Add the variances.": first + second,
        "You may have added first and then squared. Square first.": (first + second) ** 2,
        "You may have subtracted the variances. They add for a difference too.": (
            second**2 - first**2
        ),
    }
    return Exact(variance, mistakes=mistakes)


@pairing.question
def paired_variance(stds: list[float]) -> Exact:
    """Return the variance of a difference of outputs with the correlation 1."""
    first, second = stds
    mistakes = {
        "You may have given the standard deviation, and not the variance.": second - first,
        "You may have left out the 2 in the last term.": first**2 + second**2 - first * second,
        "You may have added the last term. For a difference, subtract it.": (first + second) ** 2,
        "With ρ = 1, the noise cancels fully only if the standard deviations are equal.": 0,
    }
    return Exact((second - first) ** 2, mistakes=mistakes)


@pairing.question
def saving_factor(stds: list[float]) -> Exact:
    """Return the runs that independent outputs need, divided by those with the correlation 1."""
    first, second = stds
    factor = (first**2 + second**2) / (second - first) ** 2
    mistakes = {
        "You may have divided the wrong way round. The factor is above 1.": 1 / factor,
        "You may have divided standard deviations. Runs grow with the variance.": np.sqrt(factor),
    }
    return Exact(factor, mistakes=mistakes)


price = Exercise("ex-8-price", alpha=[0.05, 0.01, 0.02, 0.025, 0.1])


@price.question
def margin_ratios(alpha: float) -> Exact:
    """Return the lesson's margin divided by the ordinary one, for each number of runs."""
    sizes = np.array([10, 100, 1000, 10_000, 100_000])
    margins = np.array([reach(int(n), 1 / alpha) for n in sizes])
    in_standard_errors = margins * np.sqrt(sizes - 1)
    quantiles = stdtrit(sizes - 1, 1 - alpha)
    ratios = in_standard_errors / quantiles
    mistakes = {
        "You may have divided the wrong way round. The lesson's margin is the wider.": 1 / ratios,
        "You may have used a two-sided quantile. The ordinary bound is one-sided.": (
            in_standard_errors / stdtrit(sizes - 1, 1 - alpha / 2)
        ),
        "You may have used a normal quantile. Use Student's t distribution.": (
            in_standard_errors / ndtri(1 - alpha)
        ),
        "You may have used √n. With the spread d, the standard error is d/√(n - 1).": (
            margins * np.sqrt(sizes) / quantiles
        ),
        "You may have forgotten to divide the ordinary margin by √(n - 1).": (margins / quantiles),
    }
    return Exact(ratios, mistakes=mistakes)


newsvendor = Exercise(
    "ex-8-newsvendor", purchase_price=[3, 3.2, 3.4, 3.5], selling_price=[5, 5.2, 5.5, 6]
)

_Simulator = Callable[[int, np.random.Generator], float]


def _simulator(profit_of: Callable[[int, int], float]) -> _Simulator:
    """Turn a function of the order and the demand into a simulator that draws the demand."""
    return lambda order, rng: profit_of(order, rng.poisson(100))


@newsvendor.question
def profit(purchase_price: float, selling_price: float) -> Function:
    """Return the simulator of one day's profit."""

    def right(order: int, demand: int) -> float:
        return selling_price * min(order, demand) - purchase_price * order

    mistakes = {
        "You may have charged only for the sold newspapers. The seller pays for all.": _simulator(
            lambda order, demand: (selling_price - purchase_price) * min(order, demand)
        ),
        "You may have sold the whole demand. The seller has only the order to sell.": _simulator(
            lambda order, demand: selling_price * demand - purchase_price * order
        ),
        "You may have left out what the seller pays for the newspapers.": _simulator(
            lambda order, demand: selling_price * min(order, demand)
        ),
        "The sign is reversed. Return the profit, and pass maximize=True to select.": _simulator(
            lambda order, demand: -right(order, demand)
        ),
    }
    # Among these days, some have too few newspapers and some have too many.
    cases = [(order, np.random.default_rng([_SEED, order])) for order in range(85, 116, 5)]
    return Function(_simulator(right), cases, mistakes=mistakes)


many = Exercise("ex-8-many", design_std=[2, 2.5, 2.75, 3])


@many.question
def runs_per_design(design_std: float) -> Simulated:
    """Return the race's average runs per design, for 2, 10 and 100 designs."""
    design_counts = np.array([2, 10, 100])
    rng = np.random.default_rng(_SEED)
    curves = []
    for k in design_counts:
        curve = study(
            Normal([0] + [1] * (k - 1), design_std),
            "auto",
            tolerance=0.99,
            budget=100_000,
            increment=2 * k,
            macro_replications=_MORE_RACES * 100,
            safeguards=False,
            rng=rng,
        )
        curves.append(curve)
    totals = np.array([curve.spent for curve in curves])
    stderrs = np.array([curve.spent_stderr for curve in curves]) / design_counts
    mistakes = {
        "These may be the total runs. Divide each by the number of designs.": totals,
        "You may have divided by the number of rivals. Divide by the number of designs.": (
            totals / (design_counts - 1)
        ),
    }
    precision = _ALLOWANCE * np.sqrt(_MORE_RACES) * stderrs
    return Simulated(totals / design_counts, precision=precision, stderr=stderrs, mistakes=mistakes)


# With these values, the quantiles keep the risky mean near 1.5, and so outside the tolerance.
tail = Exercise("ex-8-tail", days_per_loss=[20, 40, 48, 50])

_PROBABILITIES = (np.arange(4000) + 0.5) / 4000
_FIRST_STAGE = 10


def _days_needed(days_per_loss: int) -> float:
    """Return the number of days that contain no loss with a probability of exactly 5%."""
    return float(np.log(0.05) / np.log(1 - 1 / days_per_loss))


def _smallest_m(days_per_loss: int) -> int:
    return int(np.ceil(_days_needed(days_per_loss) / _FIRST_STAGE))


def _steady(std: float) -> NDArray[np.float64]:
    """Return the quantiles of a steady run with this standard deviation."""
    return 1 + std * ndtri(_PROBABILITIES)


def _risky(m: int, days_per_loss: int) -> NDArray[np.float64]:
    """Return the quantiles of the average of `m` risky days."""
    losses = binom.ppf(_PROBABILITIES, m, 1 / days_per_loss)
    return 1.5 * days_per_loss * losses / m


@tail.question
def smallest_m(days_per_loss: int) -> Exact:
    """Return the fewest days in a run for which the first stage seldom misses the loss."""
    m = _smallest_m(days_per_loss)
    days = np.ceil(_days_needed(days_per_loss))
    mistakes = {
        "This may be the number of days in the whole first stage, which has ten runs.": days,
        "You may have rounded down. Work out the probability for your m.": m - 1,
        "You may have counted the runs of both designs. Only one design has losses.": np.ceil(
            days / (2 * _FIRST_STAGE)
        ),
    }
    return Exact(m, tolerance=0, mistakes=mistakes)


class _TwoLists(Function):
    """A function that returns two long lists. Its advice says which of them is wrong."""

    def _describe(self, answer: Any, case: tuple[Any, ...]) -> str:
        (m,) = case
        ours = np.array(self.right(m))
        theirs = np.sort(as_numbers(self._raw_result(answer, case), ours.shape))
        steady_is_right = within(theirs[0], ours[0], self.relative_tolerance * ours[0]).all()
        name, outputs = ("risky", theirs[1]) if steady_is_right else ("steady", theirs[0])
        return (
            f"For m = {m}, the {name} list differs from ours. It goes from {outputs.min():.4g} to "
            f"{outputs.max():.4g}, and its mean is {outputs.mean():.4g}. Work these out by hand."
        )


@tail.question
def run_outputs(days_per_loss: int) -> Function:
    """Return the function that lists both designs' possible outputs."""

    def right(m: int) -> list[NDArray[np.float64]]:
        return [_steady(0.1 / np.sqrt(m)), _risky(m, days_per_loss)]

    mistakes = {
        "The steady run has one day's standard deviation. An average varies less.": lambda m: [
            _steady(0.1),
            _risky(m, days_per_loss),
        ],
        "You may have divided the standard deviation by m. Divide the variance by m.": lambda m: [
            _steady(0.1 / m),
            _risky(m, days_per_loss),
        ],
        "The risky run is the sum of m days. It should be their average.": lambda m: [
            _steady(0.1 / np.sqrt(m)),
            m * _risky(m, days_per_loss),
        ],
        "A loss may have the size 1.5. That is the mean cost, and a loss is larger.": lambda m: [
            _steady(0.1 / np.sqrt(m)),
            _risky(m, days_per_loss) / days_per_loss,
        ],
        "The designs are in the reverse order. Put the steady one first.": lambda m: right(m)[::-1],
    }
    # The order of a design's outputs does not matter to `Empirical`.
    return _TwoLists(right, [(1,), (3,), (20,)], mistakes=mistakes, simplify=np.sort)


@tail.question
def wrong_fractions(days_per_loss: int) -> Simulated:
    """Return how often the race selects the risky design, for each of the four values of m."""
    students_races = 2000
    smallest = _smallest_m(days_per_loss)
    run_lengths = np.array([4, smallest, 2 * smallest, 10 * smallest])
    rng = np.random.default_rng(_SEED)
    curves = []
    for m in run_lengths:
        curve = study(
            Empirical([_steady(0.1 / np.sqrt(m)), _risky(m, days_per_loss)]),
            "auto",
            tolerance=0.49,
            budget=4000,
            n0=_FIRST_STAGE,
            increment=20,
            macro_replications=_MORE_RACES * students_races,
            safeguards=False,
            rng=rng,
        )
        curves.append(curve)
    good = np.array([curve.pcs[-1] for curve in curves])
    stderrs = np.array([curve.stderr[-1] for curve in curves])

    # The standard error of a fraction near 0 is itself very noisy, so we allow a little more.
    variances = good * (1 - good) + 0.002
    precision = 1.3 * np.sqrt(variances / students_races)
    no_loss = (1 - 1 / days_per_loss) ** (_FIRST_STAGE * run_lengths)
    mistakes = {
        "These may be the fractions of good selections. Subtract each from 1.": good,
        "These may be the probabilities of a first stage without a loss. The race can be wrong in "
        "other ways too, so measure it with `study`.": no_loss,
        "Almost no race is wrong. You may have left out `safeguards=False`.": (
            [0, 0, 0, 1 - good[-1]]
        ),
    }
    return Simulated(1 - good, precision=precision, stderr=stderrs, mistakes=mistakes)


EXERCISES = [pairing, price, newsvendor, many, tail]
