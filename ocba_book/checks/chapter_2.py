"""The right answers to the exercises of chapter 2, and the usual mistakes."""

from typing import Any

import numpy as np
from scipy.stats import norm

from ocba_book.checks.answers import Exact, Function, Simulated
from ocba_book.checks.exercise import Exercise
from ocba_book.checks.rules import weights_of
from ocba_book.estimates import Estimate, pcs_at
from ocba_lib import OCBA, Rule, WeightRule, study
from ocba_lib._common import Floats
from ocba_lib.core.statistics import Statistics
from ocba_lib.models import Normal

_PAGE_REPLICATIONS = 10_000  # what a student uses, unless she changes the page's parameter
_OUR_REPLICATIONS = 4 * _PAGE_REPLICATIONS  # this halves the standard error
_PCS_PRECISION = 0.0075  # the page's estimate of a P{CS} has a standard error of at most 0.005
_THREE_DECIMALS = 0.001  # a tolerance that allows for a student's rounding


def _simulated_pcs(
    problem: Normal, rule: Rule, budget: int, replications: int = _OUR_REPLICATIONS
) -> Estimate:
    """Estimate P{CS}, with the page's first stage and rounds, which are the library's defaults."""
    return pcs_at(study(problem, rule, budget=budget, macro_replications=replications, rng=2))


flat = Exercise("ex-2-flat", total_runs=[100, 80, 130, 150], allowed_loss=[0.5, 0.4, 0.8, 1])


@flat.question
def n2_range(total_runs: int, allowed_loss: float) -> Exact:
    """Return the ends of the range of N2, from the lesson's product of two probabilities."""
    runs_2 = np.arange(1, total_runs)
    runs_3 = total_runs - runs_2
    pcs = norm.cdf(0.4 * np.sqrt(runs_2) / 1.5) * norm.cdf(0.4 * np.sqrt(runs_3) / 3)

    def ends(loss: float) -> list[int]:
        nearly_best = runs_2[pcs >= pcs.max() - loss]
        return [int(nearly_best.min()), int(nearly_best.max())]

    low, high = ends(allowed_loss / 100)
    mistakes = {
        "You may have used the loss as a probability. It is in points.": ends(allowed_loss),
        "These may be positions in an array, which count from 0. Give N2.": [low - 1, high - 1],
        "These may be the runs of design 3. Give N2.": [total_runs - high, total_runs - low],
    }
    relative = ends(pcs.max() * allowed_loss / 100)
    if relative != [low, high]:
        mistakes["You may have taken a percentage of the maximum. Subtract the points."] = relative
    return Exact([low, high], tolerance=0, mistakes=mistakes)


rounds = Exercise(
    "ex-2-rounds",
    typical_pcs=[0.85, 0.7, 0.75, 0.8, 0.9],
    small_difference=[0.1, 0.04, 0.05, 0.08],
)


def _replications_needed(pcs: float, points: float) -> Exact:
    """Return the R at which a difference is three standard errors."""
    difference = points / 100
    needed = 3**2 * 2 * pcs * (1 - pcs) / difference**2
    mistakes = {
        "You may have used the variance of one estimate. A difference has two.": needed / 2,
        "You may have added the standard errors, or both rules' R. Add the variances, and give "
        "the R of one rule.": 2 * needed,
        "You may have forgotten to square the factor 3.": needed / 3,
        "You may have forgotten to square d.": needed * difference,
        "You may have left d in percentage points. Turn it into a probability.": needed / 100**2,
        "Your d may be ten times too large. One percentage point is 0.01.": needed / 10**2,
    }
    return Exact(needed, mistakes=mistakes)


@rounds.question
def r_for_small(typical_pcs: float, small_difference: float) -> Exact:
    """Return the macro-replications that detect the small difference."""
    return _replications_needed(typical_pcs, small_difference)


@rounds.question
def r_for_paper(typical_pcs: float) -> Exact:
    """Return the macro-replications that detect the paper's difference."""
    return _replications_needed(typical_pcs, 1.3)


look = Exercise(
    "ex-2-look",
    halfway_mean_2=[0.3, 0.1, 0.15, 0.2],
    halfway_mean_3=[-0.3, -0.15, -0.2, -0.4, -0.45],
)


def _above_zero(old_runs: int, old_mean: float, new_runs: int, std: float) -> Floats:
    """Return the chance that a design ends above 0, and then what four mistakes make of it."""
    all_runs = old_runs + new_runs
    mean_of_sum = old_runs * old_mean + new_runs * 0.4
    std_of_sum = std * np.sqrt(new_runs)
    z_values = [
        mean_of_sum / std_of_sum,
        mean_of_sum / std_of_sum**2,
        mean_of_sum / (std * np.sqrt(all_runs)),
        all_runs * old_mean / std_of_sum,
        0.4 * np.sqrt(all_runs) / std,
    ]
    return np.asarray(norm.cdf(z_values))


def _conditional_pcs(chances: Floats, other_mistakes: dict[str, float]) -> Exact:
    """Return the question for one plan, from chances in the order of `_above_zero`."""
    right, by_variance, all_random, by_sample_mean, static = chances
    mistakes = {
        "You may have divided by the variance of the sum, not its standard deviation.": by_variance,
        "You may have treated the old outputs as random. Only the new ones are.": all_random,
        "You may have used the sample mean for the new runs. Use the true mean.": by_sample_mean,
        "This may be a static P{CS}. Use the sample means that you have seen.": static,
    }
    return Exact(right, tolerance=_THREE_DECIMALS, mistakes=mistakes | other_mistakes)


@look.question
def plan_1(halfway_mean_2: float, halfway_mean_3: float) -> Exact:
    """Return the conditional P{CS} if we continue with TOA."""
    design_2 = _above_zero(19, halfway_mean_2, 19, std=1.5)
    design_3 = _above_zero(31, halfway_mean_3, 31, std=3)
    advice = "You may have left out design 2. New runs can take its sample mean below 0."
    return _conditional_pcs(design_2 * design_3, {advice: design_3[0]})


@look.question
def plan_2(halfway_mean_3: float) -> Exact:
    """Return the conditional P{CS} if design 3 gets all runs, so that design 2 stays above 0."""
    design_3 = _above_zero(31, halfway_mean_3, 50, std=3)
    design_2_unseen = norm.cdf(0.4 * np.sqrt(19) / 1.5)
    advice = "You may have treated design 2 as random. Without new runs, its mean cannot change."
    return _conditional_pcs(design_3, {advice: design_2_unseen * design_3[0]})


two = Exercise(
    "ex-2-two",
    two_means=[[0, 1], [0, 0.5], [0, 0.6], [0, 0.7]],
    common_std=[9, 10, 11, 12],
)


def _pcs_of_halves(means: list[float], std: float, budget: int) -> float:
    """Return the P{CS} of two equally noisy designs that each get half of the budget."""
    std_of_gap = std * np.sqrt(2 / (budget / 2))
    return float(norm.cdf((means[1] - means[0]) / std_of_gap))


def _mistakes_with_two(means: list[float], std: float) -> dict[str, float]:
    """Return the mistakes of both parts. OCBA's P{CS} is close enough to TOA's to share them."""
    wrong_selection = 1 - _pcs_of_halves(means, std, 300)
    too_noisy = _pcs_of_halves(means, std**2, 300)
    too_quiet = _pcs_of_halves(means, np.sqrt(std), 300)
    return {
        "This may be the chance of a wrong selection. The smaller mean is best.": wrong_selection,
        "You may have passed the variance in place of the standard deviation.": too_noisy,
        "You may have taken the root of common_std, but it is not a variance.": too_quiet,
    }


@two.question
def toa_pcs(two_means: list[float], common_std: float) -> Exact:
    """Return TOA's P{CS}. With equal variances, TOA gives each design half of the budget."""
    mistakes = _mistakes_with_two(two_means, common_std)
    advice = "You may have given 300 runs to each design, or left out one design's variance."
    mistakes[advice] = _pcs_of_halves(two_means, common_std, 600)
    right = _pcs_of_halves(two_means, common_std, 300)
    return Exact(right, tolerance=_THREE_DECIMALS, mistakes=mistakes)


@two.question
def ocba_pcs(two_means: list[float], common_std: float) -> Simulated:
    """Return OCBA's P{CS}."""
    pcs, stderr = _simulated_pcs(Normal(two_means, common_std), OCBA(), 300)
    mistakes = _mistakes_with_two(two_means, common_std)
    return Simulated(pcs, precision=_PCS_PRECISION, stderr=stderr, mistakes=mistakes)


greedy = Exercise(
    "ex-2-greedy",
    three_budgets=[[100, 600, 600], [160, 400, 400], [180, 500, 500], [200, 300, 300]],
)


class _LowestNoisy(WeightRule):
    """The greedy rule. Each subclass makes one mistake."""

    def scores(self, stats: Statistics) -> Floats:
        return np.where(stats.variances > 0, stats.means, np.inf)

    def weights(self, stats: Statistics, rng: np.random.Generator) -> Floats:
        chosen = self.scores(stats).argmin(axis=0)
        return np.eye(len(stats.means))[:, chosen]


class _LowestOfAll(_LowestNoisy):
    def scores(self, stats: Statistics) -> Floats:
        return stats.means


class _HighestNoisy(_LowestNoisy):
    def scores(self, stats: Statistics) -> Floats:
        return np.where(stats.variances > 0, -stats.means, np.inf)


class _LowestInAnyLane(_LowestNoisy):
    def weights(self, stats: Statistics, rng: np.random.Generator) -> Floats:
        scores = self.scores(stats)
        return np.where(scores == scores.min(), 1.0, 0.0)


def _weights_of(rule_class: type[WeightRule], means: Floats, variances: Floats) -> Any:
    """Make a rule, and return its weights for these statistics."""
    return weights_of(rule_class(), means, variances)


@greedy.question
def Greedy() -> Function:
    """Return the greedy rule. Each case has the means and the variances of two lanes."""
    means = np.array([[0, 0], [0.5, 0.9], [0.7, -0.2]])
    cases = [
        (means, np.array([[0.0, 0], [2, 2], [9, 9]])),
        (means, np.array([[4.0, 4], [2, 2], [9, 9]])),
        (means, np.array([[0.0, 4], [0, 2], [9, 0]])),
    ]
    mistakes = {
        "It can choose a constant design. Leave out those with the variance 0.": _LowestOfAll,
        "It chooses the largest sample mean, and not the smallest.": _HighestNoisy,
        "It seems to take one minimum over all lanes. Use axis=0.": _LowestInAnyLane,
    }
    return Function(_LowestNoisy, cases, mistakes=mistakes, call=_weights_of, simplify=np.sign)


@greedy.question
def greedy_pcs(three_budgets: list[int]) -> Simulated:
    """Return the greedy rule's P{CS} in the three experiments."""
    problems = [
        Normal([0, 0.4, 0.4], [0, 1.5, 3]),
        Normal(range(5), [0, 9, 9, 9, 9]),
        Normal(range(5), 9),
    ]

    def results(rule: Rule, replications: int) -> Floats:
        """Return a row of three values, and a row of their standard errors."""
        pairs = zip(problems, three_budgets, strict=True)
        estimates = [_simulated_pcs(problem, rule, runs, replications) for problem, runs in pairs]
        return np.transpose(estimates)

    values, stderrs = results(_LowestNoisy(), _OUR_REPLICATIONS)
    of_ocba, _ = results(OCBA(), _PAGE_REPLICATIONS)
    mistakes = {"These may be OCBA's values. Give those of Greedy().": of_ocba}
    return Simulated(values, precision=_PCS_PRECISION, stderr=stderrs, mistakes=mistakes)


bias = Exercise(
    "ex-2-bias", output_std=[3, 4, 4.5, 5], first_runs=[10, 6, 7, 8], extra_runs=[40, 18, 20, 24]
)


def _bias_and_mistakes(std: float, first: int, extra: int) -> tuple[float, dict[str, float]]:
    """Return the bias, and the mistakes that a formula and a simulation can both make."""
    stderr = std / np.sqrt(first)
    if_replaced = stderr * norm.pdf(0.4 / stderr)  # the bias if new runs replace the first ones
    value = if_replaced * extra / (first + extra)
    mistakes = {
        "This may be the expected final sample mean. Subtract the true mean.": value + 0.4,
        "You may have dropped the first runs. The final mean averages all runs.": if_replaced,
        "Check the sign, and in which of the two cases the design gets more runs.": -value,
    }
    return value, mistakes


@bias.question
def exact_bias(output_std: float, first_runs: int, extra_runs: int) -> Exact:
    """Return the bias of the final sample mean."""
    value, mistakes = _bias_and_mistakes(output_std, first_runs, extra_runs)
    mistakes["You may have exchanged n and a in a fraction."] = value * first_runs / extra_runs
    return Exact(value, tolerance=_THREE_DECIMALS, mistakes=mistakes)


@bias.question
def simulated_bias(output_std: float, first_runs: int, extra_runs: int) -> Simulated:
    """Return the same bias. The final sample mean varies less than the first one."""
    value, mistakes = _bias_and_mistakes(output_std, first_runs, extra_runs)
    largest_stderr = output_std / np.sqrt(first_runs * _PAGE_REPLICATIONS)
    return Simulated(value, precision=1.2 * largest_stderr, mistakes=mistakes)


EXERCISES = [flat, rounds, look, two, greedy, bias]
