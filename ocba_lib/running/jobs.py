"""One run of a simulator, and a batch of such runs. This is the code that a worker executes."""

import time
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ocba_lib.running import sigterm
from ocba_lib.running.copied_generators import GeneratorUse, GeneratorWatch, Identity, identity
from ocba_lib.running.outputs import Output, as_output
from ocba_lib.running.streams import stream

Simulator: TypeAlias = Callable[[Any, np.random.Generator], Any]


class Job(NamedTuple):
    """One replication to run."""

    design: Any
    position: int  # of the design, in the list of designs
    replication: int  # among all the design's runs, from 1
    stream: str  # the name of its random numbers
    check_rng_use: bool = False  # whether to find out if the simulator draws from that stream


class Done(NamedTuple):
    """A replication's output, and whether it drew from its stream (None if not checked)."""

    output: Output
    used_rng: bool | None


class Failure(NamedTuple):
    """What went wrong with a replication."""

    reason: str
    cause: BaseException | None = None


Outcome: TypeAlias = Done | Failure


class BatchResult(NamedTuple):
    """What a worker sends back for a batch of jobs.

    Attributes
    ----------
    outcomes : list
        One for each job, in order. The list ends early after a failure, or at the deadline.
    seconds_per_run : float
        The average time that the runs took.
    generator_uses : list
        What happened to each copied generator that the runs drew from, if that was checked.
    """

    outcomes: list[Outcome]
    seconds_per_run: float
    generator_uses: list[GeneratorUse]


def run_job(simulate: Simulator, job: Job) -> Outcome:
    """Make one run. An error in the simulator, or a bad output, is returned as a `Failure`."""
    rng = stream(job.stream)
    state_before = _stream_state(rng) if job.check_rng_use else None
    try:
        value = simulate(job.design, rng)
    except Exception as error:
        return Failure(f"simulate raised {type(error).__name__}: {error}", error)
    finally:
        # SIGTERM may have ended a program that `simulate` started, so its output is not trusted.
        sigterm.stop_if_arrived()

    try:
        output = as_output(value)
    except (ValueError, TypeError, ArithmeticError) as error:
        return Failure(f"simulate must return a number, or a dict of named numbers, but {error}")

    used_rng = _stream_state(rng) != state_before if job.check_rng_use else None
    return Done(output, used_rng)


def run_batch(
    simulate: Simulator, jobs: list[Job], deadline: float, original: Identity | None
) -> BatchResult:
    """Make the runs in order, until one fails or ``time.time()`` passes the `deadline`.

    `original` is the identity of the user's own `simulate`, or None to skip the check for copied
    generators. A thread gets the original itself, and another process gets a copy.
    """
    watch = None
    if original is not None and original != identity(simulate):
        watch = GeneratorWatch((simulate, jobs[0].design))

    outcomes: list[Outcome] = []
    start = time.perf_counter()
    for job in jobs:
        if time.time() > deadline:
            break
        outcome = run_job(simulate, job)
        if isinstance(outcome, Failure):
            outcomes.append(_safe_to_send(outcome))
            break
        outcomes.append(outcome)
        if watch:
            watch.note_run(job.position)
    seconds_per_run = (time.perf_counter() - start) / max(len(outcomes), 1)

    return BatchResult(outcomes, seconds_per_run, watch.uses() if watch else [])


def _stream_state(rng: Any) -> tuple[Any, int]:
    """Return a value that changes when a stream is drawn from, or spawns another stream."""
    return rng.bit_generator.state, rng.bit_generator.seed_seq.children


def _safe_to_send(failure: Failure) -> Failure:
    """Replace the failure's exception by its traceback as text, since not all can be pickled."""
    if failure.cause is None:
        return failure
    text = "".join(traceback.format_exception(failure.cause))
    return Failure(failure.reason, RuntimeError(f"in a worker:\n{text}"))
