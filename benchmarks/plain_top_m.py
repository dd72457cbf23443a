"""The top-M rule in plain NumPy, one selection at a time: the reference for the tests."""

import time

import numpy as np
from scipy.special import ndtr

from ocba_lib import TopM, study
from ocba_lib.models import Normal


def plain_gains(
    means: np.ndarray, variances: np.ndarray, counts: np.ndarray, top: int, extra: float
) -> np.ndarray:
    """Return each design's gain, by working out 1 - APCS afresh with its runs added."""
    leader = means.argmin()
    # Row i gives design i the extra runs, and the last row gives none.
    blur = variances / (counts + extra * np.eye(means.size + 1, means.size))
    chances = ndtr((means[leader] - means) / np.sqrt(blur + blur[:, [leader]]))
    better = np.zeros((top + 1, means.size + 1))  # the last row stands for `top` or more
    better[0] = 1
    for chance in np.delete(chances, leader, axis=1).T:
        moved = better[:-1] * chance
        better[:-1] -= moved
        better[1:] += moved
    return better[top, -1] - better[top, :-1]


def plain_top_m(
    means: np.ndarray, std: float, top: int, budget: int, rng: np.random.Generator
) -> tuple[int, np.ndarray]:
    """Return the selected design and the final counts, for n0 = 10 and Δ = q = 2."""
    outputs = [list(rng.normal(mean, std, 10)) for mean in means]
    averages, variances = np.mean(outputs, axis=1), np.var(outputs, axis=1, ddof=1)
    counts = np.full(means.size, 10)
    while counts.sum() < budget:
        for i in np.argsort(plain_gains(averages, variances, counts, top, 1))[-2:]:
            outputs[i].append(rng.normal(means[i], std))
            averages[i], variances[i] = np.mean(outputs[i]), np.var(outputs[i], ddof=1)
            counts[i] += 1
    return int(averages.argmin()), counts


def compare() -> dict:
    """Time the larger experiment of Chen and He (2005), ours beside the plain version."""
    means, budget, lanes = np.arange(100.0), 2900, 1600
    problem, rule = Normal(means, 16), TopM(3)
    study(problem, rule, budget=1002, increment=2, macro_replications=40)  # compile
    start = time.process_time()
    study(problem, rule, budget=budget, increment=2, top=3, macro_replications=lanes, rng=1)
    middle = time.process_time()
    plain_top_m(means, 16, 3, budget, np.random.default_rng(1))
    return {
        "work": "TopM(3) on 100 designs, 2,900 runs in rounds of 2",
        "unit": "selection",
        "ours": (middle - start) / lanes,
        "plain": time.process_time() - middle,
    }
