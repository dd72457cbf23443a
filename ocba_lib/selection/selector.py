"""Ask and tell: a selection that says what to run next, and waits to hear the outputs."""

import os
from collections.abc import Iterable
from copy import deepcopy
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._common import Seed, cost_vector, positive_number, probability, whole_number
from ..rules.base import Rule
from ..rules.registry import as_rule
from ..statistics import Statistics
from . import checkpoint as files
from .designs import Finder, as_designs, label
from .result import Selection, summarise
from .rounds import advance, check_budget, overspent
from .state import Settings, State, as_output
from .streams import root_seed

File: TypeAlias = str | os.PathLike[str]


class Selector:
    """A selection for simulators outside Python: `ask` what to run, and `tell` the outputs.

    The arguments are those of `select`. With a `checkpoint`, every `tell` is saved, and a new
    selector with the same arguments carries on where the last one stopped.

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

    def __init__(
        self,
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
        checkpoint: File | None = None,
    ) -> None:
        listed = as_designs(designs)
        amount = whole_number if costs is None else positive_number
        if not isinstance(maximize, bool | np.bool_):
            raise TypeError(f"maximize must be True or False, not {maximize!r}")
        self._settings = settings = Settings(
            designs=listed,
            budget=amount("budget", budget),
            rule=as_rule(rule),
            n0=whole_number("n0", n0, least=2),
            increment=None if increment is None else amount("increment", increment),
            maximize=bool(maximize),
            confidence=None if confidence is None else probability("confidence", confidence),
            costs=cost_vector(costs, len(listed)),
        )
        self._state = State(root_seed(rng), Statistics.empty(len(listed), 1, settings.costs))
        self._stopped: str | None = None
        self._header = files.header(settings)  # now, before a simulator can change a design
        self._path = None if checkpoint is None else Path(checkpoint).expanduser().absolute()
        if self._path and self._path.exists() and self._path.stat().st_size:
            seed = self._state.seed
            self._resume(self._path)
            # A generator has moved on since the first call, so only a plain seed can be compared.
            is_seed = not isinstance(rng, np.random.Generator | np.random.BitGenerator | None)
            if is_seed and seed != self._state.seed:
                raise ValueError(
                    f"{self._path} was not started with rng={rng}: pass the same seed or none to "
                    "resume, or another checkpoint to start afresh"
                )
        check_budget(settings, self._state)
        self._autosave()  # a bad path should fail now, and not after an hour's simulation

    def __repr__(self) -> str:
        counts, budget = self._state.so_far().counts, self._settings.budget
        return f"<Selector: {counts.size} designs, {counts.sum():.0f} runs, budget {budget:.13g}>"

    @property
    def done(self) -> bool:
        """Whether there is nothing left to ask for."""
        self._stopped = self._stopped or advance(self._settings, self._state)
        return self._stopped is not None

    def ask(self) -> list[tuple[Any, int]]:
        """Return the ``(design, runs)`` pairs still wanted in this round; none, once it is done.

        Asking twice gives the same answer. The next round starts when this one has been told.
        """
        if self.done:
            return []
        owed = {index: values.count(None) for index, values in self._state.outputs.items()}
        return [(self._settings.designs[i], runs) for i, runs in sorted(owed.items()) if runs]

    def tell(self, design: Any, values: float | Iterable[float]) -> None:
        """Record one output of `design`, or several.

        Outputs that were not asked for count too, towards the statistics and the budget. If any
        value is not a finite number, none is recorded.
        """
        state, places = self._state, self._find(design)
        # Of several equal designs, the one that is owed runs is meant.
        index = next((i for i in places if None in state.outputs.get(i, ())), places[0])
        held = state.outputs.get(index, [])
        gaps = [place for place, value in enumerate(held) if value is None]
        outputs: list[float] = []
        one = isinstance(values, str | bytes | dict) or not np.iterable(values)
        for value in [values] if one else values:  # type: ignore[union-attr]
            try:
                outputs.append(-as_output(value) if self._settings.maximize else as_output(value))
            except ValueError as error:
                number = int(state.committed()[index]) - len(gaps) + len(outputs) + 1
                raise ValueError(
                    f"design {label(design)}, replication {number}: {error}; "
                    "none of these values was recorded"
                ) from None
        for place, output in zip(gaps, outputs, strict=False):
            held[place] = output
        state.outputs[index] = [*held, *outputs[len(gaps) :]]
        if len(outputs) > len(gaps) and overspent(self._settings, state):
            state.cancel()  # what is left of the budget no longer pays for the rest of the round
        self._stopped = None
        self._autosave()

    def result(self) -> Selection:
        """Return the standings after every output told so far."""
        stats = self._state.so_far()
        if not stats.counts.any():
            raise ValueError("there is no result yet: tell some outputs first")
        stopped = self._stopped
        if stopped is None and stats.counts.min() >= self._settings.n0:
            ahead = deepcopy(self._state)  # looking must not start a round
            if stopped := advance(self._settings, ahead):
                stats = ahead.stats
        return summarise(self._settings, stats, stopped)

    def save(self, path: File) -> None:
        """Write a checkpoint, which `load` or ``checkpoint=path`` resumes."""
        files.write(Path(path).expanduser(), self._header, self._state)

    @classmethod
    def load(
        cls,
        path: File,
        *,
        designs: Iterable[Any] | None = None,
        rule: str | Rule | None = None,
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
        saved, _ = files.read(file)
        saved["designs"] = files.saved_designs(file, saved) if designs is None else designs
        saved["rule"] = files.saved_rule(file, saved) if rule is None else rule
        saved["budget"] = saved["budget"] if budget is None else budget
        selector = cls(**saved)
        selector._resume(file)
        return selector

    def _resume(self, path: Path) -> None:
        saved, self._state = files.read(path)
        files.check_same(path, saved, self._header)
        if overspent(self._settings, self._state):  # the budget was lowered
            self._state.cancel()

    def _autosave(self) -> None:
        if self._path:
            self.save(self._path)

    @cached_property
    def _find(self) -> Finder:
        return Finder(self._settings.designs)
