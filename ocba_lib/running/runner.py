"""The runner turns jobs into outputs, in this process or on workers. It knows nothing of rules."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from numbers import Integral
from typing import NamedTuple, TypeAlias

from ocba_lib.parallel import BLOCKS_IN_FLIGHT, Pool, Workers, executor_for
from ocba_lib.running import sigterm
from ocba_lib.running.copied_generators import ReplayDetector, generators_in, identity
from ocba_lib.running.jobs import (
    BatchResult,
    Done,
    Failure,
    Job,
    Outcome,
    Simulator,
    run_batch,
    run_job,
)
from ocba_lib.running.processes import process_pool

# Sending a task to a worker takes time, so quick runs go in batches that last about this long.
BATCH_SECONDS = 0.02
# A round is cut into at least this many batches, so that one worker does not get all of it.
FEWEST_BATCHES = 4
# Looking for copied generators is slow. This many runs, the first to finish, are enough.
CHECKED_RUNS = 40


class FailedJob(NamedTuple):
    """A job, and why it gave no usable output."""

    job: Job
    failure: Failure


# Records a job's output. To refuse the output, it returns a Failure.
Keep: TypeAlias = Callable[[Job, Done], Failure | None]
# Returns further jobs for workers that would be idle, or an empty list.
MoreJobs: TypeAlias = Callable[[], list[Job]]
# The batches that have been sent to the workers, and not yet collected.
Batches: TypeAlias = dict[Future[BatchResult], list[Job]]


@contextmanager
def runner(simulate: Simulator, workers: Workers, deadline: float = math.inf) -> Iterator["Runner"]:
    """Yield a runner that starts no run once ``time.time()`` is past `deadline`.

    However the block is left, this ends the processes that it started.
    """
    owns_executor = isinstance(workers, Integral)
    with executor_for(workers, pool=process_pool) as executor:
        yield Runner(simulate, executor, deadline, owns_executor)


class Runner:
    """Runs jobs, and hands over each output as it arrives. Make one with `runner`."""

    def __init__(
        self, simulate: Simulator, executor: Pool | None, deadline: float, owns_executor: bool
    ) -> None:
        self.simulate = simulate
        self.executor = executor
        self.deadline = deadline
        self._owns_executor = owns_executor
        self._replays = ReplayDetector()
        self._batch_size = 1  # until the time of a run is known
        self._runs_collected = 0
        self._seconds_worked = 0.0  # summed over all workers
        self._work_began: float | None = None

    @property
    def worker_count(self) -> int:
        """How many runs can be under way at once."""
        return self.executor.size if self.executor else 1

    @property
    def saw_a_replay(self) -> bool:
        """Whether two runs drew the same numbers from copies of the model's own generator."""
        return self._replays.saw_a_replay

    @property
    def _is_checking(self) -> bool:
        """Whether the workers still look for copied generators."""
        return self._runs_collected < CHECKED_RUNS

    def run(
        self, jobs: list[Job], keep: Keep, more_jobs: MoreJobs | None = None
    ) -> FailedJob | None:
        """Run the jobs and `keep` their outputs. Return the first job that failed, if any.

        After a failure no new run starts, but those that are under way are awaited and kept.
        Whenever a worker is free and no job is waiting, `more_jobs` is called.
        """
        if not self.executor:
            return self._run_in_this_process(jobs, keep)
        failed = self._run_on_workers(self.executor, jobs, keep, more_jobs)
        # First by design and replication, so that the error does not depend on the timing.
        return min(failed, key=lambda each: (each.job.position, each.job.replication), default=None)

    def idle_share(self) -> float:
        """Return the share of their time that the workers have waited, or 0 if it cannot matter."""
        if not self.executor or self._work_began is None:
            return 0.0
        elapsed = time.perf_counter() - self._work_began
        call_was_brief = elapsed < 1
        # With very quick runs, the workers wait for messages and not for each other.
        runs_are_quick = self._seconds_worked <= self._runs_collected * BATCH_SECONDS / 4
        if call_was_brief or runs_are_quick:
            return 0.0
        return 1 - self._seconds_worked / (elapsed * self.executor.size)

    def _run_in_this_process(self, jobs: list[Job], keep: Keep) -> FailedJob | None:
        for job in jobs:
            if time.time() > self.deadline:
                break
            outcome = run_job(self.simulate, job)
            failure = outcome if isinstance(outcome, Failure) else keep(job, outcome)
            if failure is not None:
                return FailedJob(job, failure)
        return None

    def _run_on_workers(
        self, executor: Pool, jobs: list[Job], keep: Keep, more_jobs: MoreJobs | None
    ) -> list[FailedJob]:
        queue = _JobQueue(jobs, more_jobs)
        # Only two runs in a row show whether the model gives its own generator a fixed seed.
        in_pairs = bool(
            jobs and self._is_checking and generators_in((self.simulate, jobs[0].design))
        )
        # Later jobs are chosen from later outputs, so with `more_jobs` none is sent in advance.
        most_batches = executor.size if more_jobs else max(BLOCKS_IN_FLIGHT, executor.size)
        running: Batches = {}
        failed: list[FailedJob] = []
        try:
            while True:
                sigterm.stop_if_arrived()
                while len(running) < most_batches:
                    batch = queue.take(self._batch_size, in_pairs and self._is_checking)
                    if not batch:
                        break
                    running[self._submit(executor, batch)] = batch
                if not running:
                    return failed

                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    failed += self._collect(future, running[future], keep)
                    del running[future]

                if failed or time.time() > self.deadline:
                    queue.close()
                    _cancel_unstarted(running)
        finally:
            self._abandon(running, keep)

    def _submit(self, executor: Executor, batch: list[Job]) -> Future[BatchResult]:
        original = identity(self.simulate) if self._is_checking else None
        try:
            return executor.submit(run_batch, self.simulate, batch, self.deadline, original)
        except Exception as error:  # a broken pool, or something that cannot be pickled
            failed: Future[BatchResult] = Future()
            failed.set_exception(error)
            return failed

    def _collect(
        self, future: Future[BatchResult], batch: list[Job], keep: Keep
    ) -> list[FailedJob]:
        """Keep the outputs of a finished batch, and return those of its jobs that failed."""
        try:
            result = future.result()
        except Exception as error:
            reason = (
                f"no worker returned its output ({type(error).__name__}: "
                f"{str(error).strip():.200}). Either a worker died, or simulate or the design "
                "cannot be sent to a worker. Try workers=1"
            )
            return [FailedJob(batch[0], Failure(reason, error))]

        self._replays.add(result.generator_uses, batch[0].stream)
        self._update_timing(result.outcomes, result.seconds_per_run)
        failed = []
        for job, outcome in zip(batch, result.outcomes, strict=False):
            failure = outcome if isinstance(outcome, Failure) else keep(job, outcome)
            if failure is not None:
                failed.append(FailedJob(job, failure))
        return failed

    def _update_timing(self, outcomes: list[Outcome], seconds_per_run: float) -> None:
        runs_per_batch = BATCH_SECONDS / max(seconds_per_run, 1e-6)  # a coarse clock may read 0
        self._batch_size = max(int(runs_per_batch), 1)
        if self._work_began is None:  # the time that workers take to start is not idle time
            self._work_began = time.perf_counter() - seconds_per_run
        self._runs_collected += len(outcomes)
        self._seconds_worked += seconds_per_run * len(outcomes)

    def _abandon(self, running: Batches, keep: Keep) -> None:
        """After Ctrl-C or an error: keep the outputs that have arrived, and start nothing more."""
        for future, batch in running.items():
            has_arrived = future.done() and not future.cancelled() and future.exception() is None
            if has_arrived:
                self._collect(future, batch, keep)
            elif not self._owns_executor:  # our own pool is about to be killed, with all its work
                future.cancel()


class _JobQueue:
    """The jobs that wait for a worker. When none is left, it asks `more_jobs` for another round."""

    def __init__(self, jobs: list[Job], more_jobs: MoreJobs | None) -> None:
        self._waiting = deque(jobs)
        self._round_size = len(jobs)
        self._more_jobs = more_jobs

    def take(self, most: int, at_least_two: bool) -> list[Job]:
        """Remove and return a batch of about so many jobs. It is empty if there are none."""
        if not self._waiting and self._more_jobs:
            self._waiting.extend(self._more_jobs())
            self._round_size = len(self._waiting)
        share_of_round = max(self._round_size // FEWEST_BATCHES, 1)
        wanted = max(min(most, share_of_round), 2 if at_least_two else 1)
        size = min(wanted, len(self._waiting))
        batch = [self._waiting.popleft() for _ in range(size)]
        # If the designs take turns, the two runs should still be of one design.
        if at_least_two and size == 2 and batch[0].position != batch[1].position:
            for place, job in enumerate(self._waiting):
                if job.position == batch[0].position:
                    del self._waiting[place]
                    self._waiting.appendleft(batch[1])
                    return [batch[0], job]
        return batch

    def close(self) -> None:
        """Hand out no further job."""
        self._waiting.clear()
        self._more_jobs = None


def _cancel_unstarted(running: Batches) -> None:
    """Withdraw the batches that no worker has started, and remove them from `running`."""
    for future in list(running):
        if not future.done() and future.cancel():
            del running[future]
