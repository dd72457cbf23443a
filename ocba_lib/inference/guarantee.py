r"""A guarantee that holds however often we look at the runs (chapter 8).

Take :math:`n` independent normal numbers, with the sum :math:`S` and the sum of squares :math:`V`.
Let :math:`c` be a constant, and let :math:`a = S/\sqrt{(n + c) V}`. The *evidence* that their true
mean is positive is

.. math::

    E = 2 \sqrt{\frac{c}{n + c}} \, (1 - a^2)^{-n/2}
        F_n\!\left(\frac{a \sqrt n}{\sqrt{1 - a^2}}\right),

where :math:`F_n` is Student's distribution function with :math:`n` degrees of freedom. The code
uses :math:`R = V - S^2/(n + c)`, so that :math:`1 - a^2 = R/V`.

If the true mean is 0, :math:`E` is a test martingale, whatever the variance: like a player's money
in a fair game, it starts at 1 and does not grow on average. Like Wang and Ramdas (2025), who build
on Lai (1976), we average over the mean with a normal density. We use only its positive half.
Chapter 8 derives the formula.

Let :math:`k` be the number of designs, and let :math:`\alpha` be 1 minus the confidence. By Ville's
inequality, the probability that :math:`E` *ever* reaches the threshold :math:`B = (k - 1)/\alpha`
is at most :math:`1/B`. We apply this to the paired differences between the truly best design and
each of the :math:`k - 1` others, after subtracting their true mean. So the probability that any of
these comparisons ever misleads us is at most :math:`\alpha`.

The proof assumes independent runs, normal differences, and designs that were chosen without looking
at their outputs. If the differences are skewed, the probability of error can be much larger.
``safeguards`` then delays the stop.

Each function below builds on those before it:

- `log_evidence` computes :math:`\ln E`, and `threshold` gives :math:`B`.
- `reach` gives the critical value :math:`g_n`: the standardised mean at which :math:`E = B`.
- `margins` turns that into the margin :math:`w_i` of each rival's gap :math:`\delta_i`.
- `shortfalls` gives each rival's possible advantage, :math:`w_i - \delta_i`.
- `undecided` compares that with the tolerance.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ocba_lib._common import Floats
from ocba_lib.core.pairs import Differences
from ocba_lib.inference.goal import USUAL_CONFIDENCE, Goal

# The constant c. The evidence grows fastest for gaps of about 1/√c standard deviations.
PRIOR_RUNS = 4.0
_TINY_PROBABILITY = 1e-300  # stands in for a probability that underflows, since ln 0 is an error
_RELATIVE_ACCURACY = 1e-10  # of the bisection in `reach`


def log_evidence(n: float, total: float, squares: float) -> float:
    """Return ln E for `n` numbers with this sum and this sum of squares.

    Examples
    --------
    >>> round(math.exp(log_evidence(10, 10, 20)), 4)
    9.5415
    """
    from scipy.special import stdtr

    n_plus_c = n + PRIOR_RUNS
    residual = squares - total**2 / n_plus_c  # R
    t = total / math.sqrt(n_plus_c * residual / n)
    one_sided_factor = max(2 * stdtr(n, t), _TINY_PROBABILITY)
    prior_factor = math.sqrt(PRIOR_RUNS / n_plus_c)
    return math.log(one_sided_factor * prior_factor) + n / 2 * math.log(squares / residual)


def threshold(designs: int, goal: Goal) -> float:
    """Return the threshold B = (k - 1)/α, with which the evidence is compared."""
    rivals = max(designs - 1, 1)
    alpha = 1 - (goal.confidence or USUAL_CONFIDENCE)
    return rivals / alpha


@lru_cache(maxsize=2**16)
def reach(n: int, threshold: float) -> float:
    """Return the critical value of `n` numbers, at which their evidence reaches `threshold`.

    The evidence grows with the numbers' *standardised mean*: their sample mean divided by their
    spread, which is their standard deviation with the divisor `n`. The critical value is the
    standardised mean at which the evidence equals `threshold`. So the margin is the critical value
    times the spread. It is infinite if `n` is so small that no mean gives enough evidence.
    """
    if n < 2:
        return math.inf
    # Scale the numbers so that their mean square is 1. Their mean is then at most 1, and their
    # root-mean-square deviation is √(1 - mean²).
    log_threshold = math.log(threshold)
    most_log_evidence = log_evidence(n, total=n, squares=n)
    if most_log_evidence <= log_threshold:
        return math.inf

    too_low = 0.0
    high_enough = 1.0
    while high_enough - too_low > _RELATIVE_ACCURACY * high_enough:
        mean = (too_low + high_enough) / 2
        if log_evidence(n, total=n * mean, squares=n) >= log_threshold:
            high_enough = mean
        else:
            too_low = mean
    if high_enough == 1:
        return math.inf
    return high_enough / math.sqrt(1 - high_enough**2)


def margins(gaps: Differences, needed: float, share: float = 0.0) -> Floats:
    """Return the margins w: how far each true mean difference may lie below the sample's.

    Parameters
    ----------
    gaps : Differences
        Each design's differences from the base, which is usually the leader.
    needed : float
        The threshold B, from `threshold`.
    share : float
        For a relative tolerance: this multiple of the base's output is added to each difference.
    """
    critical_values = reaches(gaps.counts, needed)
    too_few_runs = np.isinf(critical_values)
    counts = np.maximum(gaps.counts, 1)

    # The sum of the squared deviations of (difference + share × base).
    squares = gaps.squares + share * (2 * gaps.products + share * gaps.base_squares)
    rms_deviation = np.sqrt(np.maximum(squares, 0) / counts)
    normal_margin = np.where(too_few_runs, 0, critical_values) * rms_deviation  # never inf × 0

    # When nearly all differences are equal, the sample variance misses rare large ones. With
    # probability at most 1/B, n runs all miss an event that happens in a fraction ln(B)/n of runs.
    # So the margin allows for that fraction of surprises.
    rare_event_margin = gaps.surprises * math.log(needed) / counts
    margin = np.maximum(normal_margin, rare_event_margin)

    # If no output has varied at all, nothing tells us how large a surprise could break a tie.
    nothing_has_varied = (gaps.highest == gaps.lowest).all(axis=0)
    is_tie = gaps.means == 0
    margin[is_tie & nothing_has_varied] = np.inf
    margin[too_few_runs] = np.inf

    lanes = np.arange(gaps.base.size)
    margin[gaps.base, lanes] = 0.0  # the base differs from itself by exactly 0
    return margin


def reaches(counts: Floats, needed: float) -> Floats:
    """Return `reach` for each of the `counts`, computing it once for each distinct count."""
    distinct_counts, positions = np.unique(counts, return_inverse=True)
    distinct_reaches = np.array([reach(int(n), needed) for n in distinct_counts])
    return distinct_reaches[positions].reshape(counts.shape)


def shortfalls(gaps: Differences, needed: float) -> Floats:
    """Return the possible advantages w - δ: by how much each design may be better than the base.

    A negative number rules the design out, at the level of the guarantee.
    """
    return margins(gaps, needed) - gaps.means


def undecided(
    gaps: Differences, goal: Goal, needed: float, widening: Floats | float = 1.0
) -> NDArray[np.bool_]:
    """Mark the rivals that may still be better than the leader by more than the tolerance.

    The margins are first multiplied by `widening`, which the safeguard against skew uses.
    """
    tolerance = goal.tolerance or 0.0
    possible_advantages = widening * margins(gaps, needed) - gaps.means
    if not goal.relative:
        return possible_advantages > tolerance

    # A relative tolerance is a share of the leader's true mean, which is unknown too. To allow for
    # its noise, that share of the leader's output is added to each difference, run by run.
    share = goal.sign * tolerance
    gaps_with_tolerance = gaps.means + share * gaps.base_means
    may_be_better = widening * margins(gaps, needed, share) > gaps_with_tolerance

    # The shortfall that the result reports should be within the tolerance as well.
    lanes = np.arange(gaps.base.size)
    leader_mean = gaps.base_means[gaps.base, lanes]
    shortfall_is_too_large = possible_advantages > share * leader_mean

    is_undecided = may_be_better | shortfall_is_too_large
    is_undecided[gaps.base, lanes] = False
    return is_undecided
