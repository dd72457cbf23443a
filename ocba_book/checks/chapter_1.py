"""The right answers to the exercises of chapter 1, and the usual mistakes."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ocba_book.checks.answers import Exact
from ocba_book.checks.exercise import Exercise

pencil = Exercise(
    "ex-1-pencil",
    sample_means=[[0, 1, 2], [0, 2, 3], [1, 4, 5], [2, 5, 7], [0, 4, 5], [3, 5, 8]],
    sample_std=[3, 2, 4, 5],
)


def _as_shares(leader_weight: float, rival_weights: ArrayLike) -> NDArray[np.float64]:
    weights = np.append(leader_weight, rival_weights)
    return weights / weights.sum()


@pencil.question
def shares(sample_means: list[float], sample_std: float) -> Exact:
    """Return OCBA's shares. With equal variances, the leader's weight is ``sqrt(sum(w**2))``."""
    gaps = np.array(sample_means[1:]) - sample_means[0]
    weights = (sample_std / gaps) ** 2
    unsquared = sample_std / gaps
    mistakes = {
        "You may have left out the square in a rival's weight.": _as_shares(
            np.hypot(*unsquared), unsquared
        ),
        "The leader's weight is not the sum of the rivals' weights.": _as_shares(
            weights.sum(), weights
        ),
        "These are the weights. Divide them by their sum.": [np.hypot(*weights), *weights],
    }
    return Exact(_as_shares(np.hypot(*weights), weights), tolerance=0.006, mistakes=mistakes)


EXERCISES = [pencil]
