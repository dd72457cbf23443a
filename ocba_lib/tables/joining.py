"""Put the runs of several files together, as the designs of one experiment."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ocba_lib._caveat import Caveat, kinds_of
from ocba_lib.tables.layout import note_for_design_per_file
from ocba_lib.tables.messages import Kind, listed, quoted
from ocba_lib.tables.source import Replications

_Files = dict[str, Replications]  # each file's runs, by a short name for the file


def join_files(paths: list[str], tables: list[Replications]) -> Replications:
    """Return all the files' designs, named after their files where their own names will not do."""
    _check_alike(tables)
    stems = [Path(path).stem for path in paths]
    labels = stems if len(set(stems)) == len(stems) else paths
    files = dict(zip(labels, tables, strict=True))
    notes = _joined_notes(files)
    warnings = []
    for label, table in files.items():
        warnings += [_about_file(label, warning) for warning in table.warnings]

    names = [name for table in tables for name in table.names]
    names_will_do = "" not in names and len(set(names)) == len(names)
    if not names_will_do and all(len(table.names) == 1 for table in tables):
        names = labels
        for index, note in enumerate(notes):
            if Kind.COLUMNS_USED in kinds_of([note]):
                notes[index] = note_for_design_per_file(note)
    elif not names_will_do:
        names = _names_with_files(files)
        text = (
            "Designs with the same name in different files were treated as different designs. If "
            "the files are rounds of one experiment, combine their rows into one file."
        )
        warnings.append(Caveat(Kind.FILES_KEPT_APART, text))

    output_names = sorted({quoted(table.value_name) for table in tables})
    if len(output_names) > 1:
        text = (
            f"The output columns of the files have different names: {listed(output_names)}. Check "
            "that they hold the same measure."
        )
        warnings.append(Caveat(Kind.OUTPUT_NAMES_DIFFER, text))
    return replace(_joined_runs(tables), names=names, notes=notes, warnings=warnings)


def _check_alike(tables: list[Replications]) -> None:
    are_summaries = [table.summaries is not None for table in tables]
    if any(are_summaries) and not all(are_summaries):
        raise ValueError(
            "some files hold single runs, and others hold only means. Give files of one kind"
        )
    units = {table.unit for table in tables}
    if len(units) > 1:
        shown = sorted(quoted(unit) for unit in units)
        raise ValueError(
            f"the files' units differ ({listed(shown)}). Use the same unit in all of them"
        )


def _joined_notes(files: _Files) -> list[str]:
    """Return the notes that all files share, and then each file's own under its name."""
    first, *others = files.values()
    shared = [note for note in first.notes if all(note in table.notes for table in others)]
    notes = list(shared)
    for label, table in files.items():
        notes += [f"{label}: {note}" for note in table.notes if note not in shared]
    return notes


def _about_file(label: str, warning: str) -> str:
    """Put a file's name before a warning, which keeps its kind."""
    text = f"{label}: {warning}"
    return Caveat(warning.kind, text) if isinstance(warning, Caveat) else text


def _names_with_files(files: _Files) -> list[str]:
    names = []
    for label, table in files.items():
        for name in table.names:
            names.append(f"{label}: {name}" if name else label)
    return names


def _joined_runs(tables: list[Replications]) -> Replications:
    """Return the first table, with the runs of the others added after its own."""
    designs = []
    designs_before = 0
    for table in tables:
        designs.append(table.designs + designs_before)
        designs_before += len(table.names)
    measures = {}
    for name in tables[0].measures:
        measures[name] = np.concatenate([table.measures[name] for table in tables])
    return replace(
        tables[0],
        designs=np.concatenate(designs),
        values=np.concatenate([table.values for table in tables]),
        numbers=_join_if_all_have([table.numbers for table in tables]),
        seeds=_join_if_all_have([table.seeds for table in tables]),
        summaries=_join_if_all_have([table.summaries for table in tables]),
        measures=measures,
        dependent=max(table.dependent for table in tables),  # any reason, before the empty string
        clock=max(table.clock for table in tables),
    )


def _join_if_all_have(arrays: list[np.ndarray | None]) -> np.ndarray | None:
    present = [array for array in arrays if array is not None]
    if len(present) < len(arrays):
        return None
    return np.concatenate(present, axis=-1)
