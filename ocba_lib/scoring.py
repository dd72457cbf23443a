"""How a study scores its selections, given the true means, and adds up the scores."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ocba_lib._common import Floats, Integers, kernel, whole_number
from ocba_lib.core.probability import good_designs
from ocba_lib.core.statistics import Statistics
from ocba_lib.curve import Curve
from ocba_lib.inference.goal import Goal

_ROUNDING = 1e-12  # a design that is exactly the tolerance behind must count as good


@dataclass(frozen=True, eq=False)
class Totals:
    """Totals over some lanes. Row 0 of each array holds sums, and row 1 sums of squares.

    Attributes
    ----------
    successes, losses : ndarray of shape (2, rounds)
        After each round: 1 for a correct selection, and its true mean minus the best one. They
        end with the round in which the last lane stopped.
    counts : ndarray of shape (2, designs)
        Each design's runs at the end.
    spent : ndarray of shape (2, 1)
        All the runs at the end.
    """

    successes: Floats
    losses: Floats
    counts: Floats
    spent: Floats

    @property
    def rounds(self) -> int:
        """How many rounds were scored, counting the first stage."""
        return self.successes.shape[1]

    def __add__(self, other: "Totals") -> "Totals":
        rounds = max(self.rounds, other.rounds)
        return Totals(
            successes=_extended(self.successes, rounds) + _extended(other.successes, rounds),
            losses=_extended(self.losses, rounds) + _extended(other.losses, rounds),
            counts=self.counts + other.counts,
            spent=self.spent + other.spent,
        )

    def to_curve(self, budgets: Integers, lanes: int) -> Curve:
        """Return the averages over `lanes` lanes, with their standard errors."""
        pcs, pcs_stderr = _mean_and_stderr(_extended(self.successes, budgets.size), lanes)
        loss, loss_stderr = _mean_and_stderr(_extended(self.losses, budgets.size), lanes)
        counts, counts_stderr = _mean_and_stderr(self.counts, lanes)
        spent, spent_stderr = _mean_and_stderr(self.spent, lanes)
        return Curve(
            budgets=budgets,
            pcs=pcs,
            stderr=pcs_stderr,
            opportunity_cost=loss,
            opportunity_cost_stderr=loss_stderr,
            counts=counts,
            counts_stderr=counts_stderr,
            spent=spent.item(),
            spent_stderr=spent_stderr.item(),
            macro_replications=lanes,
        )


class Scorer:
    """Knows which designs are correct selections. `top` and `subset` are those of `study`.

    Attributes
    ----------
    is_good : ndarray of bool
        Whether each design may be part of a correct selection.
    losses : ndarray
        Each design's true mean, minus the average true mean of the best possible selection.
    """

    def __init__(self, means: Floats, goal: Goal, top: int, subset: int) -> None:
        self.subset = whole_number("subset", subset)
        if self.subset > len(means):
            raise ValueError(
                f"subset must be at most the number of designs, {len(means)}, not {self.subset}"
            )
        self.is_good = good_designs(means, top) | good_designs(means, self.subset)
        if goal.tolerance:
            allowed = goal.tolerance * means if goal.relative else goal.tolerance
            self.is_good |= means - means.min() <= allowed * (1 + _ROUNDING)
        self.losses = means - np.sort(means)[: self.subset].mean()

    def totals(self, rounds: Iterable[Statistics], rng: np.random.Generator) -> Totals:
        """Score each of the rounds."""
        scores = bytearray()  # far smaller than a list of arrays
        for stats in rounds:
            scores += self._score(stats.standing, rng).tobytes()
        by_round = np.frombuffer(scores).reshape(-1, 2, 2)
        successes = by_round[:, 0].T
        losses = by_round[:, 1].T
        spent = stats.counts.sum(axis=0)
        return Totals(successes, losses, _sums(stats.counts), _sums([spent]))

    def _score(self, standing: Floats, rng: np.random.Generator) -> Floats:
        """Return [sum, sum of squares] over the lanes: first of success, and then of loss."""
        if self.subset == 1:
            return _score_leader(standing, self.is_good, self.losses)
        # The designs are shuffled first, so that ties do not favour those listed first.
        order = rng.permutation(len(standing))
        places = np.argpartition(standing[order], self.subset - 1, axis=0)[: self.subset]
        selected = order[places]
        is_correct = self.is_good[selected].all(axis=0)
        loss = self.losses[selected].mean(axis=0)
        return _sums([is_correct, loss]).T


def _extended(scores: Floats, rounds: int) -> Floats:
    """Return the scores of so many rounds. After a selection has stopped, its last score stands."""
    missing = rounds - scores.shape[1]
    return np.pad(scores, [(0, 0), (0, missing)], mode="edge") if missing else scores


def _sums(rows: ArrayLike) -> Floats:
    """Return each row's sum (in row 0) and its sum of squares (in row 1)."""
    values = np.array(rows, dtype=float)
    return np.array([values.sum(axis=1), (values**2).sum(axis=1)])


def _mean_and_stderr(totals: Floats, lanes: int) -> tuple[Floats, Floats]:
    sums, squares = totals
    mean = sums / lanes
    variance = np.maximum(squares / lanes - mean**2, 0)
    return mean, np.sqrt(variance / lanes)


@kernel
def _score_leader(standing: Floats, is_good: NDArray[np.bool_], losses: Floats) -> Floats:
    """Do the work of `Scorer._score` for a single selected design.

    Tied leaders share the credit. Otherwise outputs of 0 or 1 would favour the design listed first.
    """
    designs, lanes = standing.shape
    lowest = standing[0].copy()
    for i in range(1, designs):
        for lane in range(lanes):
            lowest[lane] = min(lowest[lane], standing[i, lane])

    leaders = np.zeros(lanes)
    success = np.zeros(lanes)
    loss = np.zeros(lanes)
    for i in range(designs):
        credit = 1.0 if is_good[i] else 0.0
        design_loss = losses[i]
        for lane in range(lanes):
            leads = 1.0 if standing[i, lane] == lowest[lane] else 0.0
            leaders[lane] += leads
            success[lane] += leads * credit
            loss[lane] += leads * design_loss
    success /= leaders
    loss /= leaders

    success_sum = success_squares = loss_sum = loss_squares = 0.0
    for lane in range(lanes):
        success_sum += success[lane]
        success_squares += success[lane] ** 2
        loss_sum += loss[lane]
        loss_squares += loss[lane] ** 2
    return np.array([[success_sum, success_squares], [loss_sum, loss_squares]])
