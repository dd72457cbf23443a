"""The test problems of chapter 6, and ways to score a rule.

The `familiar` problems were used while the default rule was designed and tuned. The `kept_aside`
problems were first run when the rule was finished, and must never be used to adjust it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ocba_book.estimates import Estimate
from ocba_lib._common import Floats, Seed
from ocba_lib.core.rule import Rule
from ocba_lib.curve import Z_95, Curve
from ocba_lib.models import AirTraffic, Empirical, Normal, Uniform
from ocba_lib.parallel import Workers
from ocba_lib.rules.registry import allocate
from ocba_lib.study import Problem, study

# A distribution's quantiles at these evenly spaced probabilities stand in for the distribution.
_PROBABILITIES = (np.arange(4000) + 0.5) / 4000

# A study with a long first stage serves the budgets from this factor below the one that its first
# stage was chosen for, to this factor above it.
_BUDGET_FACTOR = 1.2

_FEWEST_MACRO_REPLICATIONS = 10  # however little effort a contest gets
_HUGE_BUDGET = 10**7  # so large that rounding to whole runs hardly changes a rule's shares

# For each contest, the distribution of the output of design i. Designs count from 1.
OUTPUTS = {
    "Evenly spaced": "N(i − 1, 6²)",
    "Two designs": "N(0, 3²), N(1, 6²)",
    "Slippage": "N(0, 3²), the rest N(1, 3²)",
    "Noise rising": "N(i − 1, (i + 1)²)",
    "Noise falling": "N(i − 1, (11 − i)²)",
    "Three first runs": "N(i − 1, 4²)",
    "Noiseless best": "always 0, the rest N(i − 1, 9²)",
    "Rare ones": "1 with chance 5, 10, 12 or 15%, else 0",
    "Mostly zeros": "exponential one time in five, else 0",
    "100 designs": "N((i − 1)/2, 3²)",
    "Random, 7": "normal, with random means and variances",
    "Random, 30": "normal, with random means and variances",
    "Uneven slippage": "slippage with σ from 0.5 to 5",
    "Skewed": "lognormal, each 30% above the last",
    "Heavy tails": "(i − 1)/3 + Student's t on 3 degrees of freedom",
    "Coin flips": "1 with chance 50, 60, 60, 65, 70, 80 or 90%, else 0",
    "Two first runs": "N(i − 1, 2.5²)",
    "One at a time": "uniform between i − 7 and i + 5",
    "1,000 designs": "N(√(i − 1), 4²)",
    "Air traffic": "mean delay on a day drawn from 300 simulated days",
}


@dataclass(frozen=True)
class Contest:
    """A problem, and the settings that every rule gets on it.

    Attributes
    ----------
    name
        The contest's key in `OUTPUTS`.
    problem
        The designs, whose true means are known.
    n0
        The runs that each design gets in the first stage.
    increment
        The runs that are allocated in each later round.
    budget
        The largest budget of a study, usually about twice what OCBA needs for a P{CS} of 95%.
    effort
        The share of the macro-replications that this contest gets. It is below 1 where each
        macro-replication is slow.
    """

    name: str
    problem: Problem
    n0: int
    increment: int
    budget: int
    effort: float = 1.0

    def play(
        self,
        rule: str | Rule,
        macro_replications: float,
        *,
        stretch: float = 1,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Curve:
        """Run a `study` of the rule with this contest's settings, and return its curve.

        The study's budget is `stretch` times the usual `budget`. It makes `effort` times
        `macro_replications` selections.
        """
        share_of_replications = round(self.effort * macro_replications)
        return study(
            self.problem,
            rule,
            budget=round(stretch * self.budget),
            macro_replications=max(share_of_replications, _FEWEST_MACRO_REPLICATIONS),
            n0=self.n0,
            increment=self.increment,
            rng=rng,
            workers=workers,
        )

    def play_with_long_start(
        self,
        rule: str | Rule,
        macro_replications: float,
        *,
        stretch: float = 1,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Curve:
        """Return the rule's curve when its first stage is a third of the budget, or `n0` if more.

        Every budget then has a first stage of its own, and one study cannot give the whole curve.
        So it is joined from several studies, each of which serves the budgets within 20% of the
        one that its first stage was chosen for. They run from the largest budget downwards.
        """
        generator = np.random.default_rng(rng)
        designs = self.problem.means.size
        curves: list[Curve] = []
        top_budget = stretch * self.budget
        while True:
            middle_budget = top_budget / _BUDGET_FACTOR
            first_stage = middle_budget / 3
            n0 = max(round(first_stage / designs), self.n0)
            contest = replace(self, n0=n0, budget=round(top_budget))
            curves.append(contest.play(rule, macro_replications, rng=generator, workers=workers))
            if n0 == self.n0:  # all smaller budgets have this first stage too
                break
            top_budget /= _BUDGET_FACTOR**2
        curves.reverse()
        return _join(curves)


def _join(curves: list[Curve]) -> Curve:
    """Return one curve, which follows each of `curves` from where the one before it ends."""
    joined: dict[str, Any] = {}
    for column in ("budgets", "pcs", "stderr", "opportunity_cost", "opportunity_cost_stderr"):
        pieces = [getattr(curves[0], column)]
        for previous, curve in pairwise(curves):
            beyond_previous = curve.budgets > previous.budgets[-1]
            pieces.append(getattr(curve, column)[beyond_previous])
        joined[column] = np.hstack(pieces)
    return replace(curves[-1], **joined)


# The problems


def coins(percentages: Iterable[int]) -> Empirical:
    """Return designs that output 1 with these chances, and otherwise 0."""
    return Empirical(np.arange(100) < percentage for percentage in percentages)


def familiar() -> list[Contest]:
    """Return ten contests, one of each kind of problem on which the default rule was tuned."""
    i = np.arange(10)
    slippage = Normal(np.where(i == 0, 0, 1), 3)
    noiseless_best = Normal(i[:5], [0, 9, 9, 9, 9])
    hundred_designs = Normal(np.arange(100) / 2, 3)
    return [
        Contest("Evenly spaced", Normal(i, 6), n0=10, increment=20, budget=1200),
        Contest("Two designs", Normal([0, 1], [3, 6]), n0=10, increment=10, budget=440),
        Contest("Slippage", slippage, n0=10, increment=20, budget=2400),
        Contest("Noise rising", Normal(i, 2 + i), n0=10, increment=10, budget=340),
        Contest("Noise falling", Normal(i, 10 - i), n0=10, increment=50, budget=2800),
        Contest("Three first runs", Normal(i, 4), n0=3, increment=5, budget=700, effort=0.5),
        Contest("Noiseless best", noiseless_best, n0=10, increment=10, budget=600),
        Contest("Rare ones", coins([5, 10, 12, 15]), n0=20, increment=20, budget=1100),
        Contest("Mostly zeros", _mostly_zeros(), n0=20, increment=20, budget=1200),
        Contest("100 designs", hundred_designs, n0=5, increment=40, budget=2300, effort=0.3),
    ]


def kept_aside() -> list[Contest]:
    """Return ten contests that were not used to tune the default rule, and so can test it."""
    rng = np.random.default_rng(6)
    random_7 = _random_instance(7, rng)
    random_30 = _random_instance(30, rng)
    air_traffic = _air_traffic(rng)

    uneven_slippage = Normal([1, 1, 1, 0], [5, 5, 0.5, 2])
    skewed = Empirical(np.outer(1.3 ** np.arange(6), stats.lognorm.ppf(_PROBABILITIES, 1)))
    heavy_tails = Empirical(np.add.outer(np.arange(8) / 3, stats.t.ppf(_PROBABILITIES, 3)))
    coin_flips = coins([50, 60, 60, 65, 70, 80, 90])
    six_designs = Normal(np.arange(6), 2.5)
    uniform = Uniform(np.arange(4) - 6, np.arange(4) + 6)
    thousand_designs = Normal(np.sqrt(np.arange(1000)), 4)
    return [
        Contest("Random, 7", random_7, n0=10, increment=10, budget=3600, effort=0.5),
        Contest("Random, 30", random_30, n0=6, increment=30, budget=1500, effort=0.5),
        Contest("Uneven slippage", uneven_slippage, n0=8, increment=10, budget=600),
        Contest("Skewed", skewed, n0=10, increment=15, budget=700),
        Contest("Heavy tails", heavy_tails, n0=10, increment=20, budget=720),
        Contest("Coin flips", coin_flips, n0=10, increment=14, budget=1850, effort=0.5),
        Contest("Two first runs", six_designs, n0=2, increment=4, budget=400, effort=0.5),
        Contest("One at a time", uniform, n0=6, increment=1, budget=600, effort=0.3),
        Contest("1,000 designs", thousand_designs, n0=4, increment=250, budget=9000, effort=0.1),
        Contest("Air traffic", air_traffic, n0=10, increment=50, budget=5500, effort=0.3),
    ]


def _mostly_zeros() -> Empirical:
    """Return four designs whose output is exponential one time in five, and otherwise zero."""
    hundred_probabilities = _PROBABILITIES[20::40]
    outputs = np.append(np.zeros(400), stats.expon.ppf(hundred_probabilities))
    scales = [1, 1.7, 2, 2.5]
    return Empirical(np.outer(scales, outputs))


def _random_instance(designs: int, rng: np.random.Generator) -> Normal:
    """Draw normal means and lognormal noise, and scale the noise to the two best designs' gap."""
    means = np.sort(rng.normal(size=designs))
    smallest_gap = means[1] - means[0]
    stds = 4 * smallest_gap * rng.lognormal(0, 0.5, designs)
    return Normal(means, stds)


def _air_traffic(rng: np.random.Generator) -> Empirical:
    """Return chapter 3's ten plans for two runways.

    Each plan is simulated on 300 design days. A run draws one of those days, so a plan's true mean
    is its mean over the 300.
    """
    candidates = ["ATL", "ORD", "DFW", "DEN", "IAD", "MSP"]
    plans = list(combinations(candidates[:5], 2))
    design_day = AirTraffic().design_day(candidates)
    return Empirical(design_day.bank(plans, days=300, rng=rng))


# The scores


def relative_budget(curve: Curve, baseline: Curve, target: float) -> tuple[float, float]:
    """Return the ratio of two curves' budgets for a P{CS} of `target`, and its standard error.

    If a curve never reaches the target, its largest budget is used. The true ratio is then larger
    (if that curve is `curve`) or smaller (if it is `baseline`). The curves are assumed to be
    independent, so their squared relative errors add.
    """
    budget, stderr = _budget_needed(curve, target)
    baseline_budget, baseline_stderr = _budget_needed(baseline, target)
    ratio = np.divide(budget, baseline_budget)
    relative_error = np.hypot(stderr / budget, baseline_stderr / baseline_budget)
    return ratio, ratio * relative_error


def relative_budget_text(pairs: list[tuple[Curve, Curve]], target: float) -> str:
    """Write the geometric mean of the `relative_budget` of each pair of a curve and its baseline.

    If a curve never reaches the target, the mean is only a bound, and is written with < or >.
    """
    ratios = [relative_budget(curve, baseline, target) for curve, baseline in pairs]
    mean = Estimate(*geometric_mean(ratios))
    a_curve_misses = any(curve.pcs.max() < target for curve, _ in pairs)
    a_baseline_misses = any(baseline.pcs.max() < target for _, baseline in pairs)
    if a_curve_misses and a_baseline_misses:
        return "unknown"
    if a_curve_misses:
        return f"> {mean.value:.2f}"
    if a_baseline_misses:
        return f"< {mean.value:.2f}"
    return str(mean)


def _budget_needed(curve: Curve, target: float) -> tuple[float, float]:
    """Return the budget at which a curve reaches `target`, and its standard error."""
    needed = curve.budget_to_reach(target)
    whole_budget = float(curve.budgets[-1])
    if needed.value > whole_budget:
        return whole_budget, 0.0
    if needed.high <= whole_budget:
        return needed.value, needed.stderr
    # The curve ends before the 95% interval does, so only the interval's lower half is known.
    return needed.value, (needed.value - needed.low) / Z_95


def surcharge(means: ArrayLike, stds: ArrayLike, rule: str) -> float:
    r"""Return the percentage of extra runs that a rule's fixed shares need as the budget grows.

    The chance of a wrong selection falls at a rate set by the smallest
    :math:`\delta_i^2 / (\sigma_i^2/N_i + \sigma_b^2/N_b)`, which ``"balanced"`` makes as large as
    it can be (Glynn and Juneja 2004). Here :math:`b` is the best design, :math:`\delta_i` is the
    gap from design :math:`i` to it, and :math:`N_i` is the number of runs of design :math:`i`.

    Examples
    --------
    With two designs, runs in proportion to σ need (1 + 3)² = 16 where equal ones need 20.

    >>> round(surcharge([0, 1], [1, 3], "equal"))
    25
    """
    gaps = np.subtract(means, np.min(means))
    variances = np.square(stds)
    best_rate = _rate_of_decay(gaps, variances, "balanced")
    return 100 * (best_rate / _rate_of_decay(gaps, variances, rule) - 1)


def saving_of_optimum(means: ArrayLike, stds: ArrayLike, rule: str) -> float:
    """Return the percentage of a rule's runs that the best fixed shares save, as the budget grows.

    This is `surcharge`, measured against the rule's runs instead of those of the best shares.

    Examples
    --------
    >>> round(saving_of_optimum([0, 1], [1, 3], "equal"))  # 16 runs in place of 20
    20
    """
    extra_percent = surcharge(means, stds, rule)
    return 100 * extra_percent / (100 + extra_percent)


def _rate_of_decay(gaps: Floats, variances: Floats, rule: str) -> float:
    """Return the rate in `surcharge`, when `rule` knows the true gaps and variances."""
    runs = allocate(gaps, variances, 0, _HUGE_BUDGET, rule=rule)
    variances_of_means = variances / runs
    best = gaps.argmin()
    rates = gaps**2 / (variances_of_means + variances_of_means[best])
    is_rival = gaps > 0
    return float(rates[is_rival].min())


def geometric_mean(estimates: ArrayLike) -> tuple[float, float]:
    """Return the geometric mean of independent (value, standard error) pairs, and its error.

    The geometric mean is the exponential of the mean of the values' logarithms. The standard error
    of a logarithm is about the relative error of the value.

    Examples
    --------
    >>> geometric_mean([(1, 0.03), (4, 0.16)])
    (2.0, 0.05)
    """
    pairs: Floats = np.array(estimates, dtype=float)
    values, stderrs = pairs.T
    mean = np.exp(np.log(values).mean())
    relative_errors = stderrs / values
    stderr = mean * np.linalg.norm(relative_errors) / values.size
    return float(mean), float(stderr)
