"""Select any one of the best M designs (chapter 3).

C.-H. Chen and D. He, "Intelligent simulation for alternatives comparison and application to air
traffic management", Journal of Systems Science and Systems Engineering, 2005.

Here a selection is correct if the leader b is one of the M best designs. That is so when fewer than
M rivals are truly better than b. Design i has N_i runs, with sample mean X_i and sample variance
S_i². We do not know its true mean, so we describe our belief about it by a normal distribution with
mean X_i and variance S_i²/N_i. By that belief, rival i is truly better than b with probability::

    e_i = Φ( -(X_i - X_b) / sqrt(S_i²/N_i + S_b²/N_b) )

where Φ is the standard normal distribution function. The paper treats these events as independent,
like tosses of different coins. The probability that fewer than M of them occur is then called APCS,
the approximate probability of correct selection (equation 3).

The paper has no formula for the best shares. Instead, choose a number q of designs that will run in
each round of ``core.procedure``. They divide the increment Δ equally, and are chosen greedily:

1. For each design, imagine τ = Δ/q more runs that leave its mean and variance unchanged. Its *gain*
   D_i is the rise in APCS that the larger N_i would bring.
2. Give τ runs to each of the q designs with the largest gains.
"""

from dataclasses import dataclass

import numpy as np

from ocba_lib._common import Floats, Integers, whole_number
from ocba_lib._sizes import check_memory
from ocba_lib.core.rounding import NUDGE
from ocba_lib.core.rule import Rule
from ocba_lib.core.statistics import Statistics
from ocba_lib.papers._top_m_kernels import runs_for_largest_gains

# In plain NumPy, for one selection. No variance may be 0. APCS must not be extremely close to 1, or
# all the gains round to 0.


def apcs(means: Floats, variances: Floats, counts: Integers, top: int) -> float:
    """Return the approximate probability that fewer than `top` rivals are truly better.

    Examples
    --------
    Both rivals tie with the leader, so each is a fair coin. Both are better one time in four.

    >>> apcs(np.zeros(3), np.ones(3), np.array([10, 10, 10]), top=2)
    0.75
    """
    from scipy.special import ndtr  # Φ

    b = means.argmin()
    rivals = np.delete(np.arange(means.size), b)
    gaps = means[rivals] - means[b]
    stderrs = np.sqrt(variances[rivals] / counts[rivals] + variances[b] / counts[b])
    chances_better = ndtr(-gaps / stderrs)

    # exactly[m] is the probability that exactly m of the rivals counted so far are better.
    exactly = np.array([1.0])
    for e in chances_better:
        if_not_better = np.append(exactly, 0.0)  # the number of better rivals stays
        if_better = np.append(0.0, exactly)  # it rises by one
        exactly = (1 - e) * if_not_better + e * if_better
    return float(exactly[:top].sum())


def gains(means: Floats, variances: Floats, counts: Integers, top: int, tau: int) -> Floats:
    """Return D_i for every design: the rise in APCS if that design alone had `tau` more runs."""
    now = apcs(means, variances, counts, top)
    rises = np.empty(means.size)
    for i in range(means.size):
        imagined_counts = counts.copy()
        imagined_counts[i] += tau
        rises[i] = apcs(means, variances, imagined_counts, top) - now
    return rises


def top_m_runs(
    means: Floats, variances: Floats, counts: Integers, increment: int, top: int, q: int
) -> Integers:
    """Return the new runs of one round. They go to the `q` designs with the largest gains.

    Examples
    --------
    >>> means, counts = np.array([0, 0.3, 1]), np.array([60, 10, 20])
    >>> top_m_runs(means, np.full(3, 4.0), counts, increment=1, top=2, q=1).tolist()
    [0, 0, 1]
    """
    if increment % q != 0 or q > means.size:
        raise ValueError("q must divide the increment, and be at most the number of designs")
    tau = increment // q
    largest_first = np.argsort(-gains(means, variances, counts, top, tau))
    runs = np.zeros(means.size, dtype=np.int64)
    runs[largest_first[:q]] = tau
    return runs


# As the library runs it: for many lanes and any increment, and accurate even when APCS is near 1.


@dataclass(frozen=True)
class TopM(Rule):
    r"""The greedy rule for selecting any one of the best `top` designs (Chen and He 2005).

    Rival :math:`i` is truly better than the leader :math:`b` with probability

    .. math::

        e_i = \Phi\left(-\frac{\bar X_i - \bar X_b}{\sqrt{S_i^2/N_i + S_b^2/N_b}}\right),

    and APCS is the probability that fewer than :math:`M` of these events occur, if the events were
    independent (their equation 3). A design's *gain* is the rise in APCS if its :math:`N_i` grew by
    :math:`\Delta/q` and nothing else changed. The :math:`q` largest gains share the increment.

    Among equal gains, the design with fewer runs comes first. Runs that do not divide evenly go to
    the largest gains. All designs must cost the same.

    A rival whose gap is near 0 has almost no gain, because its :math:`e_i` stays near 1/2 even with
    more runs. So it is neglected. Chapter 3 measures what that costs: on the paper's normal
    examples, ``"ocba"`` needs fewer runs.

    Parameters
    ----------
    top : int
        :math:`M`: any one of this many best designs is a correct selection. Give `study` the same
        `top`, so that it scores the selections in the same way.
    q : int
        How many designs run in each round. The rule is meant for small increments, such as `q`.

    Examples
    --------
    To find the very best, the rule runs the runner-up. If either of the best two will do, it runs
    the third design.

    >>> allocate([0, 0.3, 1], [4, 4, 4], [60, 10, 20], 1, rule=TopM(1)).tolist()
    [0, 1, 0]
    >>> allocate([0, 0.3, 1], [4, 4, 4], [60, 10, 20], 1, rule=TopM(2)).tolist()
    [0, 0, 1]
    """

    top: int
    q: int = 2

    def __post_init__(self) -> None:
        # A frozen dataclass can only be changed like this. It turns 3.0 into 3.
        object.__setattr__(self, "top", whole_number("top", self.top))
        object.__setattr__(self, "q", whole_number("q", self.q))

    def allocate(self, stats: Statistics, increment: float, rng: np.random.Generator) -> Floats:
        """Return the runs that `top_m_runs` gives, in every lane."""
        designs, lanes = stats.counts.shape
        if self.top > designs:
            raise ValueError(
                f"top must be at most the number of designs, {designs}, not {self.top}"
            )
        check_top(self.top, designs)
        if (stats.costs != stats.costs[0]).any():
            raise ValueError('TopM needs equal costs: leave costs out, or use rule="ocba"')
        new_runs = int(increment / stats.costs[0] + NUDGE)
        if new_runs == 0:
            return np.zeros((designs, lanes))
        q = min(self.q, designs, new_runs)
        return runs_for_largest_gains(stats, self.top, q, new_runs)


def check_top(top: int, designs: int) -> None:
    """Refuse a `top` for which the rule's tables, with a row for each design, are too large."""
    check_memory(f"top = {top:,} of {designs:,} designs", 2 * top * designs, "lower top")
