"""`select`: the loop that runs a Python simulator for a `Selector`."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ocba_lib._common import Seed, counted, flag
from ocba_lib._progress import progress
from ocba_lib.parallel import Workers
from ocba_lib.rules.registry import RuleLike
from ocba_lib.running import caveats, sigterm
from ocba_lib.running.interrupts import deferring_ctrl_c
from ocba_lib.running.jobs import Done, Failure, Job, Simulator
from ocba_lib.running.recovery import Autosaver, Recovery, SimulationError
from ocba_lib.running.runner import Runner, runner
from ocba_lib.selection.result import Selection
from ocba_lib.selection.rounds import order_ahead
from ocba_lib.selection.selector import File, Selector
from ocba_lib.selection.settings import Settings

_MOST_IDLE = 0.4  # workers that wait for a larger share of their time draw a warning
_JOBS_AT_ONCE = 1_000_000  # a job takes much memory, so a larger round is made in portions
_SLOW_TO_PREPARE = 10_000  # a first stage of so many runs can use up a short time limit


@sigterm.as_ctrl_c()
def select(
    simulate: Simulator,
    designs: Iterable[Any],
    *,
    budget: float | None = None,
    seconds: float | None = None,
    confidence: float | None = None,
    tolerance: float | str | None = None,
    maximize: bool = False,
    objective: str | None = None,
    at_most: Mapping[str, float] | None = None,
    at_least: Mapping[str, float] | None = None,
    common_random_numbers: bool = False,
    safeguards: bool = True,
    rule: RuleLike = "auto",
    n0: int = 10,
    increment: float | None = None,
    costs: ArrayLike | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    asynchronous: bool = False,
    checkpoint: File | None = None,
) -> Selection:
    """Find the design with the smallest mean output, spending runs where they matter.

    Three arguments are enough:

    >>> result = select(lambda x, rng: rng.normal((x - 2) ** 2, 1), range(5), budget=200)
    >>> result.best, int(result.counts.sum())
    (2, 200)

    The others answer four questions. *When to stop:* `budget`, `seconds`, `confidence`,
    `tolerance`, `safeguards`. *What is best:* `maximize`, `objective`, `at_most`, `at_least`. *How
    to allocate the runs:* `common_random_numbers`, `rule`, `n0`, `increment`, `costs`. *How to run
    them:* `rng`, `workers`, `asynchronous`, `checkpoint`.

    Parameters
    ----------
    simulate : callable
        ``simulate(design, rng)`` runs one replication. It returns a number, or several measures in
        a mapping, named tuple, dataclass or Series. It should draw all its randomness from `rng`,
        a NumPy generator, and leave the design unchanged.
    designs : iterable
        The alternatives, which may be any objects.
    budget : int
        The total runs, first stage included; with `costs`, their total cost. It is never exceeded.
    seconds : float, optional
        A time limit. No run starts after it, but runs in progress are allowed to finish. `budget`
        is then optional.
    confidence : float, optional
        Stop early once the result's `pcs` reaches this value. That probability is a posterior
        estimate, not a guarantee. With a `tolerance`, `confidence` is the level of the guarantee,
        and 0.95 by default.
    tolerance : float or str, optional
        Stop once no design can be better than the selected one by more than this. It is in the
        output's units, or is a percentage of the leader's mean, such as ``"1%"``. A percentage
        needs a positive mean. The guarantee is exact for normal outputs (chapter 8).
    maximize : bool
        Whether the largest mean is best.
    objective : str, optional
        The measure that ranks the designs, if a run returns several measures. All the measures are
        recorded.
    at_most, at_least : mapping, optional
        Limits on the measures' means, such as ``{"wait": 5}``. The selected design must satisfy
        them.
    common_random_numbers : bool
        Give run j of every design the same `rng`, and compare designs by paired differences.
    safeguards : bool
        Delay an early stop while the leading designs have fewer than 30 runs, or their outputs are
        skewed or nearly always the same (chapter 8). Also give no confidence if each output
        resembles the one before. Pass False only if your runs are independent and normal.
    rule : str, Rule or function
        A rule's name, such as ``"ocba"``, or a rule object, or a plain function. A function of
        ``(means, variances, counts, increment)`` returns each design's new runs. A function of
        ``(means, variances, counts)`` returns weights.
    n0 : int
        First-stage runs of each design.
    increment : int, optional
        The runs, or the cost, of each later round. By default a twentieth of what has been spent,
        and at least ten runs.
    costs : array_like, optional
        The cost of one run of each design.
    rng : optional
        A seed or generator. The result depends neither on `workers` nor on interruptions.
    workers : int, Executor or Dask Client
        A number of processes (-1: all cores), or an executor or cluster that makes the runs.
    asynchronous : bool
        Give a free worker its next run at once, without waiting for the slowest run of the round.
        The result then depends on how long the runs take, so a seed does not reproduce it.
    checkpoint : str or Path, optional
        A JSON file to save to after every round, and to resume from if it exists.

    Raises
    ------
    SimulationError
        If `simulate` raises, or returns anything but finite numbers.
    KeyboardInterrupt
        On Ctrl-C or SIGTERM. Its message names the checkpoint that holds the runs so far, even if
        you gave none, and its ``selector`` is the selection.
    """
    if not callable(simulate):
        raise TypeError(f"simulate must be a function of (design, rng), not {simulate!r}")
    asynchronous = flag("asynchronous", asynchronous)
    selector = Selector(
        designs,
        budget=budget,
        seconds=seconds,
        confidence=confidence,
        tolerance=tolerance,
        maximize=maximize,
        objective=objective,
        at_most=at_most,
        at_least=at_least,
        common_random_numbers=common_random_numbers,
        safeguards=safeguards,
        rule=rule,
        n0=n0,
        increment=increment,
        costs=costs,
        rng=rng,
        checkpoint=checkpoint,
    )
    needs_whole_rounds = selector.settings.rule.stops_itself
    if asynchronous and needs_whole_rounds:
        raise ValueError(
            f"rule {rule!r} needs whole rounds, with each one finished before the next starts: "
            "leave out asynchronous=True"
        )

    counts_so_far = selector.record.so_far().stats.counts[:, 0]
    already_spent = float(selector.settings.costs @ counts_so_far)
    unit = "runs" if costs is None else ""
    try:
        with (
            runner(simulate, workers, selector.deadline) as job_runner,
            progress(budget, "select", unit, already_spent) as progress_bar,
        ):
            _Driver(selector, job_runner, progress_bar.update, asynchronous).run_all_rounds()
    except KeyboardInterrupt as interrupt:
        raise _recovery(selector).interrupt(interrupt) from None
    except SimulationError:
        raise  # it holds the runs already
    except Exception as error:  # from a rule, say, or a full disk
        recovery = _recovery(selector)
        if recovery.finished_runs:
            recovery.annotate(error, recovery.advice_to_save())
        raise

    if not _finished_runs(selector):
        raise _no_run_started(selector.settings)
    idle_share = job_runner.idle_share()
    result = selector.result()
    if not asynchronous and idle_share > _MOST_IDLE:
        warning = caveats.idle_workers(idle_share, needs_whole_rounds)
        return replace(result, warnings=(*result.warnings, warning))
    return result


class _Driver:
    """Makes the runs that a selector asks for, and puts their outputs in its record."""

    def __init__(
        self,
        selector: Selector,
        job_runner: Runner,
        show_progress: Callable[[float], Any],
        asynchronous: bool,
    ) -> None:
        self.selector = selector
        self.record = selector.record
        self.runner = job_runner
        self.show_progress = show_progress
        self.asynchronous = asynchronous
        self.costs = selector.settings.costs.tolist()
        self.autosaver = Autosaver(selector.autosave, selector.checkpoint is not None)

    def run_all_rounds(self) -> None:
        """Run round after round, until the selector is done."""
        more_jobs = self._jobs_of_next_round if self.asynchronous else None
        try:
            while True:
                self.autosaver.save()
                if self._is_done():
                    return
                failed = self.runner.run(self._owed_jobs(), self._keep, more_jobs)
                if failed:
                    raise self._error(failed.job, failed.failure)
        except BaseException:
            # The batch that showed a replay may have failed, and then `_keep` has not noted it.
            self._note_replay()
            raise
        finally:  # also after an error or Ctrl-C
            self.autosaver.save()

    def _is_done(self) -> bool:
        # Asking merges the last round and orders the next, which must not be left half finished.
        with deferring_ctrl_c():
            return self.selector.done

    def _owed_jobs(self) -> list[Job]:
        """Return the next runs that are owed, each with the name of its random stream."""
        record, designs = self.record, self.selector.settings.designs
        jobs = []
        for position, replication in self._next_portion():
            stream_name = record.stream_of(position, replication)
            check_rng_use = not record.used_rng.get(position)
            jobs.append(Job(designs[position], position, replication, stream_name, check_rng_use))

        # If the designs take turns, a deadline cannot leave one of them without runs, and a slow
        # run cannot hold one of them back.
        if self.asynchronous or math.isfinite(self.selector.deadline):
            jobs.sort(key=lambda job: job.replication - record.last_closed(job.position))
        return jobs

    def _next_portion(self) -> Iterator[tuple[int, int]]:
        """Yield the owed runs or, if they are very many, the same fraction of each design's."""
        record = self.record
        owed_runs = sum(rows.count(None) for rows in record.round.values())  # None: no output yet
        portions = owed_runs // _JOBS_AT_ONCE + 1
        for position in sorted(record.round):
            owed = record.owed(position)
            portion_size = math.ceil(len(owed) / portions)
            for replication in owed[:portion_size]:
                yield position, replication

    def _jobs_of_next_round(self) -> list[Job]:
        """Order another round while earlier ones are still under way, and return its jobs."""
        with deferring_ctrl_c():
            already_ordered = self.record.committed().tolist()
            order_ahead(self.selector.settings, self.record, self.runner.worker_count)
        return [job for job in self._owed_jobs() if job.replication > already_ordered[job.position]]

    def _keep(self, job: Job, done: Done) -> Failure | None:
        """Record the output of one run, or return why it cannot be used."""
        record = self.record
        try:
            record.add(job.position, job.replication, done.output)
        except ValueError as error:
            return Failure(f"this run cannot be used: {error}")

        # One run that draws from its rng settles the question for its design.
        if done.used_rng is not None and not record.used_rng.get(job.position):
            record.used_rng[job.position] = done.used_rng
        self._note_replay()

        self.show_progress(self.costs[job.position])
        self.autosaver.save_if_due()
        return None

    def _note_replay(self) -> None:
        if self.runner.saw_a_replay:
            self.record.dependence = caveats.replayed(any(self.record.used_rng.values()))

    def _error(self, job: Job, failure: Failure) -> SimulationError:
        hints = []
        other_designs_ran = job.replication == 1 and bool(self.record.used_rng)
        if other_designs_ran:
            hints.append(
                "To continue without this design, first call error.selector.drop(error.design)."
            )
        hints += self.selector.notes
        which_run = f"design {self.selector.names[job.position]}, replication {job.replication}"
        return _recovery(self.selector).simulation_error(job, failure, which_run, hints)


def _no_run_started(settings: Settings) -> ValueError:
    """Return the error for a time limit that passed before the first run."""
    message = f"no run started within seconds={settings.seconds:g}"
    designs = len(settings.designs)
    first_stage = designs * settings.n0
    if first_stage < _SLOW_TO_PREPARE:
        return ValueError(f"{message}: allow more time")
    return ValueError(
        f"{message}. It takes time to prepare a first stage of {first_stage:,} runs "
        f"({counted(designs, 'design')} times n0 = {settings.n0:,}): give fewer designs, lower n0, "
        "or allow more time"
    )


def _finished_runs(selector: Selector) -> float:
    return float(selector.record.so_far().stats.counts.sum())


def _recovery(selector: Selector) -> Recovery:
    return Recovery(
        function="select",
        holder=selector,
        attribute="selector",
        finished_runs=_finished_runs(selector),
        checkpoint=selector.checkpoint.path if selector.checkpoint else None,
    )
