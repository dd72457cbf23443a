"""Tests on the outputs themselves, for signs that runs are not independent."""

from collections.abc import Sequence

import numpy as np

from ocba_lib._common import Floats

# The levels of the two tests. They are small, because a false alarm withholds the confidence.
_SORTED_LEVEL = 1e-5
_TOGETHER_LEVEL = 1e-4

# More runs or more designs would add time to `move_together`, and little evidence.
_MOST_RUNS = 5000
_MOST_DESIGNS = 50


def are_sorted(outputs: Sequence[Floats]) -> bool:
    r"""Say whether so many designs' outputs are in order of size that chance cannot explain it.

    Take n independent outputs, whose distinct values occur :math:`t_1, t_2, \dots` times. They are
    in rising or in falling order with probability :math:`2 \prod_j t_j! / n!`. The test multiplies
    these probabilities over the designs.
    """
    from scipy.special import gammaln  # gammaln(n + 1) is the logarithm of n!

    log_chance = 0.0
    for values in outputs:
        if not values.size or not values.min() < values.max():
            continue
        steps = np.diff(values)
        if (steps >= 0).all() or (steps <= 0).all():
            _, ties = np.unique(values, return_counts=True)
        else:
            # This makes the factor 2. The more designs could have been in order, the less
            # surprising it is that some are.
            ties = np.array([values.size])
        log_chance += np.log(2) + gammaln(ties + 1).sum() - gammaln(values.size + 1)
    return log_chance < np.log(_SORTED_LEVEL)


def move_together(outputs: Sequence[Floats]) -> bool:
    """Say whether the designs' outputs rise and fall together, as under common random numbers.

    This is Friedman's test, in its form as an F test. It uses ranks, so heavy tails cannot fool it.
    With k designs of n runs each, Kendall's W measures from 0 to 1 how well the designs agree on
    the order of the runs. For independent designs, :math:`(k - 1) W / (1 - W)` has about an F
    distribution with n - 1 and (n - 1)(k - 1) degrees of freedom.
    """
    from scipy.special import fdtrc  # the upper tail of the F distribution

    varied = [values for values in outputs if values.size > 2 and values.min() < values.max()]
    if len(varied) < 2:
        return False
    runs = min(_MOST_RUNS, min(len(values) for values in varied))

    rankings = []
    for values in varied[:_MOST_DESIGNS]:
        has_few_ties = np.unique(values[:runs]).size > runs / 2
        if has_few_ties:
            rankings.append(centred_ranks(values[:runs]))
    designs = len(rankings)
    if designs < 2:
        return False

    ranks = np.array(rankings)
    sum_of_squares = (ranks**2).sum()
    agreement = designs * (ranks.mean(axis=0) ** 2).sum() / sum_of_squares
    # The last term counts one rank as out of step, so three runs in the same order prove nothing.
    disagreement = 1 - agreement + 1 / sum_of_squares
    f_statistic = (designs - 1) * agreement / disagreement
    p_value = fdtrc(runs - 1, (runs - 1) * (designs - 1), f_statistic)
    return bool(p_value < _TOGETHER_LEVEL)


def centred_ranks(values: Floats) -> Floats:
    """Return each value's rank minus the average rank. Equal values share a rank."""
    ordered = np.sort(values)
    count_below = np.searchsorted(ordered, values)
    count_up_to = np.searchsorted(ordered, values, side="right")
    return (count_below + count_up_to - values.size) / 2
