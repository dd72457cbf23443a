"""Ask and tell: a selection that says what to run next, and waits to hear the outputs."""

import math
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import chain, count
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ocba_lib._common import Seed, counted, whole_number
from ocba_lib._sizes import MOST_ITEMS, MOST_RUNS_IN_A_ROUND, limited
from ocba_lib.inference.goal import as_goal
from ocba_lib.rules.registry import RuleLike
from ocba_lib.running.outputs import Output, as_output, check_measures, named
from ocba_lib.running.streams import integer_seed, is_fixed_seed, root_seed
from ocba_lib.selection import arguments
from ocba_lib.selection import checkpoint as files
from ocba_lib.selection.budget import check_budget, check_sizes, is_overspent
from ocba_lib.selection.designs import DesignIndex, labels
from ocba_lib.selection.from_table import fill
from ocba_lib.selection.record import Record
from ocba_lib.selection.report import summarise
from ocba_lib.selection.result import Selection
from ocba_lib.selection.rounds import advance
from ocba_lib.selection.settings import as_settings
from ocba_lib.tables import Replications

File: TypeAlias = str | os.PathLike[str]

_MISSING_RUNS_NOTE = (
    "Some runs are missing, although later runs have been recorded. If slow or failed runs tend "
    "to have bad outputs, the means are biased and the confidence is too high."
)
_DICT_OF_DESIGNS_NOTE = (
    "designs is a dict, so its keys were used as the designs. To use its values, pass "
    "list(designs.values()). To use every combination of its values, use itertools.product."
)


class Run(NamedTuple):
    """A run that is owed: its `design`, its number among that design's from 1, and its `seed`."""

    design: Any
    replication: int
    seed: int


class Selector:
    """A selection for simulators outside Python: `ask` what to run, and `tell` the outputs.

    The arguments are those of `select`, except `simulate`, `workers` and `asynchronous`. With a
    `checkpoint`, every `tell` is saved, and a new selector with the same arguments continues where
    the last one stopped.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> selector = Selector([3, 1, 2], budget=200)
    >>> selector.tell(3, [2.6, 3.9, 3.1])  # results that we had already
    >>> selector.ask()
    [(3, 7), (1, 10), (2, 10)]
    >>> while not selector.done:
    ...     for design, runs in selector.ask():
    ...         selector.tell(design, rng.normal(design, 1, runs))
    >>> selector.result().best
    1
    """

    _saved_designs = 0  # how many designs came from a checkpoint

    def __init__(
        self,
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
        checkpoint: File | None = None,
    ) -> None:
        goal = as_goal(
            objective=objective,
            maximize=maximize,
            at_most=at_most,
            at_least=at_least,
            tolerance=tolerance,
            confidence=confidence,
            common_random_numbers=common_random_numbers,
            safeguards=safeguards,
        )
        may_resume = checkpoint is not None
        most_designs = max(MOST_ITEMS, self._saved_designs)
        self.settings = as_settings(
            designs, goal, rule, budget, seconds, n0, increment, costs, most_designs, may_resume
        )
        self.record = Record(root_seed(rng), self.settings.costs, self.settings.goal)
        self.deadline = time.time() + (self.settings.seconds or math.inf)
        self.notes = [_DICT_OF_DESIGNS_NOTE] if isinstance(designs, Mapping) else []
        self._stopped: str | None = None
        if checkpoint is None:  # refuse before describing the designs, which is slow for many
            self._check_settings()
        # The designs are described at once, before a simulator can change one of them.
        self._arguments = arguments.as_data(self.settings)
        self.checkpoint: files.Checkpoint | None = None
        if checkpoint is not None:
            self._attach_checkpoint(checkpoint, rng)
            self._check_settings()
        self.autosave()  # a bad path should fail now, and not after an hour's simulation

    def __repr__(self) -> str:
        counts = self.record.so_far().stats.counts
        budget = self.settings.budget
        sizes = f"{counted(counts.size, 'design')}, {counted(counts.sum(), 'run')}"
        return f"<Selector: {sizes}, budget {budget:.13g}>"

    @property
    def done(self) -> bool:
        """Whether there is nothing left to ask for."""
        if self._stopped is None:
            self._stopped = self._advance(self.record)
        return self._stopped is not None

    def ask(self) -> list[tuple[Any, int]]:
        """Return the ``(design, runs)`` pairs that this round still needs, or none if `done`.

        Asking twice gives the same answer. The next round starts when `tell` has received all the
        outputs of this one.
        """
        if self.done:
            return []
        wanted = []
        for index in sorted(self.record.round):
            runs = len(self.record.owed(index))
            if runs:
                wanted.append((self.settings.designs[index], runs))
        return wanted

    def owed(self) -> list[Run]:
        """Return the runs of `ask` one by one, as ``(design, replication, seed)``.

        The ``seed`` is a whole number to give to the simulator. With common random numbers,
        replication j of every design has the same seed.

        Examples
        --------
        >>> selector = Selector(["a", "b"], budget=40, n0=2, common_random_numbers=True, rng=1)
        >>> [(run.design, run.replication) for run in selector.owed()]
        [('a', 1), ('a', 2), ('b', 1), ('b', 2)]
        >>> len({run.seed for run in selector.owed()})
        2
        """
        if self.done:
            return []
        runs = []
        for index, replication in self.record.all_owed():
            seed = integer_seed(self.record.stream_of(index, replication))
            runs.append(Run(self.settings.designs[index], replication, seed))
        return runs

    def tell(self, design: Any, values: Any, *, replication: int | None = None) -> None:
        """Record one output of `design`, or several.

        The outputs count as the design's next replications, unless `replication` gives the number
        of the first. Outputs that were not asked for count too, towards the statistics and the
        budget. If any value is not a finite number, none is recorded.

        Without common random numbers, you may tell a round's outputs in any order, such as the
        order in which they arrive. With them, give each its `replication`, or keep their order.

        With an `objective`, one output is a mapping from the names of the measures to their values.
        Pass several outputs as a list of such mappings, or as a DataFrame.
        """
        index = self._index_to_tell(design)
        outputs = self._checked_outputs(index, values, replication)
        were_asked_for = max(outputs, default=0) <= self._last_ordered(index)
        for number, output in outputs.items():
            self.record.add(index, number, output)
        if replication is None and outputs and not self.record.goal.common:
            self.record.unnumbered.add(index)
        if not were_asked_for and is_overspent(self.settings, self.record):
            self.record.cancel()  # the budget no longer pays for the rest of the round
        self._stopped = None
        self.autosave()

    def drop(self, design: Any) -> None:
        """Remove a design from the comparison, for example because its runs always fail.

        The selector no longer waits for its runs, and cannot select it. Its finished runs stay in
        the record, and count against the budget.
        """
        indices = self._design_index.find(design)
        not_yet_dropped = [index for index in indices if index not in self.record.dropped]
        if not not_yet_dropped:
            return
        index = not_yet_dropped[0]
        fewest = self.settings.fewest_designs
        if self.record.active.size <= fewest:
            raise ValueError(
                f"cannot drop {self.names[index]}: the number of designs must stay at {fewest} or "
                "more"
            )
        self.record.dropped.add(index)
        self.record.restart_rule()
        self._stopped = None
        self.autosave()

    def result(self) -> Selection:
        """Return the result, from all the outputs that have been recorded so far."""
        record = self.record.so_far()
        counts = record.stats.counts[record.active]
        if not counts.any():
            raise ValueError("there is no result yet: first record some outputs with tell()")

        stopped = self._stopped
        if stopped is None and counts.min() >= self.settings.n0:
            # The last outputs may have ended the selection. Find out on a copy, because looking at
            # the result must not start a round. An error there must not hide the runs so far.
            trial = self.record.copy()
            with suppress(ValueError):
                stopped = self._advance(trial)
                if stopped:
                    record = trial.so_far()

        notes = list(self.notes)
        has_missing_runs = any(index not in record.dropped for index in record.skipped)
        if has_missing_runs and self.record.is_waiting():
            notes.append(_MISSING_RUNS_NOTE)
        return summarise(self.settings, record, stopped, notes)

    def save(self, path: File) -> None:
        """Write a checkpoint, which `load` or ``checkpoint=path`` resumes."""
        files.Checkpoint(Path(path).expanduser(), self._arguments).write(self.record)

    def autosave(self) -> None:
        """Bring the selector's own checkpoint up to date, if it has one. `tell` does this."""
        if self.checkpoint:
            self.checkpoint.save(self.record)

    @classmethod
    def load(
        cls,
        path: File,
        *,
        designs: Iterable[Any] | None = None,
        rule: RuleLike | None = None,
        budget: float | None = None,
    ) -> "Selector":
        """Return the selector in a checkpoint. The file changes only when you `save` to it.

        Parameters
        ----------
        path : str or Path
            What `save`, or `select` with a `checkpoint`, wrote.
        designs, rule : optional
            Needed only if they are objects of your own, which a file of plain data cannot hold.
        budget : optional
            A new budget, in place of the saved one.
        """
        file = Path(path).expanduser()
        saved, entries = files.read(file)
        given = dict(saved)
        given["designs"] = arguments.saved_designs(file, saved) if designs is None else designs
        given["rule"] = arguments.saved_rule(file, saved) if rule is None else rule
        given["costs"] = arguments.saved_costs(saved)
        if budget is not None:
            given["budget"] = budget
        # This is cls(**given), except that the selector knows from the start that it was saved.
        selector = cls.__new__(cls)
        selector._saved_designs = len(saved["designs"])
        cls.__init__(selector, **given)
        selector._resume(file, saved, entries)
        return selector

    @classmethod
    def from_results(cls, table: Replications, **options: Any) -> "Selector":
        """Return a selector that starts with the runs that `read_results` found in a file.

        The `options` are those of `Selector`, and the budget includes the runs in the table.
        The result has the same warnings as ``ocba allocate`` gives for that file.
        """
        if table.measures:
            options.setdefault("objective", table.value_name)
        path = options.pop("checkpoint", None)
        if path is not None and Path(path).expanduser().exists():
            raise ValueError(
                f"{path} already exists. To resume from it, use Selector(..., checkpoint=)"
            )
        selector = cls(table.names, **options)
        selector.notes += fill(selector.record, table)
        if path is not None:
            selector._attach_checkpoint(path, rng=None)
            selector.autosave()
        return selector

    @cached_property
    def names(self) -> list[str]:
        """What the designs are called in messages."""
        return labels(self.settings.designs)

    @cached_property
    def _design_index(self) -> DesignIndex:
        return DesignIndex(self.settings.designs)

    def _check_settings(self) -> None:
        """Refuse a budget that is too small, or rounds that are too large."""
        check_budget(self.settings, self.record)
        # A checkpoint must always open. Its sizes are checked when it is about to order more runs.
        if not self._saved_designs:
            check_sizes(self.settings, self.record)

    def _advance(self, record: Record) -> str | None:
        """Make sure that `record` is waiting for runs, or else return the reason to stop."""
        stopped = advance(self.settings, record)
        if stopped is None and time.time() > self.deadline:
            return "time"
        return stopped

    def _index_to_tell(self, design: Any) -> int:
        """Return a design's index. Of several equal designs, one that is owed runs is meant."""
        indices = self._design_index.find(design)
        for index in indices:
            if self.record.owed(index):
                return index
        return indices[0]

    def _last_ordered(self, index: int) -> int:
        """Return the number of a design's last replication that is either done or owed."""
        return self.record.last_closed(index) + len(self.record.round.get(index, ()))

    def _checked_outputs(self, index: int, values: Any, first: int | None) -> dict[int, Output]:
        """Return the told outputs by replication number, or raise an error if any is unusable."""
        record = self.record
        last_closed = record.last_closed(index)
        open_rows = record.round.get(index, [])
        next_new = self._last_ordered(index) + 1

        numbers: Iterator[int]
        if first is None:
            numbers = chain(record.missing(index), count(next_new))
        else:
            numbers = count(whole_number("replication", first))

        def is_told(number: int) -> bool:
            if number <= last_closed:
                return True
            return number < next_new and open_rows[number - last_closed - 1] is not None

        outputs = {}
        measures = record.measures
        for value in self._one_by_one(values):
            number = next(numbers)
            try:
                if is_told(number):
                    raise ValueError("its output has already been recorded")
                if first is not None and first > next_new:
                    raise ValueError(
                        "this replication has not been asked for, and it is not the design's next "
                        "one"
                    )
                output = as_output(value)
                check_measures(output, record.goal, measures)
            except ValueError as error:
                raise ValueError(
                    f"design {self.names[index]}, replication {number}: {error}. None of the "
                    "values in this call was recorded"
                ) from None
            outputs[number] = output
            if not measures and isinstance(output, dict):  # the first output sets the measures
                measures = tuple(output)
        return outputs

    def _one_by_one(self, values: Any) -> Iterable[Any]:
        """Return what was told as a sequence of runs, whether it is one run or several."""
        if hasattr(values, "columns"):  # a DataFrame
            return values.to_dict("records")
        if isinstance(values, str | bytes | Mapping) or not np.iterable(values):
            return [values]
        # A named tuple or a Series is one run if it has the objective among its names.
        objective = self.settings.goal.objective
        if objective and objective in (named(values) or {}):
            return [values]
        return limited("values", values, MOST_RUNS_IN_A_ROUND)

    def _attach_checkpoint(self, file: File, rng: Seed) -> None:
        """Resume from the file if it holds anything, and keep saving to it."""
        path = Path(file).expanduser().absolute()  # a simulator may change the working folder
        if path.exists() and path.stat().st_size > 0:
            given_seed = self.record.seed
            saved, entries = files.read(path)
            self._resume(path, saved, entries)
            if is_fixed_seed(rng) and given_seed != self.record.seed:
                raise ValueError(
                    f"{path} was not started with rng={rng}. To resume from it, pass its original "
                    "seed or no seed. To start a new selection, choose another checkpoint file"
                )
        self.checkpoint = files.Checkpoint(path, self._arguments)

    def _resume(self, path: Path, saved: dict[str, Any], entries: list[dict[str, Any]]) -> None:
        """Fill the empty record from a checkpoint, if its runs suit this selection."""
        arguments.check_same(path, saved, self._arguments)
        files.restore(path, entries, self.record)
        self._saved_designs = len(saved["designs"])
        _check_runs_suit_goal(path, self.record)
        if is_overspent(self.settings, self.record):  # the budget was lowered
            self.record.cancel()


def _check_runs_suit_goal(path: Path, record: Record) -> None:
    """Refuse a tolerance or a limit, added on resuming, that the saved runs cannot support."""
    goal = record.goal
    needs_single_runs = goal.tolerance is not None or bool(goal.limits)
    if needs_single_runs and record.summarised.any():
        addition = "a limit" if goal.limits else "a tolerance"
        raise ValueError(
            f"{path} has only the means of its first runs, and {addition} needs their single "
            f"outputs. Resume without {addition}, or start a new selection"
        )
    for limit in goal.limits:
        # A record has no measures until its first run.
        if record.measures and limit.measure not in record.measures:
            raise ValueError(f"{path} has no measure {limit.measure!r}, only {record.measures}")
