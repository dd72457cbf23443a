"""Run one round's replications, right here or on an executor, and report any that fails."""

import time
import traceback
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..parallel import BLOCKS_IN_FLIGHT
from .state import as_output
from .streams import stream

Simulator: TypeAlias = Callable[[Any, np.random.Generator], float]

TASK_SECONDS = 0.02  # quick runs travel to a worker in lots that last about this long


class Job(NamedTuple):
    """One replication to run."""

    design: Any
    position: int  # in the list of designs
    place: int  # among the design's runs in this round
    replication: int  # among all the design's runs, from 1
    stream: str


class Failure(NamedTuple):
    """What went wrong with a replication."""

    reason: str
    cause: BaseException | None = None


Outcomes: TypeAlias = Generator[tuple[Job, float | Failure], None, None]


def run_here(simulate: Simulator, jobs: list[Job]) -> Outcomes:
    """Yield each job with its output, and stop after the first that fails."""
    for job in jobs:
        outcome = _attempt(simulate, job)
        yield job, outcome
        if isinstance(outcome, Failure):
            return


def _attempt(simulate: Simulator, job: Job) -> float | Failure:
    try:
        value = simulate(job.design, stream(job.stream))
    except Exception as error:
        return Failure(f"simulate raised {type(error).__name__}: {error}", error)
    try:
        return as_output(value)
    except (ValueError, TypeError, ArithmeticError) as error:
        return Failure(f"simulate must return one number, but {error}")


def _run_lot(simulate: Simulator, jobs: list[Job]) -> tuple[list[float | Failure], float]:
    """Return the outcomes, and the seconds that each took. This is what a worker runs."""
    start, outcomes = time.perf_counter(), []
    for _, outcome in run_here(simulate, jobs):
        if isinstance(outcome, Failure) and outcome.cause:
            # Not every exception survives the journey home, but its traceback as text does.
            text = "".join(traceback.format_exception(outcome.cause))
            outcome = Failure(outcome.reason, RuntimeError(f"in a worker:\n{text}"))
        outcomes.append(outcome)
    return outcomes, (time.perf_counter() - start) / len(outcomes)


class Elsewhere:
    """Runs jobs on an executor, learning how many to send at a time."""

    def __init__(self, executor: Executor) -> None:
        self.executor, self.lot_size = executor, 1

    def __call__(self, simulate: Simulator, jobs: list[Job]) -> Outcomes:
        """Yield jobs as they finish. After a failure, only those already running are awaited."""
        waiting = deque(jobs)
        running: dict[Future[Any], list[Job]] = {}
        try:
            while waiting or running:
                while waiting and len(running) < BLOCKS_IN_FLIGHT:
                    size = min(self.lot_size, len(waiting), max(len(jobs) // 4, 1))
                    lot = [waiting.popleft() for _ in range(size)]
                    running[self._submit(simulate, lot)] = lot
                finished = wait(running, return_when=FIRST_COMPLETED).done
                for future in finished:
                    lot = running.pop(future)
                    outcomes = self._collect(future)
                    yield from zip(lot, outcomes, strict=False)
                    if isinstance(outcomes[-1], Failure):
                        waiting.clear()
                        for other in running.keys() - finished:
                            if other.cancel():
                                del running[other]
        finally:  # after Ctrl-C, start nothing more
            for future in running:
                future.cancel()

    def _submit(self, simulate: Simulator, lot: list[Job]) -> Future[Any]:
        try:
            return self.executor.submit(_run_lot, simulate, lot)
        except Exception as error:  # a broken pool, or something that cannot be pickled
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def _collect(self, future: Future[Any]) -> list[float | Failure]:
        try:
            outcomes, seconds = future.result()
        except Exception as error:
            reason = (
                f"no worker returned it ({type(error).__name__}: {str(error).strip():.200}). "
                "A worker died, or simulate or the design cannot be sent to one: try workers=1"
            )
            return [Failure(reason, error)]
        self.lot_size = max(int(TASK_SECONDS / max(seconds, 1e-6)), 1)
        return list(outcomes)
