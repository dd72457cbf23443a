"""Makes the runs of `moving_mesh` on a user's simulator, and keeps them whatever happens."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ocba_lib._common import Floats
from ocba_lib._progress import progress
from ocba_lib.mesh.record import Runs
from ocba_lib.mesh.result import Snapshot, point_text
from ocba_lib.mesh.search import Search
from ocba_lib.papers.moving_mesh import Mesh
from ocba_lib.parallel import Workers
from ocba_lib.running import sigterm
from ocba_lib.running.jobs import Done, Failure, Job, Simulator
from ocba_lib.running.outputs import LARGEST_OUTPUT
from ocba_lib.running.recovery import Autosaver, Recovery
from ocba_lib.running.runner import Runner, runner
from ocba_lib.running.streams import stream


@sigterm.as_ctrl_c()
def drive(
    simulate: Simulator,
    search: Search,
    runs: Runs,
    sign: float,
    workers: Workers,
    shared_rng: np.random.Generator | None,
) -> tuple[Mesh, list[Snapshot]]:
    """Run all the rounds, and return the last mesh and the history.

    The mesh holds the outputs multiplied by `sign`. If there is a `shared_rng`, the mesh and all
    the runs draw from it. Otherwise each has a random stream of its own.
    """
    if shared_rng is None:
        one_run = partial(_run_on_own_stream, simulate)
        mesh_rng = stream(f"{runs.seed}/mesh")
    else:
        one_run = partial(_run_on_shared_rng, simulate, shared_rng)
        mesh_rng = shared_rng

    budget = int(search.budgets[-1])
    history = []
    try:
        with (
            runner(one_run, workers) as job_runner,
            progress(budget, "moving mesh", "runs", len(runs.made)) as progress_bar,
        ):
            driver = _Driver(
                job_runner,
                runs,
                progress_bar.update,
                mesh_moves=search.move,
                shares_rng=shared_rng is not None,
            )

            def simulate_one_lane(points: Floats) -> Floats:
                outputs = driver.run_round(points[0])
                return sign * outputs[None, :]

            for mesh in search.rounds(simulate_one_lane, 1, mesh_rng):
                history.append(Snapshot.of(mesh, sign))
    except KeyboardInterrupt as interrupt:
        raise _recovery(runs).interrupt(interrupt) from None
    except Exception as error:
        carries_the_runs = getattr(error, "runs", None) is runs  # as that of a failed run does
        if runs.made and not carries_the_runs:  # it comes from a rule, say, or a full disk
            recovery = _recovery(runs)
            recovery.annotate(error, recovery.advice_to_save())
        raise
    return mesh, history


class _Driver:
    """Gets the outputs of each round in turn, from the finished runs or from the simulator."""

    def __init__(
        self,
        job_runner: Runner,
        runs: Runs,
        show_progress: Callable[[], Any],
        mesh_moves: bool,
        shares_rng: bool,
    ) -> None:
        self.runner = job_runner
        self.runs = runs
        self.show_progress = show_progress
        self.mesh_moves = mesh_moves
        self.shares_rng = shares_rng
        self.autosaver = Autosaver(runs.autosave, runs.path is not None)
        self.spent = 0  # the runs of the earlier rounds

    def run_round(self, points: Floats) -> Floats:
        """Return the outputs at these points, of shape (runs, inputs).

        Where a run was finished before the search resumed, its point replaces the one in `points`.
        """
        runs = self.runs
        numbers = range(self.spent + 1, self.spent + len(points) + 1)
        check_rng_use = not runs.used_rng and not self.shares_rng
        jobs = []
        for number, x in zip(numbers, points, strict=True):
            if self._can_reuse(number, x):
                x[:] = runs.made[number].x
            else:  # the mesh has no list of designs, so every position is 0
                jobs.append(Job(x, 0, number, f"{runs.seed}/run/{number}", check_rng_use))

        try:
            failed = self.runner.run(jobs, self._keep)
        finally:  # also after Ctrl-C
            self._note_replay()  # the batch that showed it may have had no output to keep
            self.autosaver.save()
        if failed:
            raise self._error(failed.job, failed.failure)

        self.spent += len(points)
        return np.array([runs.made[number].output for number in numbers])

    def _can_reuse(self, number: int, x: Floats) -> bool:
        """Say whether the run with that number is finished, and can stand for a run at `x`."""
        if number not in self.runs.made:
            return False
        # A moving mesh can use a run at any point. A fixed mesh needs it at the cell's centre.
        return self.mesh_moves or self.runs.made[number].x == x.tolist()

    def _keep(self, job: Job, done: Done) -> Failure | None:
        """Record the output of one run, or return why it cannot be used."""
        if not isinstance(done.output, float):
            measures = list(done.output)
            return Failure(f"simulate must return one number, not the measures {measures}")
        if not self.runs.used_rng:  # one run that draws from its rng settles the question
            self.runs.used_rng = done.used_rng
        self._note_replay()
        self.runs.add(job.replication, job.design.tolist(), done.output)
        self.show_progress()
        self.autosaver.save_if_due()
        return None

    def _note_replay(self) -> None:
        """Keep a replay with the runs, since a resumed search will use those runs too."""
        if self.runner.saw_a_replay:
            self.runs.saw_a_replay = True

    def _error(self, job: Job, failure: Failure) -> BaseException:
        recovery = _recovery(self.runs)
        which_run = f"run {job.replication:,}, at x = {point_text(job.design, digits=8)}"
        if self.shares_rng and failure.cause:
            # A SimulationError offers the run's own stream, and this run has none.
            recovery.annotate(failure.cause, f"This was {which_run}. {recovery.advice()}")
            return failure.cause
        job = job._replace(design=job.design.copy())  # so far a view of the round's points
        return recovery.simulation_error(job, failure, which_run)


def _recovery(runs: Runs) -> Recovery:
    return Recovery(
        function="moving_mesh",
        holder=runs,
        attribute="runs",
        finished_runs=len(runs.made),
        checkpoint=runs.path,
    )


def _run_on_own_stream(simulate: Simulator, x: Floats, rng: np.random.Generator) -> Any:
    """Make one run. The simulator gets a copy of `x`, which it is free to change."""
    output = simulate(x.copy(), rng)
    if isinstance(output, np.ndarray) and output.size == 1:  # as (x - 3) ** 2 is, with one input
        return output.item()
    return output


def _run_on_shared_rng(
    simulate: Simulator, shared_rng: np.random.Generator, x: Floats, _own_stream: object
) -> float:
    """Make one run that draws from `shared_rng`, and raise a plain error if its output is bad."""
    output = simulate(x.copy(), shared_rng)
    value = _as_float(output)
    if value is None:
        raise TypeError(
            f"simulate must return one number, but at x = {x.tolist()} it returned {output!r}"
        )
    if not abs(value) < LARGEST_OUTPUT:  # written with `not`, so that NaN is refused too
        raise ValueError(
            f"simulate returned {value} at x = {x.tolist()}, which is not finite or is too large. "
            "Correct the simulator, or choose bounds that leave out such points"
        )
    return value


def _as_float(output: Any) -> float | None:
    """Return a number, or the only number in a sequence, as a float. Otherwise return None."""
    if isinstance(output, float):
        return float(output)
    if isinstance(output, str):
        return None
    try:
        return float(np.asarray(output).item())
    except (TypeError, ValueError):
        return None
