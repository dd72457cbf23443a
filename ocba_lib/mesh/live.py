"""One search on a user's own simulator, and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from .._common import Floats, Integers, Seed
from ..rules.base import Rule
from .search import plan

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """The mesh after one round.

    Attributes
    ----------
    spent : int
        The runs made so far.
    lows, highs : ndarray of shape (cells, inputs)
        Each cell's corners. Cells are numbered with the last input changing fastest.
    counts, means, variances : ndarray of shape (cells,)
        The statistics of the runs in each cell.
    leader : int
        The cell with the best mean.
    """

    spent: int
    lows: Floats
    highs: Floats
    counts: Integers
    means: Floats
    variances: Floats
    leader: int

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with one row per cell."""
        import pandas as pd

        walls = {
            f"x{axis}_{side}": corners[:, axis]
            for axis in range(self.lows.shape[1])
            for side, corners in [("low", self.lows), ("high", self.highs)]
        }
        stats = {"runs": self.counts, "mean": self.means, "variance": self.variances}
        return pd.DataFrame(walls | stats).rename_axis("cell")

    def __repr__(self) -> str:
        return f"Snapshot({len(self.counts)} cells after {self.spent:,} runs)"


@dataclass(frozen=True, eq=False, repr=False)
class MeshResult:
    """What `moving_mesh` found.

    Attributes
    ----------
    x : ndarray of shape (inputs,)
        The recommended point.
    mean, stderr : float
        The average output in the leading cell, and its standard error. The cell leads partly by
        luck, so this flatters it: make fresh runs at `x` for a fair estimate.
    points, outputs : ndarray
        Every run's inputs and output, in the order of making.
    history : tuple of Snapshot
        The mesh after the first stage and after every round.
    """

    x: Floats
    mean: float
    stderr: float
    points: Floats
    outputs: Floats
    history: tuple[Snapshot, ...]

    def __repr__(self) -> str:
        point = ", ".join(f"{value:.5g}" for value in self.x)
        return (
            f"MeshResult(x = [{point}] after {self.outputs.size:,} runs; "
            f"the leading cell averages {self.mean:.5g} ± {self.stderr:.2g})"
        )


def moving_mesh(
    simulate: Callable[[Floats, np.random.Generator], float],
    bounds: ArrayLike,
    *,
    budget: int,
    cells: int | Sequence[int],
    n0: int = 10,
    increment: int | None = None,
    maximize: bool = False,
    rule: str | Rule = "ocba",
    share: str = "total",
    answer: str = "midpoint",
    move: bool = True,
    trim: int = 0,
    shrink: bool = True,
    rng: Seed = None,
) -> MeshResult:
    """Search a box for the inputs with the smallest mean output (Brantley and Chen 2005).

    In each round the rule deals runs to the cells, and each run is made at a random point of its
    cell. Then the walls move until all k cells hold the same number of runs, :math:`N_i = T/k`.

    Parameters
    ----------
    simulate : callable
        ``simulate(x, rng)`` makes one run at `x`, an array with one entry per input, and returns
        a number.
    bounds : sequence of (low, high)
        The range of each input.
    budget : int
        The total number of runs. It is spent exactly.
    cells : int or sequence of int
        Cells along each axis: ``cells=4`` with two inputs makes 16. The paper uses 10 for one
        input and 4 for two.
    n0 : int
        First-stage runs in each cell.
    increment : int, optional
        Runs in each later round: by default ten per cell, or 1% of the budget if that is more.
    maximize : bool
        Whether the largest mean is best, and not the smallest.
    rule : str or Rule
        What deals the runs: a rule's name or a rule object.
    share : {"total", "increment"}
        What the rule's weights divide: all the runs so far, as everywhere else in the library, or
        only this round's. The second starves fewer cells, and often ends nearer the optimum.
    answer : {"midpoint", "quadratic"}
        The centre of the leading cell, as in the paper, or the best point of a quadratic fitted
        around it. The fit costs no runs, and is more accurate if the mean is smooth, but less
        accurate if the optimum lies at a kink.
    move : bool
        If false, the walls stay and every run is made at a cell's centre. That is the paper's
        OCBA-UM, or with ``rule="equal"`` its EA-UM.
    trim : int
        With one input: from the second round on, forget this many runs with the largest x in each
        round. This can cut off the optimum.
    shrink : bool
        Whether trimming also pulls in the upper bound.
    rng : optional
        A seed or generator.

    Examples
    --------
    >>> def simulate(x, rng):
    ...     return (x[0] - 6.6) ** 2 + (x[1] - 4.3) ** 2 + rng.normal()
    >>> box = [(0, 10), (0, 10)]
    >>> result = moving_mesh(simulate, box, budget=2000, cells=4, answer="quadratic", rng=1)
    >>> bool(abs(result.x - [6.6, 4.3]).max() < 0.1)
    True
    """
    if not callable(simulate):
        raise TypeError(f"simulate must be a function simulate(x, rng), not {simulate!r}")
    search = plan(
        bounds, budget=budget, cells=cells, n0=n0, increment=increment, rule=rule, share=share,
        move=move, trim=trim, shrink=shrink, answer=answer,
    )  # fmt: skip
    generator, sign = np.random.default_rng(rng), -1.0 if maximize else 1.0
    progress = tqdm(total=int(budget), desc="runs", unit="", delay=2, leave=False)

    def run_each(points: Floats) -> Floats:
        outputs = np.empty(points.shape[:2])
        for run, x in enumerate(points[0]):
            outputs[0, run] = sign * _checked_output(simulate(x.copy(), generator), x)
            progress.update()
        return outputs

    history = []
    with progress:
        for mesh in search.rounds(run_each, 1, generator):
            stats = mesh.stats
            last = Snapshot(
                spent=mesh.spent,
                lows=mesh.lows[0].copy(),
                highs=mesh.highs[0].copy(),
                counts=stats.counts[:, 0].astype(np.int64),
                means=sign * stats.means[:, 0],
                variances=stats.variances[:, 0].copy(),
                leader=int(stats.leader[0]),
            )
            history.append(last)
    return MeshResult(
        x=search.choose(mesh)[0],
        mean=float(last.means[last.leader]),
        stderr=float(np.sqrt(last.variances / last.counts)[last.leader]),
        points=mesh.points[0],
        outputs=sign * mesh.outputs[0],
        history=tuple(history),
    )


def _checked_output(output: Any, x: Floats) -> float:
    """Return the output as a float. An array of one number passes, as ``(x - 3) ** 2`` is one."""
    try:
        if isinstance(output, str):
            raise TypeError
        value = float(output if isinstance(output, float) else np.asarray(output).item())
    except (TypeError, ValueError):
        raise TypeError(
            f"simulate must return one number, but at x = {x.tolist()} it returned {output!r}"
        ) from None
    if not abs(value) < 1e150:  # NaN fails too; the square of anything larger overflows
        raise ValueError(
            f"simulate returned {value} at x = {x.tolist()}: return a finite number of moderate "
            "size everywhere, or narrow the bounds"
        )
    return value
