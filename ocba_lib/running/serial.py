r"""A test for serial correlation, in which each run's output resembles the one before.

That happens if a simulator keeps its statistics from run to run, or if the rows of a file are the
time series of one run. The sample variance is then far too small.

Each design's outputs are replaced by their ranks :math:`r_t`, scaled to have mean 0 and variance 1.
For independent runs, :math:`\sum_t r_t r_{t+1}` is about normal, with mean -1 and a variance of
about n - 3. We add these sums over the designs, and divide by the standard deviation of the total.
"""

from collections.abc import Sequence

import numpy as np

from ocba_lib._common import Floats
from ocba_lib.running.independence import centred_ranks

# The score that raises the alarm. A normal score passes it in 1 case of 30,000. It is so
# high because a selection looks again after every round.
ALARM = 4.0

_FEWEST_RUNS = 8
_MOST_RUNS = 5000  # more runs or more designs would add time, and little evidence
_MOST_DESIGNS = 50
_MANY_DESIGNS = 5
# If nearly all outputs are equal, two others in a row give a huge score by chance. So a design
# counts only if chance should give at least this many such pairs.
_FEWEST_UNUSUAL_PAIRS = 4


def serial_score(outputs: Sequence[Floats]) -> float:
    """Return the pooled lag-1 rank correlation of the designs' outputs, in standard errors.

    Examples
    --------
    >>> runs = np.random.default_rng(1).normal(size=(3, 30))
    >>> means_so_far = runs.cumsum(axis=1) / np.arange(1, 31)
    >>> serial_score(runs) > ALARM, serial_score(means_so_far) > ALARM
    (False, True)
    """
    ranks = [scaled_ranks(outputs[design]) for design in designs_to_test(outputs)]
    if not ranks:
        return 0.0
    total = sum(series[1:] @ series[:-1] + 1 for series in ranks)
    return float(total / np.sqrt(_variance_of_total(ranks)))


def designs_to_test(outputs: Sequence[Floats]) -> list[int]:
    """Return the designs that have enough different outputs, those with the most runs first."""
    chosen: list[int] = []
    for design in sorted(range(len(outputs)), key=lambda design: -len(outputs[design])):
        values = outputs[design][:_MOST_RUNS]
        if values.size < _FEWEST_RUNS or len(chosen) == _MOST_DESIGNS:
            break
        _, counts = np.unique(values, return_counts=True)
        unusual = values.size - counts.max()
        if unusual**2 / values.size >= _FEWEST_UNUSUAL_PAIRS:
            chosen.append(design)
    return chosen


def scaled_ranks(values: Floats) -> Floats:
    """Return the ranks of the first runs, with the mean 0 and the variance 1."""
    ranks = centred_ranks(values[:_MOST_RUNS])
    return ranks / ranks.std()


def _variance_of_total(ranks: list[Floats]) -> float:
    """Return the variance of the sum of all designs' products, for independent runs.

    Designs may share their random numbers. If two have the correlation c over n runs, their sums
    have the covariance n c². We measure c on the steps from run to run, because two unrelated
    series that both drift slowly can look correlated, and their steps do not.
    """
    shared_runs, of_steps = _correlations([np.diff(series) for series in ranks])
    others = ~np.eye(len(ranks), dtype=bool)
    # Between the steps of unrelated designs, chance alone makes n c² about 1.5.
    covariance = np.sum(shared_runs * of_steps**2 - 1.5, where=others)

    # Short series give too few steps. But among many designs, drifts cancel in the average of c.
    if len(ranks) >= _MANY_DESIGNS:
        _, of_ranks = _correlations(ranks)
        average = np.mean(of_ranks, where=others)
        covariance = max(covariance, np.sum(shared_runs, where=others) * average**2)

    own_variances = sum(series.size - 3 for series in ranks)
    return float(own_variances + max(covariance, 0))


def _correlations(all_series: list[Floats]) -> tuple[Floats, Floats]:
    """Return how many places each two series share, and their correlation on those places."""
    values = np.zeros((len(all_series), max(series.size for series in all_series)))
    has_value = np.zeros(values.shape)
    for row, series in enumerate(all_series):
        values[row, : series.size] = series
        has_value[row, : series.size] = 1
    squares = values**2 @ has_value.T  # [i, j] is the sum of series i over the places that j has
    scales = np.sqrt(squares * squares.T)
    return has_value @ has_value.T, values @ values.T / np.where(scales > 0, scales, np.inf)
