"""The record: every output, by design, replication and measure. A checkpoint is this, on disk."""

from array import array
from collections.abc import Iterator
from copy import copy, deepcopy

import numpy as np

from ocba_lib._common import Floats, Integers
from ocba_lib.core.statistics import Statistics
from ocba_lib.inference.goal import Goal
from ocba_lib.running.outputs import Output, check_measures
from ocba_lib.running.sorting import Span
from ocba_lib.selection.run_order import shuffled_order

Row = tuple[float, ...]  # one run's measures, with the user's own sign


class Record:
    """The runs of the finished rounds, and those of the open round.

    A run is *owed* from when a round orders it until its output arrives. Outputs wait in the open
    round, which is then *closed*: merged into the statistics in one step and in a fixed order. So
    not even the rounding errors depend on which run finished first, or on an interruption.

    Designs are counted from 0, and each design's replications from 1.

    Attributes
    ----------
    seed : str
        The root of every random stream.
    measures : tuple of str
        Their names. It is empty if a run returns one number.
    stats : Statistics
        The statistics of the objective in the finished rounds: one lane, and smaller is better.
    rows : list of array
        Each design's rows from the finished rounds, one after another in a flat array.
    round : dict of int to list
        For each design in the open round, its rows. None stands for a run that is owed.
    summarised : ndarray
        How many of each design's first runs came without outputs, and so are only in `stats`.
    skipped : dict of int to list
        For each design, the numbers of the replications that were missing when a round closed.
    unnumbered : set of int
        The designs that were given runs of the open round without replication numbers.
    unordered : dict of int to list
        For each design, the spans of its rows that were given so. Each span is one finished round.
    dropped : set of int
        The designs that are retired.
    used_rng : dict of int to bool
        Whether each design's runs have drawn from their `rng`, where that is known.
    dependence : str
        Why the runs are not independent, if the file that they were read from says so.
    warnings : list of str
        What else their source said about them. A checkpoint keeps only the text of these and of
        `dependence`, and not their kinds.
    restarted : bool
        Whether the rule's memory was cleared, because the list of designs changed.
    unsaved : list or None
        The (design, replication, row) of each run that is not yet in the checkpoint. It is None
        if there is no checkpoint.
    """

    def __init__(self, seed: str, costs: Floats, goal: Goal) -> None:
        self.seed = seed
        self.goal = goal
        self.measures: tuple[str, ...] = ()
        self.stats = Statistics.empty(costs.size, 1, costs)
        self.rows = [array("d") for _ in costs]
        self.round: dict[int, list[Row | None]] = {}
        self.summarised = np.zeros(costs.size, np.int64)
        self.skipped: dict[int, list[int]] = {}
        self.unnumbered: set[int] = set()
        self.unordered: dict[int, list[Span]] = {}
        self._shuffled: dict[int, Integers] = {}  # what `pairing_order` has worked out so far
        self.dropped: set[int] = set()
        self.used_rng: dict[int, bool] = {}
        self.dependence = ""
        self.warnings: list[str] = []
        self.restarted = False
        self.unsaved: list[tuple[int, int, Row]] | None = None

    @property
    def active(self) -> Integers:
        """The designs that are not retired."""
        every = np.arange(len(self.rows))
        return np.delete(every, list(self.dropped)) if self.dropped else every

    @property
    def row_length(self) -> int:
        """How many numbers each run gives."""
        return len(self.measures) or 1

    # What is owed

    def last_closed(self, design: int) -> int:
        """Return the number of the design's last replication before the open round."""
        return int(self.stats.counts.item(design)) + len(self.skipped.get(design, ()))

    def missing(self, design: int) -> list[int]:
        """Return the numbers of the design's replications that the open round lacks."""
        rows = self.round.get(design, ())
        first = self.last_closed(design) + 1
        return [number for number, row in enumerate(rows, first) if row is None]

    def owed(self, design: int) -> list[int]:
        """Return the numbers of the replications that are owed. A retired design owes none."""
        return [] if design in self.dropped else self.missing(design)

    def all_owed(self) -> Iterator[tuple[int, int]]:
        """Yield the design and the number of every replication that is owed."""
        for design in sorted(self.round):
            for number in self.owed(design):
                yield design, number

    def is_waiting(self) -> bool:
        """Say whether any run is owed."""
        for design, rows in self.round.items():
            if design not in self.dropped and None in rows:
                return True
        return False

    def committed(self) -> Integers:
        """Return how many runs each design has, counting those that are owed."""
        counts = self.stats.counts[:, 0].astype(np.int64)
        for design, rows in self.round.items():
            counts[design] += len(rows)
            if design in self.dropped:
                counts[design] -= rows.count(None)
        return counts

    def stream_of(self, design: int, number: int) -> str:
        """Return the name of a replication's random numbers."""
        owner = "all" if self.goal.common else design
        return f"{self.seed}/{owner}/{number}"

    # Filling and closing the open round

    def order(self, runs: np.ndarray) -> None:
        """Add `runs` of each design to what is owed."""
        for design in np.flatnonzero(runs).tolist():
            rows = self.round.setdefault(design, [])
            rows.extend([None] * int(runs[design]))

    def cancel(self) -> None:
        """Withdraw the runs that are owed after each design's last output.

        A gap before that output stays. Removing it would renumber the later runs, and a stream
        would then be used twice.
        """
        for rows in self.round.values():
            while rows and rows[-1] is None:
                rows.pop()

    def add(self, design: int, number: int, output: Output) -> None:
        """Keep the output of a replication, or raise a ValueError if it does not suit the goal."""
        check_measures(output, self.goal, self.measures)
        if isinstance(output, float):
            self.put(design, number, (output,))
            return
        if not self.measures:  # the first run fixes their order
            self.measures = tuple(output)
        self.put(design, number, tuple(output[name] for name in self.measures))

    def put(self, design: int, number: int, row: Row) -> None:
        """Place a row in the open round. Earlier replications that it lacks become owed."""
        if self.unsaved is not None:
            self.unsaved.append((design, number, row))
        rows = self.round.setdefault(design, [])
        place = number - self.last_closed(design) - 1
        if place >= len(rows):
            rows.extend([None] * (place + 1 - len(rows)))
        rows[place] = row

    def close_round(self) -> None:
        """Merge the open round's outputs into the statistics."""
        self.cancel()
        new_runs = np.zeros(self.stats.counts.shape)
        new_values = array("d")
        for design, rows in sorted(self.round.items()):
            if None in rows:
                self.skipped[design] = self.skipped.get(design, []) + self.missing(design)
            values = array("d", [value for row in rows if row is not None for value in row])
            first_row = len(self.rows[design]) // self.row_length
            self.rows[design] += values
            if design in self.unnumbered:
                self.note_unordered(design, first_row)
            new_runs[design, 0] = len(values) // self.row_length
            new_values += values
        self.stats.add_outputs(new_runs, self._signed_objective(new_values)[:, None])
        self.round = {}
        self.unnumbered = set()

    def note_unordered(self, design: int, first_row: int = 0) -> None:
        """Note that the order of a design's rows, from this one to the last, means nothing."""
        end = len(self.rows[design]) // self.row_length
        if end - first_row > 1:
            self.unordered.setdefault(design, []).append((first_row, end))

    def close_up_to_gaps(self) -> None:
        """Merge each design's outputs as far as its first missing one, and leave the rest open.

        Slow runs often have bad outputs. Merging the quick runs that overtook them would bias the
        mean, so those must wait.
        """
        ready, still_open = {}, {}
        for design, rows in self.round.items():
            if None in rows:
                first_gap = rows.index(None)
                ready[design] = rows[:first_gap]
                still_open[design] = rows[first_gap:]
            else:
                ready[design] = rows
        self.round = ready
        self.close_round()
        self.round = still_open

    def restart_rule(self) -> None:
        """Clear the rule's memory, which was laid out for another list of designs."""
        if self.stats.memory:
            self.restarted = True
        self.stats.memory.clear()
        self.stats.pairs = None

    # Reading the runs

    def copy(self) -> "Record":
        """Return a copy that later runs do not change. It has no checkpoint."""
        duplicate = copy(self)
        duplicate.stats = deepcopy(self.stats)
        duplicate.rows = [rows[:] for rows in self.rows]
        duplicate.round = {design: list(rows) for design, rows in self.round.items()}
        duplicate.skipped = dict(self.skipped)
        duplicate.unnumbered = set(self.unnumbered)
        duplicate.unordered = {design: list(spans) for design, spans in self.unordered.items()}
        duplicate._shuffled = dict(self._shuffled)
        duplicate.dropped = set(self.dropped)
        duplicate.used_rng = dict(self.used_rng)
        duplicate.unsaved = None
        return duplicate

    def so_far(self) -> "Record":
        """Return a copy in which every finished run is merged."""
        duplicate = self.copy()
        duplicate.close_round()
        return duplicate

    def table(self, design: int) -> Floats:
        """Return the design's outputs from the finished rounds, of shape (runs, measures)."""
        return np.array(self.rows[design]).reshape(-1, self.row_length)

    def pairing_order(self, design: int) -> Integers:
        """Return the positions of the rows of `table`, shuffled within each unordered span."""
        order = np.arange(len(self.rows[design]) // self.row_length)
        spans = self.unordered.get(design)
        if not spans or not self.goal.safeguards:
            return order
        known = self._shuffled.get(design, order[:0])
        order[: known.size] = known
        values = self._values_of(self.goal.objective, self.rows[design].tobytes())
        for start, end in reversed(spans):
            if start < known.size:
                break
            order[start:end] = shuffled_order(values, (start, end), design)
        self._shuffled[design] = order
        return order

    def numbers(self, design: int) -> Integers:
        """Return the replication numbers of the rows of `table`."""
        numbers = np.arange(self.summarised[design], self.last_closed(design)) + 1
        if design in self.skipped:
            return np.setdiff1d(numbers, self.skipped[design])
        return numbers

    def column(self, measure: str | None) -> int:
        """Return where a measure stands in a row."""
        if measure is None or not self.measures:
            return 0
        return self.measures.index(measure)

    def statistics_of(self, measure: str) -> Statistics:
        """Return the statistics of one measure in the finished rounds, with the user's sign.

        They leave out the `summarised` runs, which have no rows.
        """
        values = self._values_of(measure, b"".join(self.rows))
        stats = Statistics.empty(len(self.rows))
        runs_with_rows = self.stats.counts - self.summarised[:, None]
        stats.add_outputs(runs_with_rows, values[:, None].copy())
        return stats

    def pooled(self, designs: Integers) -> tuple[Floats, Integers]:
        """Return these designs' objectives in one array, and the index at which each design starts.

        The sign is that of `stats`, so smaller is better. The runs are in their `pairing_order`.
        """
        parts = [self.rows[design] for design in designs.tolist()]
        counts = np.array([len(part) // self.row_length for part in parts], np.int64)
        starts = counts.cumsum() - counts
        pool = self._signed_objective(b"".join(parts))
        for design, start, count in zip(designs.tolist(), starts, counts, strict=True):
            if design in self.unordered:
                pool[start : start + count] = pool[start + self.pairing_order(design)]
        return pool, starts

    def _values_of(self, measure: str | None, flat_rows: "array[float] | bytes") -> Floats:
        return np.frombuffer(flat_rows)[self.column(measure) :: self.row_length]

    def _signed_objective(self, flat_rows: "array[float] | bytes") -> Floats:
        return self.goal.sign * self._values_of(self.goal.objective, flat_rows)
