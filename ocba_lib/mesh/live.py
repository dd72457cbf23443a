"""`moving_mesh`: one search on a user's own simulator."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ocba_lib._common import Floats, Seed, flag, whole_number
from ocba_lib._sizes import MOST_MESH_RUNS, check_memory, check_size
from ocba_lib.core.rule import Rule
from ocba_lib.mesh.diagnostics import examine
from ocba_lib.mesh.driver import drive
from ocba_lib.mesh.record import Runs
from ocba_lib.mesh.result import FEWEST_RUNS_AT_ANSWER, MeshResult, Snapshot
from ocba_lib.mesh.search import Search, plan
from ocba_lib.parallel import Workers
from ocba_lib.running.streams import is_fixed_seed, root_seed

__all__ = ["MeshResult", "Snapshot", "moving_mesh"]

# Python's objects take about as much memory as so many numbers in an array.
_NUMBERS_PER_NEW_RUN = 80
_NUMBERS_PER_INPUT = 6  # of each run
_NUMBERS_PER_SNAPSHOT = 100


def moving_mesh(
    simulate: Callable[[Floats, np.random.Generator], float],
    bounds: ArrayLike,
    *,
    budget: int,
    cells: int | Sequence[int] | None = None,
    n0: int | None = None,
    increment: int | None = None,
    maximize: bool = False,
    rule: str | Rule = "ocba",
    share: str | None = None,
    answer: str | None = None,
    move: bool = True,
    trim: int = 0,
    shrink: bool = True,
    rng: Seed = None,
    workers: Workers = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> MeshResult:
    """Search a box for the inputs with the smallest mean output.

    Start with ``moving_mesh(simulate, bounds, budget=2000)``. The search then has two steps. First,
    a mesh finds the valley in which the optimum lies. Second, a quadratic is fitted there, and more
    runs are made around its lowest point. This works for up to about five inputs. Read the result's
    `region` and `warnings` before acting on its `x`. Even in a smooth valley, the region can miss
    the optimum in about one search in ten. In a narrow, curved valley, `x` can be far from the
    optimum without a warning.

    With `cells`, this is the method of Brantley and Chen (2005). In each round the rule allocates
    runs to the cells, and each run is made at a random point of its cell. Then the walls move until
    all k cells hold the same number of runs, :math:`N_i = T/k`.

    Parameters
    ----------
    simulate : callable
        ``simulate(x, rng)`` makes one run at `x`, an array with one entry per input, and returns
        a number. It should draw all its randomness from `rng`.
    bounds : sequence of (low, high)
        The range of each input.
    budget : int
        The total number of runs. It is spent exactly.
    maximize : bool
        Whether the largest mean is best, and not the smallest.
    rng : optional
        A seed or generator.
    workers : int, Executor or Dask Client, optional
        A number of processes (-1: all cores), or an executor or cluster that makes the runs. With
        `cells`, adding this or `checkpoint` changes the random numbers: see the notes.
    checkpoint : str or Path, optional
        A JSON file that keeps every run, and to resume from if it exists. A larger budget
        continues a finished search.

    Other Parameters
    ----------------
    cells : int or sequence of int, optional
        Cells along each axis: ``cells=4`` with two inputs makes 16. The paper uses 10 for one
        input and 4 for two. With only two or three, the cells do not shrink around an optimum.
    n0 : int, optional
        First-stage runs in each cell; with `cells`, by default 10.
    increment : int, optional
        Runs in each later round; with `cells`, by default ten per cell or 1% of the budget,
        whichever is more.
    rule : str or Rule
        What allocates the runs: a rule's name or a rule object.
    share : {"total", "increment"}, optional
        What the rule's weights divide: all the runs so far (the default with `cells`), or only
        this round's. The second leaves fewer cells without new runs, and often ends nearer the
        optimum.
    answer : {"midpoint", "quadratic"}, optional
        The centre of the leading cell (the default with `cells`), or the best point of a quadratic
        fitted around it. The fit is more accurate if the mean is smooth, and less so at a kink.
    move : bool
        If false, the walls stay and every run is made at a cell's centre. That is the paper's
        OCBA-UM, or with ``rule="equal"`` its EA-UM.
    trim : int
        With one input: from the second round on, forget this many runs with the largest x in each
        round. This can cut off the optimum.
    shrink : bool
        Whether trimming also lowers the upper bound.

    Raises
    ------
    SimulationError
        If `simulate` raises, or returns anything but a finite number. The finished runs are kept.
    KeyboardInterrupt
        On Ctrl-C or SIGTERM. Its message names the checkpoint that holds the runs so far, even if
        you gave none.

    Notes
    -----
    Every run has a random stream of its own, so neither the number of workers nor an interruption
    changes the result. The exception is a call with `cells` and neither `workers` nor `checkpoint`.
    Like chapter 4's search by hand, it draws everything from one generator, and a simulator's
    error passes through unchanged in type. Pass ``workers=1`` to get the numbers of a parallel run.

    Examples
    --------
    >>> def simulate(x, rng):
    ...     return (x[0] - 6.6) ** 2 + (x[1] - 4.3) ** 2 + rng.normal()
    >>> result = moving_mesh(simulate, [(0, 10), (0, 10)], budget=2000, rng=1)
    >>> result.x.round(1).tolist(), result.warnings
    ([6.6, 4.3], ())
    """
    if not callable(simulate):
        raise TypeError(f"simulate must be a function simulate(x, rng), not {simulate!r}")
    maximize = flag("maximize", maximize)
    path = None if checkpoint is None else Path(checkpoint).expanduser().absolute()
    is_new = path is None or not path.exists()  # a checkpoint must open whatever its sizes are
    if is_new:
        check_size("budget", whole_number("budget", budget), MOST_MESH_RUNS, "give a smaller one")
    search = plan(
        bounds,
        budget=budget,
        cells=cells,
        n0=n0,
        increment=increment,
        rule=rule,
        share=share,
        move=move,
        trim=trim,
        shrink=shrink,
        answer=answer,
    )
    if is_new:
        _check_sizes(search)
    has_cells = cells is not None
    sign = -1.0 if maximize else 1.0  # the search always minimises sign * output

    shared_rng = None
    if has_cells and workers is None and checkpoint is None:  # see the notes above
        shared_rng = np.random.default_rng(rng)
    # Drawing the root seed from a generator that the search shares would change the search.
    must_not_draw = shared_rng is not None and not is_fixed_seed(rng)
    seed = root_seed(None if must_not_draw else rng)

    runs = Runs(_settings_to_match(search, maximize, has_cells), seed)
    if path is not None:
        runs.follow(path, search.budgets[-1], check_seed=is_fixed_seed(rng))

    workers = 1 if workers is None else workers
    mesh, history = drive(simulate, search, runs, sign, workers, shared_rng)

    x = search.choose(mesh)[0]
    points = mesh.points[0]
    outputs = sign * mesh.outputs[0]
    diagnosis = examine(search, mesh, x, history, runs.used_rng, runs.saw_a_replay)

    # Without cells, the last round runs the answer several times. The first run there is left out,
    # since its luck may be the reason why the point was chosen.
    outputs_at_x = outputs[(points == x).all(axis=1)]
    if not has_cells and outputs_at_x.size >= FEWEST_RUNS_AT_ANSWER:
        mean, stderr = _mean_and_error(outputs_at_x[1:])
    else:
        mean, stderr = _mean_and_error_of_leader(history[-1])

    return MeshResult(
        x=x,
        mean=mean,
        stderr=stderr,
        points=points,
        outputs=outputs,
        history=tuple(history),
        region=diagnosis.region,
        warnings=diagnosis.warnings,
    )


def _check_sizes(search: Search) -> None:
    """Refuse a search whose largest round, or whose history, would fill the computer's memory."""
    axes = len(search.bounds)
    runs = search.largest_round
    check_memory(
        f"a first stage or a round of {runs:,} runs",
        runs * (_NUMBERS_PER_NEW_RUN + _NUMBERS_PER_INPUT * axes),
        "lower n0, cells, increment or budget",
    )
    cells = int(search.shape.prod())
    numbers_per_cell = 2 * axes + 3  # two corners, a count, a mean and a variance
    check_memory(
        f"the history of {cells:,} cells in {search.budgets.size:,} rounds",
        search.budgets.size * (_NUMBERS_PER_SNAPSHOT + cells * numbers_per_cell),
        "raise increment, or lower budget or cells",
    )


def _settings_to_match(search: Search, maximize: bool, has_cells: bool) -> dict[str, Any]:
    """Return the settings that a checkpoint stores, and that must be the same on resuming."""
    # Without `cells`, the first mesh depends on the budget, which may grow.
    cells, n0 = None, None
    if has_cells:
        cells = search.shape.tolist()
        n0 = int(search.budgets[0] // search.shape.prod())
    return {
        "bounds": search.bounds.tolist(),
        "maximize": maximize,
        "cells": cells,
        "n0": n0,
        "move": search.move,
    }


def _mean_and_error(outputs: Floats) -> tuple[float, float]:
    stderr = outputs.std(ddof=1) / np.sqrt(outputs.size)
    return float(outputs.mean()), float(stderr)


def _mean_and_error_of_leader(snapshot: Snapshot) -> tuple[float, float]:
    stderrs = np.sqrt(snapshot.variances / snapshot.counts)
    return float(snapshot.means[snapshot.leader]), float(stderrs[snapshot.leader])
