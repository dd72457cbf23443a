"""Designs compared run by run: a rival's run j minus the leader's run j (chapter 8).

For two fixed designs, these differences are independent and have one distribution. That holds
whether or not the designs share random numbers. As in `Statistics`, arrays have the shape
``(designs, lanes)``. None of the five papers needs this file.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocba_lib._common import Floats, Integers
from ocba_lib.core._pairs_kernels import add_differences

# The sample variance of the differences is trusted after this many changes. An unusual run makes
# two changes, one away from the usual value and one back, so this is about ten such runs.
ENOUGH_CHANGES = 20
FEW_REPEATS = 1 / 4  # it is also trusted if at most this share of the differences are repeats


class Outputs(NamedTuple):
    """Every single output, in one flat array.

    Design i's outputs in a lane are ``pool[start : start + count]``, where `start` is
    ``starts[i, lane]`` and `count` is ``counts[i, lane]``.
    """

    pool: Floats
    starts: Integers
    counts: Floats


class Differences:
    """Each design's outputs minus those of one design, the `base`, over the runs that both have.

    Attributes
    ----------
    base : ndarray of shape (lanes,)
        The design that is subtracted in each lane.
    counts, means, squares : ndarray
        How many differences there are, their mean, and the sum of their squared deviations.
    cubes : ndarray
        The sum of their cubed deviations, for their skewness.
    base_means, base_squares : ndarray
        The same for the base's own outputs in those runs. A tolerance in percent needs them.
    products : ndarray
        The sum of each difference's deviation times the base's deviation, for their covariance.
    lowest, highest : ndarray
        The extremes of the design's own outputs in those runs.
    repeats : ndarray
        How many differences equal the one before, apart from rounding errors.
    """

    def __init__(self, designs: int, lanes: int) -> None:
        self.base = np.full(lanes, -1)  # no design yet
        shape = (designs, lanes)
        self.counts = np.zeros(shape)
        self.means = np.zeros(shape)
        self.squares = np.zeros(shape)
        self.cubes = np.zeros(shape)
        self.base_means = np.zeros(shape)
        self.base_squares = np.zeros(shape)
        self.products = np.zeros(shape)
        self.lowest = np.zeros(shape)
        self.highest = np.zeros(shape)
        self.repeats = np.zeros(shape)

    def update(self, outputs: Outputs, base: Integers) -> None:
        """Take in the new runs. A lane whose base has changed starts again from its first run."""
        running_values = (
            self.counts,
            self.means,
            self.squares,
            self.cubes,
            self.base_means,
            self.base_squares,
            self.products,
            self.lowest,
            self.highest,
            self.repeats,
        )
        has_new_base = base != self.base
        if has_new_base.any():
            for array in running_values:
                array[:, has_new_base] = 0.0
        self.base = base
        add_differences(outputs.counts, outputs.starts, outputs.pool, base, *running_values)

    @property
    def variances(self) -> Floats:
        """The variance of one difference, allowing for `surprises`.

        It is the sample variance or, if that is larger, the variance that the sample would have
        after one more run with a surprise in it.
        """
        sample_variances = self.squares / np.maximum(self.counts - 1, 1)
        after_a_surprise = self.surprises**2 / (self.counts + 1)
        return np.maximum(sample_variances, after_a_surprise)

    @property
    def skewness(self) -> Floats:
        """The sample skewness of the differences. It is 0 if they have not varied."""
        scale = self.squares**1.5 / np.sqrt(np.maximum(self.counts, 1))
        return np.divide(self.cubes, scale, out=np.zeros_like(scale), where=scale > 0)

    @property
    def surprises(self) -> Floats:
        """How far from the usual difference an unseen, rare run is assumed to lie.

        When nearly all differences are equal, the sample variance misses rare large ones. The
        surprise is then the range of the design's outputs or, if those never varied, the largest
        range of any design. Otherwise, and always for normal outputs, it is 0.
        """
        ranges = self.highest - self.lowest
        ranges = np.where(ranges > 0, ranges, ranges.max(axis=0))
        lanes = np.arange(self.base.size)
        ranges[self.base, lanes] = 0.0  # the base never differs from itself

        has_many_repeats = self.repeats > FEW_REPEATS * self.counts
        has_few_changes = self.counts - self.repeats < ENOUGH_CHANGES
        return np.where(has_many_repeats & has_few_changes, ranges, 0.0)


class Pairs:
    """Which design leads, and each design's differences from it.

    Attributes
    ----------
    common : bool
        Whether run j of every design has the same random numbers.
    standing : ndarray
        What to rank the designs by, smallest first. Without common random numbers, it is their
        means. With them, means over different sets of runs must not be compared. It is then each
        design's mean difference from a reference design, one that has made the most runs.
    from_leader : Differences
        Each design's differences from the leader, which is the first in `standing`.
    outputs : Outputs
        All the runs so far.
    """

    def __init__(self, designs: int, lanes: int, common: bool) -> None:
        self.common = common
        self.standing = np.zeros((designs, lanes))
        self.from_leader = Differences(designs, lanes)
        self._from_reference = Differences(designs, lanes)

    def update(self, outputs: Outputs, means: Floats, eligible: NDArray[np.bool_]) -> None:
        """Take in the new runs. Only an `eligible` design can lead."""
        self.outputs = outputs
        if self.common:
            counts = np.where(eligible, outputs.counts, -1)
            has_most_runs = counts == counts.max(axis=0)
            reference = np.where(has_most_runs, means, np.inf).argmin(axis=0)
            self._from_reference.update(outputs, reference)
            self.standing = self._from_reference.means
        else:
            self.standing = means
        leader = np.where(eligible, self.standing, np.inf).argmin(axis=0)
        self.from_leader.update(outputs, leader)
