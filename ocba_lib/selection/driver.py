"""`select`: the loop that runs a Python simulator for a `Selector`."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from .._common import Seed
from ..parallel import Workers, executor_for
from ..rules.base import Rule
from .designs import label
from .result import Selection
from .running import Elsewhere, Failure, Job, Outcomes, Simulator, run_here
from .selector import File, Selector
from .streams import stream

SAVE_SECONDS = 1.0  # how often a checkpoint is written within a long round


class SimulationError(RuntimeError):
    """A replication failed. The finished ones are kept.

    Attributes
    ----------
    design, replication
        Which run it was. Each design's replications count from 1.
    rng : Generator
        Its random stream, unused: ``simulate(error.design, error.rng)`` repeats the failure.
    selector : Selector
        The selection so far. Its ``save(path)`` writes a checkpoint that `select` resumes.

    Examples
    --------
    >>> try:
    ...     select(lambda design, rng: 1 / design, [2, 0], budget=40)
    ... except SimulationError as error:
    ...     print(error.design, error.replication)
    0 1
    """

    design: Any
    replication: int
    rng: np.random.Generator
    selector: Selector


def select(
    simulate: Simulator,
    designs: Iterable[Any],
    *,
    budget: float,
    rule: str | Rule = "auto",
    n0: int = 10,
    increment: float | None = None,
    maximize: bool = False,
    confidence: float | None = None,
    costs: ArrayLike | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    checkpoint: File | None = None,
) -> Selection:
    """Find the design with the smallest mean output, spending runs where they matter.

    Parameters
    ----------
    simulate : callable
        ``simulate(design, rng)`` runs one replication and returns a number. It should draw all its
        randomness from `rng`, a NumPy generator, and leave the design unchanged.
    designs : iterable
        The alternatives, which may be any objects.
    budget : int
        The total runs, first stage included; with `costs`, their total cost. It is never exceeded.
    rule : str or Rule
        A rule's name, such as ``"ocba"``, or a rule object.
    n0 : int
        First-stage runs of each design.
    increment : int, optional
        The runs, or the cost, of each later round. By default a twentieth of what has been spent,
        and at least ten runs.
    maximize : bool
        Whether the largest mean is best.
    confidence : float, optional
        Stop early once the result's `pcs` reaches this. It is a posterior estimate and not a
        guarantee; for one of those, use the rule `KN` or `Rinott`.
    costs : array_like, optional
        The cost of one run of each design.
    rng : optional
        A seed or generator. The result depends neither on `workers` nor on interruptions.
    workers : int, Executor or Dask Client
        A number of processes (-1: all cores), or where else to simulate.
    checkpoint : str or Path, optional
        A JSON file to save to after every round, and to resume from if it exists.

    Raises
    ------
    SimulationError
        If `simulate` raises, or returns anything but a finite number.

    Examples
    --------
    >>> result = select(lambda x, rng: rng.normal((x - 2) ** 2, 1), range(5), budget=200, rng=1)
    >>> result.best, int(result.counts.sum()), result.pcs > 0.99
    (2, 200, True)
    """
    if not callable(simulate):
        raise TypeError(f"simulate must be a function of (design, rng), not {simulate!r}")
    selector = Selector(
        designs,
        budget=budget,
        rule=rule,
        n0=n0,
        increment=increment,
        maximize=maximize,
        confidence=confidence,
        costs=costs,
        rng=rng,
        checkpoint=checkpoint,
    )
    spent = float(selector._settings.costs @ selector._state.so_far().counts[:, 0])
    unit = " runs" if costs is None else ""
    progress = tqdm(
        total=budget, initial=spent, desc="select", unit=unit, unit_scale=True, delay=2, leave=False
    )
    with executor_for(workers, pool=_processes) as executor, progress:
        run = run_here if executor is None else Elsewhere(executor)
        while not selector.done:
            try:
                _record(selector, run(simulate, _jobs(selector)), progress.update)
            finally:  # also after an error or Ctrl-C
                selector._autosave()
    return selector.result()


def _processes(count: int) -> Executor:
    from loky import ProcessPoolExecutor  # unlike the standard pool, it can send a lambda

    return ProcessPoolExecutor(count)


def _jobs(selector: Selector) -> list[Job]:
    """Return the runs that are owed, each with the name of its random stream."""
    settings, state = selector._settings, selector._state
    common = getattr(settings.rule, "common_random_numbers", False)
    jobs = []
    for index, place in state.owed():
        replication = int(state.stats.counts[index, 0]) + place + 1
        name = f"{state.seed}/{'all' if common else index}/{replication}"
        jobs.append(Job(settings.designs[index], index, place, replication, name))
    return jobs


def _record(selector: Selector, outcomes: Outcomes, tick: Callable[[float], Any]) -> None:
    """Keep every output of a round as it arrives, and then raise the first failure."""
    settings, outputs = selector._settings, selector._state.outputs
    failures, saved = [], time.monotonic()
    with closing(outcomes):
        for job, outcome in outcomes:
            if isinstance(outcome, Failure):
                failures.append((job, outcome))
                continue
            outputs[job.position][job.place] = -outcome if settings.maximize else outcome
            tick(settings.costs.item(job.position))
            if time.monotonic() - saved > SAVE_SECONDS:
                selector._autosave()
                saved = time.monotonic()
    if failures:
        job, failure = min(failures, key=lambda pair: (pair[0].position, pair[0].place))
        raise _error(selector, job, failure.reason) from failure.cause


def _error(selector: Selector, job: Job, reason: str) -> SimulationError:
    kept = int(selector._state.so_far().counts.sum())
    way_on = (
        "the checkpoint: mend the simulator and call select again"
        if selector._path
        else "this error: call its selector.save(path), then select with checkpoint=path"
    )
    error = SimulationError(
        f"design {label(job.design)}, replication {job.replication}: {reason}\n"
        f"The finished runs ({kept:,}) are kept in {way_on}."
    )
    error.design, error.replication = job.design, job.replication
    error.rng, error.selector = stream(job.stream), selector
    return error
