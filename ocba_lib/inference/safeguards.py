r"""Reasons to delay a stop when the outputs may not be normal (chapter 8).

The guarantee and the confidence both assume normal outputs. Real outputs are often skewed, or
mostly zero. A few runs then tend to miss the rare values, which makes the sample mean wrong and the
sample variance too small. So a selection that has reached its goal still waits in three cases.

1. *Few runs.* The leader or a close rival has fewer than 30 runs.
2. *Skew.* A rival's differences from the leader have a negative sample skewness :math:`\gamma`, and
   the goal is not reached once the margin is multiplied by :math:`1 + |\gamma| \min(g_n, 3)`.
   Here :math:`g_n` is the critical value of ``guarantee.reach``.
3. *Rare values.* Most of some design's outputs are the same number, and fewer than ten runs
   have given another. With common random numbers, the same goes for a close rival's differences
   from the leader.

These are rules of thumb. They only delay a stop, so the guarantee for normal outputs still holds.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ocba_lib._common import Floats, Integers, lazy_kernel
from ocba_lib.core.pairs import Differences, Outputs, Pairs
from ocba_lib.inference.goal import Goal
from ocba_lib.inference.guarantee import reaches, undecided

Marks: TypeAlias = NDArray[np.bool_]  # of shape (designs, lanes)

FEWEST_RUNS = 30
CLOSE = 2  # a rival is close if its gap is below this many standard deviations of one difference
LARGEST_REACH = 3  # with very few runs the critical value is huge, and the skewness is only noise

UNUSUAL_RUNS = 10  # how many runs must differ from a design's usual output
# A design may really be constant. So we wait at most this many runs for each unusual one.
RUNS_PER_UNUSUAL_RUN = 300
RUNS_PER_UNUSUAL_DIFFERENCE = 100  # constant differences are far more common than constant outputs


class Delays(NamedTuple):
    """The designs for which a stop must wait, for each of the three reasons."""

    few_runs: Marks
    skewed: Marks
    rare_values: Marks

    @property
    def designs(self) -> Marks:
        """The designs that need more runs, for any reason."""
        return self.few_runs | self.skewed | self.rare_values


def delays_of_race(pairs: Pairs, goal: Goal, needed: float) -> Delays:
    """Return the delays of a race. `skewed` marks every rival that the wider margin leaves open."""
    gaps = pairs.from_leader
    watched = leader_and_close_rivals(gaps.means, np.sqrt(gaps.variances), gaps.base)
    rare_differences = watched & lacks_unusual_differences(pairs)
    return Delays(
        few_runs=watched & (gaps.counts < FEWEST_RUNS),
        skewed=undecided(gaps, goal, needed, _widening_of_race(gaps, needed)),
        rare_values=lacks_unusual_runs(pairs.outputs) | rare_differences,
    )


def rivals_to_run(pairs: Pairs, goal: Goal, needed: float) -> Marks:
    """Mark the rivals that keep a race going: those undecided, and those that safeguards delay."""
    gaps = pairs.from_leader
    if not goal.safeguards:
        return undecided(gaps, goal, needed)
    marks = delays_of_race(pairs, goal, needed).designs
    # The race runs the leader only beside a rival. So the nearest rival waits with the leader.
    lanes = np.arange(gaps.base.size)
    leader_waits = marks[gaps.base, lanes]
    marks[gaps.base, lanes] = False
    marks[_nearest_rival(gaps.means, gaps.base), lanes] |= leader_waits
    return marks


def _widening_of_race(gaps: Differences, needed: float) -> Floats:
    return widening(gaps.skewness, reaches(gaps.counts, needed))


def widening(skewness: Floats, critical_value: Floats) -> Floats:
    """Return the factor by which a margin is widened, given the skewness of rival minus leader.

    Only a negative skewness is a danger. It means that the rival is sometimes far better than the
    leader, and that the runs so far have probably seen too few such cases.

    Examples
    --------
    >>> widening(np.array([-2.0, 0.0, 2.0]), np.array(0.5)).tolist()
    [2.0, 1.0, 1.0]
    """
    return 1 + np.maximum(-skewness, 0) * np.minimum(critical_value, LARGEST_REACH)


def leader_and_close_rivals(gaps: Floats, spreads: Floats, leader: Integers) -> Marks:
    """Mark the leader, its nearest rival, and each rival whose gap is small beside its spread."""
    marks = gaps < CLOSE * spreads
    lanes = np.arange(leader.size)
    marks[leader, lanes] = True
    marks[_nearest_rival(gaps, leader), lanes] = True
    return marks


def _nearest_rival(gaps: Floats, leader: Integers) -> Integers:
    is_leader = np.arange(len(gaps))[:, None] == leader
    return np.where(is_leader, np.inf, gaps).argmin(axis=0)


def lacks_unusual_differences(pairs: Pairs) -> Marks:
    """Mark the rivals whose differences, under common random numbers, have hardly varied."""
    gaps = pairs.from_leader
    if not pairs.common:
        return np.zeros(gaps.counts.shape, bool)
    unusual = (gaps.counts - 1 - gaps.repeats) / 2  # each unusual run makes two changes
    has_waited = gaps.counts >= (unusual + 1) * RUNS_PER_UNUSUAL_DIFFERENCE
    extremes = np.abs([gaps.lowest, gaps.highest])
    are_zero_or_one = ((extremes == 0) | (extremes == 1)).all(axis=(0, 1))
    hardly_varied = gaps.surprises > 0  # that is, they have many repeats and few changes
    return hardly_varied & ~has_waited & ~are_zero_or_one


def lacks_unusual_runs(outputs: Outputs) -> Marks:
    """Mark the designs whose output is nearly always one number, with too few others so far.

    If every output of every design is 0 or 1, and some are 1, none is marked. The size of an
    unusual run is then known, and the margin already allows for it.
    """
    return _lacks_unusual_runs(outputs.counts, outputs.starts, outputs.pool)


@lazy_kernel
def _lacks_unusual_runs(counts: Floats, starts: Integers, pool: Floats) -> Marks:
    designs, lanes = counts.shape
    marks = np.zeros((designs, lanes), np.bool_)
    longest_wait = UNUSUAL_RUNS * RUNS_PER_UNUSUAL_RUN
    for lane in range(lanes):
        any_is_marked = False
        for i in range(designs):
            start, runs = starts[i, lane], int(counts[i, lane])
            if not 0 < runs < longest_wait:
                continue

            # If few runs are unusual, the usual value wins a vote among the first runs. In Boyer
            # and Moore's vote, two different values cancel each other.
            usual, lead = pool[start], 0
            for run in range(min(runs, 2 * UNUSUAL_RUNS)):
                if lead == 0:
                    usual = pool[start + run]
                lead += 1 if pool[start + run] == usual else -1

            unusual = 0
            for run in range(runs):
                unusual += pool[start + run] != usual
                if unusual == UNUSUAL_RUNS:
                    break
            are_few = unusual < UNUSUAL_RUNS and 2 * unusual < runs
            marks[i, lane] = are_few and runs < (unusual + 1) * RUNS_PER_UNUSUAL_RUN
            any_is_marked |= marks[i, lane]

        if any_is_marked:
            has_a_one = has_another_size = False
            for i in range(designs):
                for run in range(min(int(counts[i, lane]), longest_wait)):
                    size = abs(pool[starts[i, lane] + run])  # maximising turns 1 into -1
                    has_a_one |= size == 1
                    if size != 0 and size != 1:
                        has_another_size = True
                        break
            if has_a_one and not has_another_size:
                marks[:, lane] = False
    return marks
