"""The default rule: OCBA that doubts a small sample (chapter 6)."""

from dataclasses import dataclass

import numpy as np

from .._common import Floats
from ..statistics import Statistics
from .base import WeightRule
from .ocba import ocba_weights


@dataclass(frozen=True)
class Auto(WeightRule):
    """OCBA with a guard against starvation, ``"auto"``.

    Examples
    --------
    >>> bool(allocate([0, 0.1, 1], [0.2, 0.2, 0], [500, 500, 5], 20, rule="auto")[2] > 0)
    True
    """

    def weights(self, stats: Statistics, rng: np.random.Generator) -> Floats:
        """Return OCBA's shares, with a floor that grows as the root of the runs so far."""
        counts, designs = stats.counts, len(stats.counts)
        variances = stats.variances + 3 * stats.variances.sum(axis=0) / designs / (counts + 1)
        weights = ocba_weights(stats.means, variances, stats.costs, True, False)
        floor = weights.sum(axis=0) / np.sqrt(designs * (counts.sum(axis=0) + 1))
        return np.maximum(weights, floor)
