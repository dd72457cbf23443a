"""Read one file, or one file for each design, and return each design's outputs."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import BinaryIO

from ocba_lib._caveat import kinds_of
from ocba_lib._sizes import without_garbage_collection
from ocba_lib.tables.cells import read_text, split_wrapped_lines
from ocba_lib.tables.joining import join_files
from ocba_lib.tables.layout import find_layout
from ocba_lib.tables.messages import Kind, quoted
from ocba_lib.tables.runs import read_runs
from ocba_lib.tables.source import NAME, AmbiguousTable, Hints, Replications, Sheet
from ocba_lib.tables.summaries import read_summaries
from ocba_lib.tables.tools import recognise
from ocba_lib.tables.workbook import read_workbook

MOST_MB = 100

_XLSX_START = b"PK\x03\x04"  # that of any zip archive
_XLS_START = b"\xd0\xcf\x11\xe0"  # also that of an xlsx file with a password
_MOST_COVER_ROWS = 5  # a longer sheet that cannot be read may hold the real runs, with a mistake
# The warnings that a reading may be wrong. No command is suggested that leads to one of them.
_DOUBTS = {
    Kind.MAY_BE_MEASURES,
    Kind.MAY_BE_AGENTS,
    Kind.MAY_BE_MEANS,
    Kind.MAY_BE_TOTALS,
    Kind.POOLED,
    Kind.UNNUMBERED_ROWS,
}

_Path = str | os.PathLike[str]
_Columns = str | int | Sequence[str | int]


def read_results(
    path: _Path | Iterable[_Path],
    *,
    design: _Columns = (),
    value: str | int | None = None,
    measures: _Columns = (),
    ignore: _Columns = (),
    per_run: str | None = None,
    skip_failed: bool = False,
    wide: bool = False,
    header: int | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Replications:
    r"""Read the runs in a simulation tool's export or a spreadsheet, as ``ocba allocate`` does.

    Most files need no option. If a file can be read in more than one way, a ``ValueError`` names
    the command's flag that chooses. Each flag is an argument here: ``--skip-failed`` is
    ``skip_failed=True``.

    Parameters
    ----------
    path : path, or several
        A CSV, TSV or xlsx file. If there are several files, each is one design, unless a column
        names the designs.
    design, value, measures, ignore : column, or several (but one `value`)
        Give each column by its name, or by its number from 1. `design` names the designs, and
        `value` holds the output to compare. `measures` are further outputs to keep, and `ignore`
        are columns to leave out.
    per_run : {"last", "mean"}, optional
        The output of a run that has several rows. By default it is that of its last step.
    skip_failed : bool
        Leave out the runs that have no output, with a warning.
    wide : bool
        Every column is a design.
    header, sheet, delimiter, decimal, encoding : optional
        In this order: the line that holds the column names (0 for none), the workbook's sheet, the
        character between cells, the decimal mark, and the text encoding.

    Returns
    -------
    Replications
        Read its `notes` and `warnings`. ``Selector.from_results`` starts a selection from it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "runs.csv")
    ...     _ = path.write_text("plan;wait;cost\nA;1,5;20\nB;2,5;10\nA;3,5;22\n")
    ...     table = read_results(path, value="wait")
    >>> table.names, table.designs.tolist(), table.values.tolist()
    (['A', 'B'], [0, 1, 0], [1.5, 2.5, 3.5])
    """
    if decimal == "point":
        decimal = "."
    elif decimal == "comma":
        decimal = ","
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if per_run not in (None, "last", "mean"):
        raise ValueError(f"per_run must be 'last' or 'mean', not {per_run!r}")
    if delimiter is not None and len(delimiter) != 1:
        raise ValueError(f"delimiter must be one character, not {delimiter!r}")
    if not isinstance(value, str | int | None):
        raise TypeError("value must be one column. To read more columns, list them in measures")
    hints = Hints(
        design=_column_list(design),
        value=None if value is None else str(value),
        measures=_column_list(measures),
        ignore=_column_list(ignore),
        per_run=per_run,
        skip_failed=skip_failed,
        wide=wide,
        header=header,
        sheet=sheet,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
    )
    return read_files(_path_list(path), hints, lambda name: open(name, "rb"))


def _column_list(columns: _Columns) -> list[str]:
    if isinstance(columns, str | int):
        return [str(columns)]
    return [str(column) for column in columns]


def _path_list(path: _Path | Iterable[_Path]) -> list[str]:
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    are_paths = all(isinstance(item, str | os.PathLike) for item in paths)
    is_data_frame = hasattr(path, "columns")  # its columns' names would pass for files' names
    if not paths or not are_paths or is_data_frame:
        raise TypeError("path must be a file name, or a non-empty list of file names")
    return [os.fspath(item) for item in paths]


def read_files(
    paths: list[str], hints: Hints, opener: Callable[[str], AbstractContextManager[BinaryIO]]
) -> Replications:
    """Read the files, and put them together. An error starts with its file's name."""
    real_paths = {os.path.realpath(path) for path in paths}
    if len(real_paths) < len(paths):
        raise ValueError(
            "a file is given twice, so its runs would be counted twice. Give each file once"
        )
    hints = replace(hints, one_of_several=len(paths) > 1)
    tables = []
    with without_garbage_collection():
        for path in paths:
            try:
                with opener(path) as file:
                    tables.append(read_replications(file, hints))
            except ValueError as error:
                raise _with_place(path, error) from None
    if len(paths) > 1:
        return join_files(paths, tables)
    return tables[0]


def _with_place(place: str, error: ValueError) -> ValueError:
    """Return the same error, with the name of a file or a sheet before its message."""
    message = f"{place}: {error}"
    if isinstance(error, AmbiguousTable):
        return AmbiguousTable(message, **error.suggestion)
    return ValueError(message)


def read_replications(file: BinaryIO, hints: Hints) -> Replications:
    """Read one CSV, TSV or xlsx file. Its first bytes show which it is."""
    most_bytes = MOST_MB * 10**6
    data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise ValueError(
            f"the file is over {MOST_MB} MB, which is the limit: remove unused columns"
        )
    if data.startswith(_XLS_START):
        raise ValueError(
            "this file has the old xls format, or is protected by a password. Save it as xlsx or "
            "CSV, without a password"
        )
    if data.startswith(_XLSX_START):
        return _read_only_sheet_of_runs(read_workbook(data, hints.sheet), hints)
    if hints.sheet is not None:
        raise ValueError("--sheet applies only to xlsx workbooks, and this file is not one")
    return _read_or_suggest(read_text(data, hints), hints)


def _read_only_sheet_of_runs(sheets: list[Sheet], hints: Hints) -> Replications:
    """Return the runs of the one sheet that has any. The other sheets may only be cover notes."""
    tables = {}
    # Of the sheets that cannot be read, the longest is the likeliest to be meant as the table.
    error_of_longest = ValueError("the workbook is empty")
    rows_of_longest = -1
    for sheet in sheets:
        try:
            tables[sheet.name] = _read_or_suggest(sheet, hints)
        except ValueError as error:
            if len(sheet.rows) > rows_of_longest:
                rows_of_longest = len(sheet.rows)
                error_of_longest = _with_place(f"sheet {quoted(sheet.name)}", error)
    if not tables:
        raise error_of_longest

    # A short summary on a sheet of its own is a cover note too.
    summaries = [table for table in tables.values() if table.summaries is not None]
    with_runs = {name: table for name, table in tables.items() if _has_replications(table)}
    are_covers = all(len(table.names) < _MOST_COVER_ROWS for table in summaries)
    if are_covers and with_runs and len(with_runs) + len(summaries) == len(tables):
        tables = with_runs

    name = next(iter(tables))
    if len(tables) > 1:
        choices = " or ".join(quoted(choice) for choice in tables)
        raise AmbiguousTable(f"which sheet holds the runs, {choices}? Pass --sheet", sheet=NAME)
    if rows_of_longest > _MOST_COVER_ROWS:
        raise ValueError(
            f"{error_of_longest}. To read the sheet {quoted(name)} instead, name it with --sheet"
        )
    if len(sheets) > 1:
        tables[name].notes.append(f"Only sheet {quoted(name)} holds a table of runs.")
    return tables[name]


def _has_replications(table: Replications) -> bool:
    return table.values.size > len(table.names)


def _read_or_suggest(sheet: Sheet, hints: Hints) -> Replications:
    """Read a sheet. If that needs an option, check the error's suggestion before it is made."""
    split_wrapped_lines(sheet)
    try:
        return _read_sheet(sheet, hints)
    except AmbiguousTable as error:
        is_complete = error.suggestion and not error.placeholder
        if is_complete and not _is_safe(sheet, replace(hints, **error.suggestion)):
            error.suggestion = {}
        raise


def _is_safe(sheet: Sheet, hints: Hints) -> bool:
    """Say whether these hints lead to a reading without doubts, or else to the next question."""
    try:
        table = _read_sheet(sheet, hints)
    except AmbiguousTable:  # the user will be asked again, so no wrong answer can follow
        return True
    except ValueError:
        return False
    return _DOUBTS.isdisjoint(kinds_of(table.warnings))


def _read_sheet(sheet: Sheet, hints: Hints) -> Replications:
    if not sheet.rows:
        raise ValueError("the file is empty")
    # Work on a copy, since the sheet may be read again with other hints.
    sheet = replace(sheet, notes=list(sheet.notes), warnings=list(sheet.warnings))
    columns = recognise(sheet, hints)
    result = read_summaries(columns, sheet, hints)
    if result is None:
        table = find_layout(columns, sheet, hints)
        result = read_runs(table, columns, sheet, hints)
    result.notes.extend(_notes_on_similar_names(result.names))
    return result


def _notes_on_similar_names(names: list[str]) -> list[str]:
    """Point out names such as "fifo" and "FIFO", or "2" and "2.0", which may be one design."""
    notes = []
    first_spelling: dict[str, str] = {}
    for name in names:
        key = name.casefold().removesuffix(".0")
        first = first_spelling.setdefault(key, name)
        if first != name:
            notes.append(
                f"{quoted(first)} and {quoted(name)} were read as two different designs. If they "
                "are one design, spell them the same way."
            )
    return notes
