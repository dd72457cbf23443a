"""The right answers to the exercises of chapter 6, and the usual mistakes."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ocba_book.checks.answers import Exact, Function, Simulated
from ocba_book.checks.exercise import Exercise
from ocba_lib._common import Floats


def _h_squared(designs: int, n0: int) -> float:
    """Return KN's constant for a confidence of 95%."""
    nu = n0 - 1
    error_per_rival = 0.05 / (designs - 1)
    return float(nu * ((2 * error_per_rival) ** (-2 / nu) - 1))


# When is OCBA exact?

# With these counts the shares of 1,200 runs are whole numbers, so `allocate` shows them exactly.
exact = Exercise("ex-6-exact", design_count=[10, 5, 17, 26])


@exact.question
def best_share(design_count: int) -> Exact:
    """Return the best design's share. If each rival has the weight 1, it has ``sqrt(k - 1)``."""
    rivals = design_count - 1
    best_weight = math.sqrt(rivals)
    total_weight = best_weight + rivals
    share = best_weight / total_weight
    mistakes = {
        "This may be the share of one rival. Give that of the best design.": 1 / total_weight,
        "This is the share under equal allocation. Use the balance equation.": 1 / design_count,
        "You may have left out the squares in the balance equation.": 0.5,
        "You may have counted k rivals. The best design is not its own rival.": (
            1 / (1 + math.sqrt(design_count))
        ),
        "This may be the best design's weight. Divide it by the sum of all weights.": best_weight,
        "This may be a number of runs. Divide it by the total of the runs.": 1200 * share,
    }
    return Exact(share, mistakes=mistakes)


# The cost of a small indifference zone

zone = Exercise(
    "ex-6-delta",
    noise_std=[3, 3.5, 4, 4.5],
    deltas=[[2, 1, 0.5, 0.25], [2.8, 1.4, 0.7, 0.35], [3, 1.5, 0.75, 0.375], [3.2, 1.6, 0.8, 0.4]],
)

_TRUE_GAP = 1
_N0 = 10
_OUR_SELECTIONS = 20_000
_FEWEST_SELECTIONS = 1000  # a student's estimate must be as precise as one from this many


class _Results(NamedTuple):
    """What KN's selections between two designs gave."""

    pcs: float
    mean_runs: float
    std_of_runs: float


@cache
def _kn_for_two(noise_std: float, delta: float, stride: int = 1) -> _Results:
    """Simulate KN without the library, as a random walk in a triangle.

    Each design makes `stride` runs between two comparisons.
    """
    rng = np.random.default_rng(6)
    variance = 2 * noise_std**2  # of a paired difference

    # The library estimates this variance by the sum of the two designs' sample variances.
    degrees_of_freedom = 2 * (_N0 - 1)
    chi_squared = rng.chisquare(degrees_of_freedom, _OUR_SELECTIONS)
    estimated_variances = variance * chi_squared / degrees_of_freedom
    heights = _h_squared(2, _N0) * estimated_variances / (2 * delta)

    sums = rng.normal(_N0 * _TRUE_GAP, math.sqrt(_N0 * variance), _OUR_SELECTIONS)
    runs_of_each = np.full(_OUR_SELECTIONS, _N0)
    running = np.arange(_OUR_SELECTIONS)
    while running.size > 0:
        edges = heights[running] - runs_of_each[running] * delta / 2
        running = running[np.abs(sums[running]) <= edges]
        sums[running] += rng.normal(stride * _TRUE_GAP, math.sqrt(stride * variance), running.size)
        runs_of_each[running] += stride

    total_runs = 2 * runs_of_each
    return _Results(float(np.mean(sums > 0)), float(total_runs.mean()), float(total_runs.std()))


def _averages_of_selections(means: Floats, stds: Floats, mistakes: dict[str, Any]) -> Simulated:
    """Return the check of averages over selections, given the standard deviation of one."""
    return Simulated(
        means,
        precision=stds / math.sqrt(_FEWEST_SELECTIONS),
        stderr=stds / math.sqrt(_OUR_SELECTIONS),
        mistakes=mistakes,
    )


@zone.question
def kn_pcs(noise_std: float, deltas: list[float]) -> Simulated:
    """Return KN's P{CS} for each indifference zone."""
    pcs = np.array([_kn_for_two(noise_std, delta).pcs for delta in deltas])
    # Near 100%, a few more wrong selections raise a standard error a lot. So we allow more there.
    stds = np.sqrt(np.maximum(pcs * (1 - pcs), 0.01))
    mistakes = {
        "These may be the chances of a wrong selection. Give those of a correct one.": 1 - pcs,
        "This is the confidence that KN was asked for. Measure its P{CS}.": [0.95] * len(deltas),
    }
    return _averages_of_selections(pcs, stds, mistakes)


@zone.question
def kn_runs(noise_std: float, deltas: list[float]) -> Simulated:
    """Return KN's average total of runs for each indifference zone."""
    results = [_kn_for_two(noise_std, delta) for delta in deltas]
    runs = np.array([result.mean_runs for result in results])
    stds = np.array([result.std_of_runs for result in results])
    # The default increment of 20 gives each design ten runs between two comparisons.
    with_default = [_kn_for_two(noise_std, delta, stride=10).mean_runs for delta in deltas]
    mistakes = {
        "These may be the runs of one design. Give the total of both designs.": runs / 2,
        "You may have left out `increment=2`, so that KN compared less often.": with_default,
    }
    return _averages_of_selections(runs, stds, mistakes)


@zone.question
def guarantee_applies(deltas: list[float]) -> Exact:
    """Say for each indifference zone whether the best design leads by at least that much."""
    zones = np.array(deltas)
    mistakes = {
        "You may have compared δ with the true gap the wrong way round.": zones >= _TRUE_GAP,
        "The guarantee has a condition on the true means. Read it again.": [True] * zones.size,
    }
    if _TRUE_GAP in deltas:
        advice = "Read the guarantee again, for the case in which δ equals the true gap."
        mistakes[advice] = zones < _TRUE_GAP
    return Exact(zones <= _TRUE_GAP, tolerance=0, mistakes=mistakes)


# KN with common random numbers

common = Exercise(
    "ex-6-common", spacing=[0.5, 0.4, 0.6, 0.8], base_std=[4, 3, 5, 6], first_runs=[10, 12, 15, 20]
)

_STD_FOR_VARIANCE = "You may have given the standard deviation, and not the variance."


@common.question
def independent_variance(spacing: float, base_std: float) -> Exact:
    """Return the variance of a difference of independent outputs, which is the sum of theirs."""
    second_std = base_std + spacing
    variance = base_std**2 + second_std**2
    mistakes = {
        _STD_FOR_VARIANCE: math.sqrt(variance),
        "You may have subtracted the variances. Both outputs add noise to a difference.": (
            second_std**2 - base_std**2
        ),
        "You may have added the standard deviations before squaring.": (base_std + second_std) ** 2,
        "You may have given both designs the first one's standard deviation.": 2 * base_std**2,
    }
    return Exact(variance, mistakes=mistakes)


@common.question
def common_variance(spacing: float, base_std: float) -> Exact:
    """Return the variance of the difference ``spacing + spacing * Z``."""
    second_std = base_std + spacing
    mistakes = {
        _STD_FOR_VARIANCE: spacing,
        "You may have subtracted the variances. Subtract the outputs, and collect the Z terms.": (
            second_std**2 - base_std**2
        ),
        "This is the variance for independent runs. Now both designs have the same Z.": (
            base_std**2 + second_std**2
        ),
        "Not all of the noise cancels, because the two designs multiply Z by different numbers.": 0,
    }
    return Exact(spacing**2, mistakes=mistakes)


@common.question
def predicted_runs(first_runs: int) -> Exact:
    """Return the runs of the first stage, within which the neighbours' triangles end."""
    # The tip lies at h² times the variance, divided by δ². For neighbours, that variance is δ².
    tip = _h_squared(3, first_runs)
    mistakes = {
        "This may be the runs of one design. Give the total of all three.": first_runs,
        "You may have stopped at the triangle's tip. When does KN first compare the designs?": (
            3 * math.ceil(tip)
        ),
        "You may have used the tip for designs 1 and 3. Any survivor can drop a design.": (
            3 * math.ceil(4 * tip)
        ),
        "You may have added a run before the first comparison. Read KN's steps again.": (
            3 * (first_runs + 1)
        ),
    }
    return Exact(3 * first_runs, tolerance=0, mistakes=mistakes)


@common.question
def simulate(spacing: float, base_std: float) -> Function:
    """Return the model of one run, which draws one standard normal number."""

    def right(mean: float, rng: np.random.Generator) -> float:
        return mean + (base_std + mean) * rng.normal()

    def with_root(mean: float, rng: np.random.Generator) -> float:
        return mean + math.sqrt(base_std + mean) * rng.normal()

    def with_equal_noise(mean: float, rng: np.random.Generator) -> float:
        return mean + base_std * rng.normal()

    mistakes = {
        "The factor of Z is already a standard deviation. It needs no square root.": with_root,
        "You may have left the mean out of the factor of Z.": with_equal_noise,
    }
    cases = [(design * spacing, np.random.default_rng(design)) for design in range(3)]
    return Function(right, cases, mistakes=mistakes)


EXERCISES = [exact, zone, common]
