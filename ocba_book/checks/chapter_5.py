"""The right answers to the exercises of chapter 5, and the usual mistakes."""

import copy
import math
import warnings
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.stats import binom

from ocba_book.checks.answers import Exact, Function, Simulated
from ocba_book.checks.exercise import Exercise
from ocba_book.checks.reading import is_unanswered
from ocba_book.estimates import Estimate
from ocba_lib import estimate_rare
from ocba_lib._common import Floats
from ocba_lib.models.tandem_law import Legs, TandemLaw

DESIGN_1 = TandemLaw(1, (1.1172, 2))
DESIGN_2 = TandemLaw(1, (1.1162, 2))

ERROR_FOR_VARIANCE = "You may have used the relative error in place of the relative variance."
MISSES_LEFT_OUT = "You may have left out the factor 1 - q of a leg's difficulty."


def _difficulties(legs: Legs) -> Floats:
    return np.sqrt(legs.costs * (1 - legs.chances) / legs.chances)


buffer = Exercise(
    "ex-5-buffer",
    capacities=[[40, 80, 120], [45, 75, 105], [50, 80, 110], [55, 85, 115]],
    spacing=[20, 15, 25, 30],
)


def _steps_for_ten_percent(legs_by_capacity: list[Legs], more_mistakes: dict[str, Any]) -> Exact:
    """Return the budget T at which the relative variance W²/T is 0.01, for each capacity."""
    totals = np.array([_difficulties(legs).sum() for legs in legs_by_capacity])
    mistakes = {
        ERROR_FOR_VARIANCE: totals**2 / 0.1,
        "You may have left out the square of the total difficulty W.": totals / 0.01,
        "You may have solved W/T = 0.1. The relative variance is W²/T.": totals / 0.1,
    }
    return Exact(totals**2 / 0.01, mistakes=mistakes | more_mistakes)


def _legs_of_design_1(capacity: int, spacing: int) -> Legs:
    queue = TandemLaw(1, DESIGN_1.service_rates, capacity)
    return queue.legs(range(spacing, capacity, spacing))


@buffer.question
def plain_steps(capacities: list[int]) -> Exact:
    """Return the steps of plain Monte Carlo, whose one leg spans the whole capacity."""
    whole_runs = [_legs_of_design_1(capacity, capacity) for capacity in capacities]
    chances = np.array([run.chances[0] for run in whole_runs])
    runs = (1 - chances) / (0.01 * chances)
    return _steps_for_ten_percent(whole_runs, {"You may have counted runs, and not steps.": runs})


@buffer.question
def ostre_steps(capacities: list[int], spacing: int) -> Exact:
    """Return the steps of OSTRE."""
    all_legs = [_legs_of_design_1(capacity, spacing) for capacity in capacities]
    sums_of_squares = [np.sum(_difficulties(legs) ** 2) / 0.01 for legs in all_legs]
    without_misses = [np.sqrt(legs.costs / legs.chances).sum() ** 2 / 0.01 for legs in all_legs]
    mistakes = {
        "You may have squared each difficulty. Square only their sum.": sums_of_squares,
        MISSES_LEFT_OUT: without_misses,
    }
    return _steps_for_ten_percent(all_legs, mistakes)


lazy = Exercise("ex-5-lazy", trial_levels=[[30, 60], [20, 58], [25, 62], [22, 56], [28, 57]])


def _variance_factors(trial_levels: list[int], cost_power: int) -> Floats:
    """Return each level's variance over OSTRE's, if steps are proportional to a power of cost."""
    factors = []
    for level in trial_levels:
        legs = DESIGN_1.legs([level])
        steps = legs.costs**cost_power
        runs = steps / legs.costs
        variance = np.sum((1 - legs.chances) / (runs * legs.chances))
        ostre_variance = _difficulties(legs).sum() ** 2 / steps.sum()
        factors.append(variance / ostre_variance)
    return np.array(factors)


def _mistaken_factors(factors: Floats) -> dict[str, Floats]:
    return {
        ERROR_FOR_VARIANCE: np.sqrt(factors),
        "You may have divided the wrong way round. No allocation beats OSTRE.": 1 / factors,
    }


@lazy.question
def equal_runs_factors(trial_levels: list[int]) -> Exact:
    """Return the factors for equal runs, where the steps are proportional to the costs."""
    factors = _variance_factors(trial_levels, cost_power=1)
    mistakes = _mistaken_factors(factors) | {
        "These are the factors for equal steps.": _variance_factors(trial_levels, 0),
        "A leg's steps are its runs times its cost. You may have divided by the cost.": (
            _variance_factors(trial_levels, -1)
        ),
    }
    return Exact(factors, mistakes=mistakes)


@lazy.question
def equal_steps_factors(trial_levels: list[int]) -> Exact:
    """Return the factors for equal steps."""
    factors = _variance_factors(trial_levels, cost_power=0)
    mistakes = _mistaken_factors(factors) | {
        "These are the factors for equal runs.": _variance_factors(trial_levels, 1),
        "You may have given each leg the whole budget, and not half of it.": factors / 2,
    }
    return Exact(factors, mistakes=mistakes)


leg = Exercise("ex-5-leg", rare_probability=[3.6e-6, 1e-4, 2e-7, 5e-8, 1e-9])


def _equal_legs_variance(q: float, p: float, c: float, budget: float) -> float:
    """Return the sum of the legs' relative variances. Equal legs share the budget equally."""
    leg_count = math.log(p, q)
    runs = budget / (leg_count * c)
    return leg_count * (1 - q) / (runs * q)


@leg.question
def relative_variance() -> Function:
    """Return the relative variance as a function of q, p, c and T."""
    right = _equal_legs_variance
    mistakes = {
        ERROR_FOR_VARIANCE: lambda *case: math.sqrt(right(*case)),
        MISSES_LEFT_OUT: lambda q, *rest: right(q, *rest) / (1 - q),
        "You may have left out the square of L in W² = (Lw)².": (
            lambda q, p, *rest: right(q, p, *rest) / math.log(p, q)
        ),
        "This is the variance itself. Divide it by p².": (
            lambda q, p, *rest: right(q, p, *rest) * p**2
        ),
    }
    cases = [(0.1, 1e-6, 4, 10_000), (0.3, 1e-4, 25, 50_000), (0.6, 1e-9, 2, 1_000_000)]
    return Function(right, cases, mistakes=mistakes)


@leg.question
def optimum(rare_probability: float) -> Exact:
    """Return the best q and its legs. The variance's derivative is 0 where ln q = 2(q - 1)."""
    best_q = brentq(lambda q: math.log(q) - 2 * (q - 1), 0.01, 0.5)

    def with_legs(q: float) -> list[float]:
        return [q, math.log(rare_probability, q)]

    mixed_logarithms = math.log10(rare_probability) / math.log(best_q)
    mistakes = {
        MISSES_LEFT_OUT: with_legs(math.exp(-2)),
        "This is the library's choice of q, which is only near the best.": with_legs(0.25),
        "Your q is right. You may have mixed logarithms of two bases.": [best_q, mixed_logarithms],
    }
    return Exact(with_legs(best_q), tolerance=[0.005, 0.2], mistakes=mistakes)


spare = Exercise(
    "ex-5-spare",
    pump_count=[8, 6, 7, 9],
    mechanic_rate=[4, 3.5, 4.5, 5],
    extra_rate=[0.5, 0.25, 0.3, 0.4],
)

# These factories stop so often that plain Monte Carlo can test a student's model in a moment.
SMALL_FACTORIES = [(3, 2.5), (4, 1.5)]  # the pumps and the repair rate
TEST_STEPS = 60_000
TEST_STDERR = 0.003  # at most, for a right model with that many steps


def _stop_probability(pumps: int, repair_rate: float) -> float:
    return (repair_rate - 1) / (repair_rate**pumps - 1)


def _simulate_small_factories(factory_class: Any) -> Any:
    """Estimate the probability of a stop in each small factory, with the student's model."""
    rng = np.random.default_rng(5)
    estimates = []
    for pumps, repair_rate in SMALL_FACTORIES:
        model = factory_class(pumps, repair_rate)
        if is_unanswered([model.start, model.final_level]):
            return ...
        start = copy.deepcopy(model.start)  # a step may change its state
        if is_unanswered([model.score(start), model.step(start, rng)]):
            return ...
        with warnings.catch_warnings(action="ignore"):  # a wrong model may never stop
            result = estimate_rare(model, [], budget=TEST_STEPS, rng=rng)
        estimates.append(Estimate(result.probability, TEST_STDERR))
    return estimates


@spare.question
def Factory() -> Simulated:
    """Return the probabilities of a stop that a right model gives, whatever its states are."""
    pumps, rates = np.transpose(SMALL_FACTORIES)
    mistakes = {
        "Every run ends in a stop. `step` must return None when all pumps work.": [1, 1],
        "A run may end one failure too late. Check `final_level`.": (
            _stop_probability(pumps + 1, rates)
        ),
        "A run may end one failure too early. Check `final_level`.": (
            _stop_probability(pumps - 1, rates)
        ),
        "Failures come too often. You may have given `rng.exponential` the repair rate, where it "
        "takes the mean time, 1 / rate. Or you may have swapped the probabilities of a failure "
        "and a repair.": _stop_probability(pumps, 1 / rates),
        "You may have divided the failure rate by the repair rate, and not by the total rate.": (
            _stop_probability(pumps, rates - 1)
        ),
    }
    right = _stop_probability(pumps, rates)
    measure = _simulate_small_factories
    return Simulated(right, precision=TEST_STDERR, mistakes=mistakes, measure=measure)


@spare.question
def exact_probabilities(pump_count: int, mechanic_rate: float, extra_rate: float) -> Exact:
    """Return the probability of a stop with one more pump, and with the faster mechanic."""
    more_pumps = _stop_probability(pump_count + 1, mechanic_rate)
    faster = _stop_probability(pump_count, mechanic_rate + extra_rate)
    unchanged = _stop_probability(pump_count, mechanic_rate)
    both = _stop_probability(pump_count + 1, mechanic_rate + extra_rate)
    slower = _stop_probability(pump_count, extra_rate)
    mistakes = {
        "You may have left out the extra pump of design 1.": [unchanged, faster],
        "You may have given the extra pump to design 2 as well.": [more_pumps, both],
        "The faster mechanic's rate is the old rate plus `extra_rate`.": [more_pumps, slower],
    }
    return Exact([more_pumps, faster], mistakes=mistakes)


# With these numbers, a study that does not restore the overflow probability is clearly different.
luck = Exercise(
    "ex-5-luck",
    slower_rate=[1.88, 1.84, 1.83, 1.82],
    total_steps=[50_000_000, 20_000_000, 22_000_000, 24_000_000],
)


def _rate_that_matches(design: TandemLaw, slower_rate: float) -> float:
    """Return the rate of server 1 that gives the overflow probability of `design`."""

    def log_ratio(first_rate: float) -> float:
        queue = TandemLaw(1, (first_rate, slower_rate))
        return math.log(queue.overflow_probability() / design.overflow_probability())

    return float(brentq(log_ratio, 1.11, 1.13, xtol=1e-7))


def _plain_pcs(best: TandemLaw, steps_each: float) -> float:
    """Return the exact P{CS} of plain Monte Carlo against design 2. A tie counts as a half."""
    overflows = np.arange(100)  # far more than these budgets can give
    estimates = []
    chances = []
    for queue in best, DESIGN_2:
        whole_run = queue.legs([])
        runs = steps_each // whole_run.costs[0]
        estimates.append(overflows / runs)
        chances.append(binom.pmf(overflows, runs, whole_run.chances[0]))

    # There is a row for each count of the best design, and a column for each count of design 2.
    leads = estimates[1] - estimates[0][:, None]
    credits = (leads > 0) + 0.5 * (leads == 0)
    return float(chances[0] @ credits @ chances[1])


@luck.question
def restoring_rate(slower_rate: float) -> Exact:
    """Return the rate of server 1 that makes up for the slower server 2."""
    mistakes = {
        "This is the old rate. The slower server 2 has raised the probability.": 1.1172,
        "You may have matched the probability of design 2, and not that of design 1.": (
            _rate_that_matches(DESIGN_2, slower_rate)
        ),
    }
    return Exact(_rate_that_matches(DESIGN_1, slower_rate), tolerance=6e-5, mistakes=mistakes)


@luck.question
def pcs_before_and_after(slower_rate: float, total_steps: int) -> Simulated:
    """Return the P{CS} of plain Monte Carlo with design 1, and with the changed design."""
    changed = TandemLaw(1, (_rate_that_matches(DESIGN_1, slower_rate), slower_rate))
    before = _plain_pcs(DESIGN_1, total_steps / 2)
    after = _plain_pcs(changed, total_steps / 2)
    unrestored = _plain_pcs(TandemLaw(1, (1.1172, slower_rate)), total_steps / 2)
    doubled = [_plain_pcs(DESIGN_1, total_steps), _plain_pcs(changed, total_steps)]
    mistakes = {
        "An order may be wrong. List design 1 first, and give the P{CS} before the change first.": (
            [1 - before, 1 - after]
        ),
        "The second study may still use the unchanged design 1.": [before, before],
        "In the second study, server 1 may still have its old rate. Use `restoring_rate`.": (
            [before, unrestored]
        ),
        "Almost no run overflows. Is your budget `total_steps`?": [0.5, 0.5],
        "You may have given each design all the steps. The two designs share them.": doubled,
    }
    return Simulated([before, after], precision=0.002, mistakes=mistakes)


EXERCISES = [buffer, lazy, leg, spare, luck]
