"""Checkpoints: a record on disk, as a journal of what changed. See docs/checkpoints.md."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ocba_lib._common import vector, whole_number
from ocba_lib.running import journal
from ocba_lib.running.journal import Entry
from ocba_lib.running.outputs import as_number
from ocba_lib.selection import arguments
from ocba_lib.selection.record import Record, Row

FORMAT = 2
_KIND = "ocba checkpoint"
_DAMAGED = (
    "{path} is damaged ({error!r}). Restore it from a backup, or start again with another "
    "checkpoint file"
)
_NUMERIC_KINDS = "biuf"  # NumPy's codes for booleans, integers, unsigned integers and floats


class _DesignState(NamedTuple):
    """What an entry stores of one design, as a list in this order."""

    last_closed: int  # the last replication of the finished rounds
    last_ordered: int  # the last replication of the open round
    mean: float
    variance: float


# Writing


class Checkpoint:
    """The file of one record. The first `save` writes all of it, and later ones what changed."""

    def __init__(self, path: Path, given: dict[str, Any]) -> None:
        self.path = path
        self._arguments = given
        self._journal = journal.Journal(path, _KIND, FORMAT)
        self._forget_what_was_saved()

    def save(self, record: Record) -> None:
        """Bring the file up to date."""
        if record.unsaved is None or not self._journal.can_append():
            self.write(record)
        else:
            entry = self._changes(record, record.unsaved)
            if entry:
                self._journal.append(entry)
        record.unsaved = []

    def write(self, record: Record) -> None:
        """Write the file afresh."""
        self._forget_what_was_saved()
        start = {"arguments": self._arguments, "seed": record.seed}
        self._journal.rewrite(start | self._changes(record, _every_run(record)))

    def _forget_what_was_saved(self) -> None:
        self._saved_facts: dict[str, Any] = {}
        self._saved_sizes = np.zeros(2, np.int64)  # no runs; it broadcasts over the designs
        self._saved_memory: dict[str, bytes] = {}
        self._saved_spans: dict[int, int] = {}  # how many of each design's unordered spans

    def _changes(self, record: Record, runs: Iterable[tuple[int, int, Row]]) -> Entry:
        """Return an entry with these runs, and with all else that changed since the last entry."""
        entry = {}
        facts = _facts(record)
        for name, fact in facts.items():
            if fact != self._saved_facts.get(name):
                entry[name] = fact

        stretches = _as_stretches(runs)
        if stretches:
            entry["runs"] = stretches

        new_spans = []
        for design, spans in record.unordered.items():
            new_spans += [[design, *span] for span in spans[self._saved_spans.get(design, 0) :]]
        if new_spans:
            entry["unordered"] = new_spans

        sizes = _sizes(record)
        changed = np.flatnonzero((sizes != self._saved_sizes).any(axis=1)).tolist()
        if changed:
            entry["designs"] = {str(design): _state_of(record, design) for design in changed}

        memory = record.stats.memory
        fingerprints = {name: _fingerprint(array) for name, array in memory.items()}
        memory_changes: dict[str, Any] = {}
        for name in self._saved_memory:
            if name not in memory:
                memory_changes[name] = None  # the rule has removed this array
        for name, array in memory.items():
            if fingerprints[name] != self._saved_memory.get(name):
                memory_changes[name] = _array_as_json(name, array)
        if memory_changes:
            entry["memory"] = memory_changes

        self._saved_facts = facts
        self._saved_spans = {design: len(spans) for design, spans in record.unordered.items()}
        self._saved_sizes = sizes
        self._saved_memory = fingerprints
        return entry


def _facts(record: Record) -> dict[str, Any]:
    """Return the small parts of a record. An entry has the whole of each one that changed."""
    return {
        "measures": list(record.measures),
        "summarised": record.summarised.tolist() if record.summarised.any() else [],
        "dropped": sorted(record.dropped),
        "unnumbered": sorted(record.unnumbered),
        "drew": [design for design, used_rng in record.used_rng.items() if used_rng],
        "never_drew": [design for design, used_rng in record.used_rng.items() if not used_rng],
        "dependence": record.dependence,
        "warnings": list(record.warnings),
        "restarted": record.restarted,
    }


def _sizes(record: Record) -> np.ndarray:
    """Return each design's runs without and with the open round, of shape (designs, 2).

    A design's state changes only when one of these does.
    """
    closed = record.stats.counts[:, 0].astype(np.int64)
    ordered = closed.copy()
    for design, rows in record.round.items():
        ordered[design] += len(rows)
    return np.column_stack([closed, ordered])


def _state_of(record: Record, design: int) -> _DesignState:
    last_closed = record.last_closed(design)
    return _DesignState(
        last_closed=last_closed,
        last_ordered=last_closed + len(record.round.get(design, ())),
        mean=record.stats.means.item(design),
        variance=record.stats.variances.item(design),
    )


def _every_run(record: Record) -> Iterator[tuple[int, int, Row]]:
    """Yield the design, the number and the row of each run, in finished rounds or the open one."""
    for design in range(len(record.rows)):
        if record.rows[design]:
            numbers = record.numbers(design).tolist()
            for number, row in zip(numbers, record.table(design).tolist(), strict=True):
                yield design, number, row
        first_open = record.last_closed(design) + 1
        for number, row in enumerate(record.round.get(design, ()), first_open):
            if row is not None:
                yield design, number, row


def _as_stretches(runs: Iterable[tuple[int, int, Row]]) -> list[list[Any]]:
    """Join consecutive replications, as [design, the first one's number, all their values]."""
    stretches: list[list[Any]] = []
    # The values of each stretch, under the design and the number of the run that would extend it.
    extended_by: dict[tuple[int, int], list[float]] = {}
    for design, number, row in runs:
        values = extended_by.pop((design, number), None)
        if values is None:
            values = []
            stretches.append([design, number, values])
        values.extend(row)
        extended_by[design, number + 1] = values
    return stretches


def _fingerprint(array: np.ndarray) -> bytes:
    """Return bytes that differ whenever the arrays differ."""
    array = np.asarray(array)
    return f"{array.dtype}{array.shape}".encode() + array.tobytes()


def _array_as_json(name: str, array: np.ndarray) -> dict[str, Any]:
    array = np.asarray(array)
    if array.dtype.kind not in _NUMERIC_KINDS:
        raise TypeError(f"the rule's memory[{name!r}] must be an array of numbers or booleans")
    # JSON has no infinity and no NaN, so those are written as text.
    values = [value if math.isfinite(value) else str(value) for value in array.ravel().tolist()]
    return {"dtype": array.dtype.name, "shape": array.shape, "values": values}


# Reading


def read(path: Path) -> tuple[dict[str, Any], list[Entry]]:
    """Return a checkpoint's arguments and its entries, whichever format it has."""
    content = journal.read(path, _KIND, FORMAT)
    with journal.reporting_damage(path, _DAMAGED):
        entries = [_from_format_1(content)] if content["format"] == 1 else content["entries"]
        saved = {"safeguards": True} | entries[0]["arguments"]  # the key is optional
        return {name: saved[name] for name in arguments.NAMES}, entries


def restore(path: Path, entries: list[Entry], record: Record) -> None:
    """Fill an empty record from a checkpoint's entries, checking them.

    The record may have more designs than the checkpoint, at the end of its list.
    """
    with journal.reporting_damage(path, _DAMAGED):
        record.seed = bytes.fromhex(entries[0]["seed"]).hex()
        saved_designs = len(entries[0]["arguments"]["designs"])

        # A later entry overrides the earlier ones.
        facts: dict[str, Any] = {}
        states: dict[str, Any] = {}
        memory: dict[str, Any] = {}
        for entry in entries:
            facts |= entry
            states |= entry.get("designs", {})
            memory |= entry.get("memory", {})

        _restore_facts(record, facts, saved_designs)
        for entry in entries:
            for design, first_number, values in entry.get("runs", ()):
                _restore_stretch(record, _checked(design, saved_designs), first_number, values)
        _restore_rounds(record, states, saved_designs)
        _restore_order(record, entries, facts, saved_designs)
        for name, saved_array in memory.items():
            if saved_array:  # null means that the rule removed it
                record.stats.memory[name] = _array_from_json(saved_array)

    if saved_designs < len(record.rows):
        record.restart_rule()


def _checked(design: Any, designs: int) -> int:
    """Return a design's index from a file, or raise a KeyError if there is no such design."""
    if design not in range(designs):
        raise KeyError(design)
    return int(design)


def _restore_facts(record: Record, facts: dict[str, Any], designs: int) -> None:
    record.measures = tuple(str(name) for name in facts["measures"])
    summarised = facts["summarised"] or 0  # an empty list means 0 for every design
    record.summarised[:designs] = vector("counts", summarised, size=designs, least=0, whole=True)
    record.stats.counts[:, 0] = record.summarised
    record.dropped = {_checked(design, designs) for design in facts["dropped"]}
    for design in facts["never_drew"]:
        record.used_rng[design] = False
    for design in facts["drew"]:
        record.used_rng[design] = True
    record.dependence = str(facts["dependence"])
    record.warnings = [str(warning) for warning in facts["warnings"]]
    record.restarted = bool(facts["restarted"])


def _restore_stretch(record: Record, design: int, first_number: int, values: list[Any]) -> None:
    """Put consecutive runs of one design into the open round."""
    whole_number("a run's number", first_number, least=record.summarised[design] + 1)
    numbers = [as_number(value) for value in values]
    length = record.row_length
    if len(numbers) % length:
        raise ValueError(f"a run of design {design} lacks some of its measures")
    for number, start in enumerate(range(0, len(numbers), length), first_number):
        record.put(design, number, tuple(numbers[start : start + length]))


def _restore_rounds(record: Record, saved_states: dict[str, Any], designs: int) -> None:
    """Merge the runs of the finished rounds, and leave the others in the open round.

    Before this, all the runs stand in the open round.
    """
    states = {
        _checked(int(key), designs): _DesignState(*item) for key, item in saved_states.items()
    }
    still_open = {}
    for design in record.round.keys() | states.keys():
        state = states[design]
        rows = record.round.get(design, [])
        closed_rows = state.last_closed - record.summarised.item(design)
        record.round[design] = rows[:closed_rows]
        if state.last_ordered > state.last_closed:
            arrived = rows[closed_rows:]
            not_arrived = state.last_ordered - state.last_closed - len(arrived)
            still_open[design] = arrived + [None] * not_arrived
    record.close_round()
    record.round = still_open

    for design, state in states.items():
        has_all_runs = record.last_closed(design) == state.last_closed
        if not (has_all_runs and math.isfinite(state.mean) and state.variance >= 0):
            raise ValueError(f"the runs of design {design} do not match its saved statistics")
        # Merging all rounds at once changes the last digits, so we take the saved statistics.
        record.stats.means[design] = state.mean
        record.stats.variances[design] = state.variance


def _restore_order(
    record: Record, entries: list[Entry], facts: dict[str, Any], designs: int
) -> None:
    """Restore which runs came without replication numbers."""
    if "unnumbered" not in facts:
        # The file does not say. Only the runs that `select` made are known to be in order.
        told = set() if record.goal.common else set(range(designs)) - record.used_rng.keys()
        for design in told:
            record.note_unordered(design)
        record.unnumbered = told & record.round.keys()
        return

    record.unnumbered = {_checked(design, designs) for design in facts["unnumbered"]}
    for entry in entries:
        for design, start, end in entry.get("unordered", ()):
            spans = record.unordered.setdefault(_checked(design, designs), [])
            earliest = spans[-1][1] if spans else 0
            if not earliest <= start < end <= len(record.rows[design]) // record.row_length:
                raise ValueError(f"design {design} has no runs from {start} to {end}")
            spans.append((int(start), int(end)))


def _array_from_json(saved: dict[str, Any]) -> np.ndarray:
    if np.dtype(saved["dtype"]).kind not in _NUMERIC_KINDS:
        raise ValueError("the rule's memory must hold numbers or booleans")
    values = [float(value) if isinstance(value, str) else value for value in saved["values"]]
    return np.array(values, dtype=saved["dtype"]).reshape(saved["shape"])


def _from_format_1(old: dict[str, Any]) -> Entry:
    """Return a file of format 1 as one entry of format 2.

    Format 1 has no outputs of its finished rounds, so those runs count as summarised.
    """
    sign = -1 if old["maximize"] else 1  # format 1 stores outputs so that smaller is better
    counts = old["counts"]
    open_round = {int(design): values for design, values in old["round"].items()}

    runs = []
    for design, values in open_round.items():
        if design >= len(counts):
            raise IndexError(f"the unfinished round has runs of an unknown design, {design}")
        for place, value in enumerate(values, 1):
            if value is not None:
                runs.append([design, counts[design] + place, [sign * value]])

    states = {}
    summaries = zip(old["designs"], counts, old["means"], old["variances"], strict=True)
    for design, (_, count, mean, variance) in enumerate(summaries):
        last_ordered = count + len(open_round.get(design, ()))
        states[design] = _DesignState(count, last_ordered, mean, variance)

    arguments_of_format_2: dict[str, Any] = {
        "common_random_numbers": False,
        "objective": None,
        "seconds": None,
        "tolerance": None,
        "at_most": {},
        "at_least": {},
    }
    return {
        "arguments": old | arguments_of_format_2,
        "seed": old["seed"],
        "summarised": counts,
        "runs": runs,
        "designs": states,
        "memory": old["memory"],
        "measures": [],
        "dropped": [],
        "drew": [],
        "never_drew": [],
        "dependence": "",
        "warnings": [],
        "restarted": False,
    }
