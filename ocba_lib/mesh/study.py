"""How close does a mesh get? Repeat a whole search many times, each with its own optimum."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np

from ocba_lib._common import Floats, Integers, Seed, flag, whole_number
from ocba_lib._sizes import check_memory, lanes_that_fit
from ocba_lib.mesh.search import Search, plan
from ocba_lib.parallel import Workers, run_blocks

if TYPE_CHECKING:
    import pandas as pd

# Moving the walls reads every run so far, and a block's runs should fit the processor's cache.
MOVING_LANES_PER_BLOCK = 80
FIXED_LANES_PER_BLOCK = 250


@runtime_checkable
class ContinuousProblem(Protocol):
    """What `mesh_study` needs of a test function. ``models.landscapes`` has the paper's."""

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """The range of each input."""

    def draw(self, lanes: int, rng: np.random.Generator) -> Floats:
        """Return `xi`, the random numbers that place each lane's optimum."""

    def run(self, points: Floats, xi: Floats, rng: np.random.Generator) -> Floats:
        """Return one noisy output for each point, of shape (lanes, runs)."""

    def error(self, x: Floats, xi: Floats) -> Floats:
        """Return the distance from each lane's answer to its optimum."""


@dataclass(frozen=True, eq=False, repr=False)
class ErrorCurve:
    """What `mesh_study` returns: the error of many searches, at a series of budgets.

    A search's *error* is the distance from its answer to the optimum. To draw the mean error, plot
    `error` against `budgets`. To read it at one budget, call `at`.

    Attributes
    ----------
    budgets : ndarray of shape (rounds,)
        The number of runs that a search has made after its first stage, and after each round.
    errors : ndarray of shape (macro_replications, rounds)
        The error of every single search (a row) at each of the budgets (a column).
    """

    budgets: Integers
    errors: Floats

    @property
    def error(self) -> Floats:
        """The mean error of all the searches, at each of the `budgets`."""
        return self.errors.mean(axis=0)

    @property
    def stderr(self) -> Floats:
        """The standard error of that mean, at each of the `budgets`."""
        return self.errors.std(axis=0, ddof=1) / np.sqrt(len(self.errors))

    def at(self, budget: int) -> tuple[float, float]:
        """Return the mean error at `budget`, and its standard error.

        If `budget` falls between two rounds, the result is that of the earlier round.
        """
        whole_number("budget", budget, least=self.budgets[0])
        step = np.searchsorted(self.budgets, budget, side="right") - 1
        errors = self.errors[:, step]
        return float(errors.mean()), float(errors.std(ddof=1) / np.sqrt(errors.size))

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with a row for each budget, and the columns budget, error and stderr."""
        import pandas as pd

        return pd.DataFrame({"budget": self.budgets, "error": self.error, "stderr": self.stderr})

    def __repr__(self) -> str:
        error, stderr = self.at(self.budgets[-1])
        return (
            f"ErrorCurve(mean error {error:.4f} ± {stderr:.4f} at budget {self.budgets[-1]:,}, "
            f"from {len(self.errors):,} macro-replications)"
        )


def mesh_study(
    problem: ContinuousProblem,
    *,
    macro_replications: int,
    final_only: bool = False,
    rng: Seed = None,
    workers: Workers = 1,
    **settings: Any,
) -> ErrorCurve:
    """Repeat a search many times on a test problem, and measure its error after every round.

    This does for `moving_mesh` what `study` does for a selection. Each search has its own random
    optimum. Its *error* is the distance from its answer to that optimum.

    Parameters
    ----------
    problem : Landscape
        A test problem whose optimum is known, such as ``Bowl()``.
    macro_replications : int
        How many independent searches to run.
    final_only : bool
        If true, measure the error only after the last round. That is faster when the answer comes
        from a fitted quadratic, since no fit is needed after the earlier rounds.
    rng : optional
        A seed or generator.
    workers : int, Executor or Dask Client
        How many processor cores to use (-1: all), or where else to compute. The result does not
        depend on it.
    **settings
        The options of `moving_mesh`, except `maximize` and `checkpoint`. `budget` is required.
        With `cells`, the search is the paper's moving mesh. With ``move=False`` as well, it uses
        a fixed grid. Without `cells`, it is the library's default search.

    Returns
    -------
    ErrorCurve
        The errors, and their mean at each budget.

    Examples
    --------
    >>> from ocba_lib.models.landscapes import Bowl
    >>> curve = mesh_study(Bowl(), budget=300, cells=10, macro_replications=1000, rng=1)
    >>> curve.budgets.tolist(), curve.error.round(1).tolist()
    ([100, 200, 300], [0.3, 0.2, 0.2])
    """
    if not isinstance(problem, ContinuousProblem):
        raise TypeError(f"problem must be a test function such as Bowl(), not {problem!r}")
    search = plan(problem.bounds, **settings)
    lanes = whole_number("macro_replications", macro_replications, least=2)
    budgets = search.budgets[-1:] if flag("final_only", final_only) else search.budgets
    # Each error is held in its block, in the result, and once more for the standard error.
    check_memory(
        f"macro_replications = {lanes:,}, with an error for each round,",
        3 * lanes * budgets.size,
        "lower macro_replications, or pass final_only=True",
    )
    work = partial(_run_lanes, problem, search, budgets[0])
    size = MOVING_LANES_PER_BLOCK if search.move else FIXED_LANES_PER_BLOCK
    size = min(size, lanes_that_fit(search.numbers_per_lane))
    blocks = run_blocks(work, lanes, block_size=size, rng=rng, workers=workers)
    return ErrorCurve(budgets, np.vstack(list(blocks)))


def _run_lanes(
    problem: ContinuousProblem,
    search: Search,
    score_from: int,
    lanes: int,
    rng: np.random.Generator,
) -> Floats:
    """Return each lane's error (a row) after each round (a column) from `score_from` runs on."""
    xi = problem.draw(lanes, rng)

    def simulate(points: Floats) -> Floats:
        return problem.run(points, xi, rng)

    errors = []
    for mesh in search.rounds(simulate, lanes, rng):
        if mesh.spent >= score_from:
            errors.append(problem.error(search.choose(mesh), xi))
    return np.column_stack(errors)
