"""The best allocation that is fixed in advance, a baseline of the 2003 paper (chapter 2).

It needs the true means and variances, so nobody could use it in practice. It shows the most that
any plan can achieve without looking at the outputs on the way.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ocba_lib._common import Integers, vector, whole_number
from ocba_lib._sizes import check_memory
from ocba_lib.core.probability import chance_that_one_wins, good_designs

_ROUNDING = 1e-15  # a smaller rise in P{CS} may be only a rounding error


def optimal_static_allocation(means: ArrayLike, stds: ArrayLike, budget: int) -> Integers:
    """Search for the runs that make `static_pcs` largest, given the true means and stds.

    This is the "theoretically optimal allocation" of Chen, He and Yücesan (2003), section 4.1.
    The paper tries every allocation. This function moves runs from one design to another while
    that helps, which finds a local optimum. It does so from two starts: equal counts, and as few
    runs as possible for the best design. In practice one of the two leads to the global optimum.

    Parameters
    ----------
    means, stds : array_like
        The true mean and standard deviation of one run of each design.
    budget : int
        The total number of runs. Each design with noise gets at least one.

    Examples
    --------
    >>> optimal_static_allocation([0, 0.4, 0.4], [0, 1.5, 3], 100).tolist()
    [0, 38, 62]
    """
    mu = vector("means", means)
    sigma = vector("stds", stds, size=mu.size, least=0)
    # The search keeps several tables with an entry for every two designs.
    check_memory(f"a search over {mu.size:,} means", 5 * mu.size**2, "give fewer designs")
    is_noisy = sigma > 0
    is_best = good_designs(mu, 1)
    fewest = is_noisy.astype(np.int64)
    budget = whole_number("budget", budget, least=max(1, int(fewest.sum())))

    def pcs(counts: Integers) -> float:
        if (counts < fewest).any():
            return -np.inf
        return chance_that_one_wins(mu, sigma, counts, is_best)

    optima = []
    for takers in (is_noisy, is_noisy & ~is_best):
        start = fewest + _spread_evenly(budget - int(fewest.sum()), takers)
        optima.append(_improve(start, pcs))
    # Rounded, so that the first start wins when the two differ only by a rounding error.
    return max(optima, key=lambda counts: round(pcs(counts), 14))


def _spread_evenly(runs: int, takers: NDArray[np.bool_]) -> Integers:
    """Divide `runs` evenly among the marked designs, or among all if none is marked."""
    chosen = np.flatnonzero(takers) if takers.any() else np.arange(takers.size)
    each, left_over = divmod(runs, chosen.size)
    counts = np.zeros(takers.size, dtype=np.int64)
    counts[chosen] = each
    counts[chosen[:left_over]] += 1
    return counts


def _improve(counts: Integers, pcs: Callable[[Integers], float]) -> Integers:
    """Move `step` runs between two designs while that raises P{CS}, then halve the step."""
    designs = counts.size
    one_run_of = np.eye(designs, dtype=np.int64)
    moves_to_try = max(30, 3 * designs)  # trying all k² moves would be slow
    current = pcs(counts)
    step = int(counts.max())
    while step:
        with_more = np.array([pcs(counts + step * one_run) for one_run in one_run_of])
        with_fewer = np.array([pcs(counts - step * one_run) for one_run in one_run_of])
        # promise[taker, giver] only ranks the moves. Each move is then scored exactly.
        promise = with_more[:, None] + with_fewer
        has_moved = False
        for move in np.argsort(-promise, axis=None)[:moves_to_try]:
            taker, giver = divmod(int(move), designs)
            trial = counts + step * (one_run_of[taker] - one_run_of[giver])
            trial_pcs = pcs(trial)
            if trial_pcs > current + _ROUNDING:
                counts, current = trial, trial_pcs
                has_moved = True
        if not has_moved:
            step //= 2
    return counts
