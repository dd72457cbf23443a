"""How `select` and `moving_mesh` keep their finished runs when a call is cut short.

`Autosaver` writes the checkpoint while the work goes on. `Recovery` builds the error or the
interrupt that ends the call, which holds the runs and says how to resume.
"""

import os
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ocba_lib.running.interrupts import deferring_ctrl_c
from ocba_lib.running.jobs import Failure, Job
from ocba_lib.running.sigterm import Terminated
from ocba_lib.running.streams import stream

SAVE_SECONDS = 1.0  # how often a checkpoint is written within a long round


class SimulationError(RuntimeError):
    """A replication failed. The finished ones are kept.

    Attributes
    ----------
    design, replication
        Which run it was. Each design's replications count from 1.
    rng : Generator
        A new copy of that run's generator, so that ``simulate(error.design, error.rng)`` repeats
        the failure.
    selector : Selector
        The selection so far. Its ``save(path)`` writes a checkpoint that `select` resumes, and its
        ``drop(error.design)`` removes a design that will always fail.
    runs
        From `moving_mesh`, in place of `selector`: the runs so far, with a ``save(path)``.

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
    selector: Any


class Autosaver:
    """Calls `update` to bring a checkpoint up to date. Without a checkpoint, it does nothing."""

    def __init__(self, update: Callable[[], None], has_checkpoint: bool) -> None:
        self._update = update
        self._has_checkpoint = has_checkpoint
        self._last_save = time.monotonic()

    def save(self) -> None:
        """Save now. Ctrl-C waits until the file is written."""
        if self._has_checkpoint:
            with deferring_ctrl_c():
                self._update()
            self._last_save = time.monotonic()

    def save_if_due(self) -> None:
        """Save if the last save was a while ago. This is cheap enough to call after every run."""
        if self._has_checkpoint and time.monotonic() - self._last_save > SAVE_SECONDS:
            self.save()


@dataclass(frozen=True)
class Recovery:
    """Where the finished runs of a call are, at the moment when the call is cut short.

    Attributes
    ----------
    function : str
        The name of the function that the user called, and will call again to resume.
    holder : Selector or Runs
        The object that has the runs. Its ``save(path)`` writes a checkpoint.
    attribute : str
        The name under which an error carries the holder, as in ``error.selector``.
    finished_runs : float
        How many runs the holder has.
    checkpoint : Path or None
        The file that has them too, if the user gave one.
    """

    function: str
    holder: Any
    attribute: str
    finished_runs: float
    checkpoint: Path | None

    def simulation_error(
        self, job: Job, failure: Failure, which_run: str, hints: Sequence[str] = ()
    ) -> SimulationError:
        """Return the error for a failed run. Its message ends with the `hints`, one to a line."""
        lines = [f"{which_run}: {failure.reason}", self.advice(), *hints]
        error = SimulationError("\n".join(lines))
        error.design = job.design
        error.replication = job.replication
        error.rng = stream(job.stream)
        error.__cause__ = failure.cause
        self._attach_holder(error)
        return error

    def annotate(self, error: BaseException, note: str) -> None:
        """Make an error of any other type carry the runs, and add a note to its message."""
        error.add_note(note)
        self._attach_holder(error)

    def interrupt(self, original: KeyboardInterrupt) -> KeyboardInterrupt:
        """Return an interrupt, to raise in place of the `original`, that says how to resume."""
        if self.checkpoint:
            message = self._kept_in(f"{self.checkpoint}. To continue, make the same call again")
        else:
            message = self.advice_to_save("interrupt")
            # A further interrupt would only hide the file's name. The errors come from a full
            # disk, or from a rule's memory that JSON cannot hold.
            with suppress(KeyboardInterrupt, OSError, TypeError), deferring_ctrl_c():
                message = self._save_to_temporary_file()
        if isinstance(original, Terminated):
            message = f"Stopped by SIGTERM, which a scheduler sends at its time limit. {message}"
        interrupt = KeyboardInterrupt(message)
        self._attach_holder(interrupt)
        return interrupt.with_traceback(original.__traceback__)

    def advice(self) -> str:
        """Say where the runs are after a run has failed, and how to resume."""
        if self.checkpoint:
            return self._kept_in(
                f"the checkpoint. To continue, correct the simulator and call {self.function} again"
            )
        return self.advice_to_save()

    def advice_to_save(self, carrier: str = "error") -> str:
        """Say how to write a checkpoint from the error or the interrupt that carries the runs."""
        return self._kept_in(
            f"this {carrier}. To continue, first call its {self.attribute}.save(path). Then call "
            f"{self.function} again with checkpoint=path"
        )

    def _save_to_temporary_file(self) -> str:
        """Write a checkpoint, since a script loses all else when it ends. Say how to resume."""
        descriptor, path = tempfile.mkstemp(prefix="ocba-", suffix=".json")
        os.close(descriptor)
        self.holder.save(path)
        return self._kept_in(
            f"a temporary file. To continue, add checkpoint={path!r} to the same call"
        )

    def _kept_in(self, place: str) -> str:
        return f"The finished runs ({self.finished_runs:,.0f}) are kept in {place}."

    def _attach_holder(self, error: BaseException) -> None:
        with suppress(AttributeError):  # a user's own exception may refuse new attributes
            setattr(error, self.attribute, self.holder)
