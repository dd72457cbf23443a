"""What an allocation rule is: a map from statistics and an increment to new runs."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from .._common import Floats
from ..statistics import Statistics
from .rounding import round_to_runs


class Rule(ABC):
    """The base of every rule. Write `allocate`, and the rule works in `study` and `select`.

    A rule holds only its settings. What it must remember goes into ``stats.memory``.

    Attributes
    ----------
    stops_itself : bool
        Whether the rule may spend less than the increment. Giving no runs then means "finished".

    Examples
    --------
    >>> class AllToTheLeader(Rule):
    ...     def allocate(self, stats, increment, rng):
    ...         return increment * (np.arange(len(stats.means))[:, None] == stats.leader)
    >>> allocate([3, 1, 2], [1, 1, 1], [5, 5, 5], 10, rule=AllToTheLeader()).tolist()
    [0, 10, 0]
    """

    stops_itself: ClassVar[bool] = False

    @abstractmethod
    def allocate(self, stats: Statistics, increment: float, rng: np.random.Generator) -> Floats:
        """Return whole numbers of new runs, of shape (designs, lanes).

        Each lane's runs cost `increment` in all. With unequal ``stats.costs``, what is too little
        for another run stays unspent.
        """


class WeightRule(Rule):
    """A rule that says what share of all runs each design deserves. Write `weights`.

    Examples
    --------
    >>> class ProportionalToStd(WeightRule):
    ...     def weights(self, stats, rng):
    ...         return stats.variances**0.5
    >>> allocate([0, 1], [1, 9], [10, 10], 60, rule=ProportionalToStd()).tolist()
    [10, 50]
    """

    @abstractmethod
    def weights(self, stats: Statistics, rng: np.random.Generator) -> Floats:
        """Return non-negative weights on any scale, of shape (designs, lanes)."""

    def allocate(self, stats: Statistics, increment: float, rng: np.random.Generator) -> Floats:
        """Round the weights to new runs, as Chen and Lee's textbook does."""
        weights = np.ascontiguousarray(self.weights(stats, rng), dtype=float)
        if weights.shape != stats.counts.shape:
            raise ValueError(
                f"rule {self!r} gave weights of shape {weights.shape}, "
                f"not (designs, lanes) = {stats.counts.shape}"
            )
        return round_to_runs(weights, stats, increment)
