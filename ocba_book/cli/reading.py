"""The options of ``ocba allocate`` that say what to read, and how."""

import argparse
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from typing import Any, BinaryIO

from ocba_book.cli import shell
from ocba_lib.tables import Hints, Replications
from ocba_lib.tables.reading import read_files
from ocba_lib.tables.source import AmbiguousTable

# Marks that are awkward to type in a shell may be given by name.
_DELIMITERS = {"tab": "\t", r"\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECIMAL_MARKS = {"point": ".", "comma": ","}


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the files, and the hints on how to read them."""
    # A suggested command leaves out the options that are at their defaults.
    parser.set_defaults(default_of=parser.get_default)
    about = "a CSV, TSV or xlsx file, or one file for each design; - reads standard input"
    parser.add_argument("file", metavar="FILE", nargs="+", help=about)

    add = parser.add_argument_group("how to read an ambiguous file").add_argument
    several: dict[str, Any] = {"metavar": "COLUMN", "action": "append", "default": []}
    add(
        "--design",
        **several,
        help="the column that names the designs, by name or number; repeat it to combine columns",
    )
    add("--value", **several, help="the column that holds the outputs")
    add("--ignore", **several, help="a column to leave out; may be repeated")
    add(
        "--per-run",
        choices=["last", "mean"],
        help="if a run has several rows, use the last row or the mean of the rows",
    )
    add("--skip-failed", action="store_true", help="leave out the runs that have no output")
    add("--wide", action="store_true", help="every column is a design")
    add(
        "--header",
        metavar="LINE",
        type=int,
        help="the line that holds the column names; 0 if there is none",
    )
    add("--sheet", metavar="NAME", help="the sheet to read from an xlsx workbook")
    add(
        "--delimiter",
        metavar="MARK",
        type=_delimiter,
        help="what separates the cells: one character, tab or space",
    )
    add("--decimal", metavar="MARK", type=_decimal, help="the decimal mark: point or comma")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1250")


def _delimiter(text: str) -> str:
    mark = _DELIMITERS.get(text, text)
    if len(mark) != 1 or mark in '"\r\n':
        raise argparse.ArgumentTypeError("give one character, or tab")
    return mark


def _decimal(text: str) -> str:
    mark = _DECIMAL_MARKS.get(text, text)
    if mark not in (".", ","):
        raise argparse.ArgumentTypeError("give point or comma")
    return mark


def read(arguments: argparse.Namespace, measures: Sequence[str] = ()) -> Replications:
    """Return the runs in the files, with the further `measures` that are named."""
    hints = _hints(arguments, measures)
    try:
        return read_files(arguments.file, hints, _open)
    except OSError as error:
        raise OSError(f"cannot read {error.filename}: {error.strerror}") from None
    except AmbiguousTable as error:
        if not error.suggestion:
            raise
        command = _suggested_command(arguments, error.suggestion)
        if error.placeholder:
            raise ValueError(f"{error}. Fill in {error.placeholder} in: {command}") from None
        raise ValueError(f"{error}. For example: {command}") from None


def _hints(arguments: argparse.Namespace, measures: Sequence[str]) -> Hints:
    """Return the options as hints for the reader. Each has the name of a field of `Hints`."""
    if len(set(arguments.value)) > 1:
        raise ValueError(
            "--value is given more than once, but the designs can be ranked by only one measure. "
            "Keep one --value, and put limits on the other measures with --at-most or --at-least"
        )
    hint_names = {field.name for field in fields(Hints)}
    hints = {name: value for name, value in vars(arguments).items() if name in hint_names}
    hints["value"] = arguments.value[0] if arguments.value else None
    hints["measures"] = measures
    return Hints(**hints)


def _open(name: str) -> AbstractContextManager[BinaryIO]:
    if name == "-":
        return nullcontext(sys.stdin.buffer)
    return open(name, "rb")


def _suggested_command(arguments: argparse.Namespace, changes: dict[str, Any]) -> str:
    """Return the command that was given, with some of its options changed."""
    command = ["ocba", "allocate", *map(shell.file_word, arguments.file)]
    options = vars(arguments) | changes
    for name, given in options.items():
        if name in ("command", "file") or given == arguments.default_of(name):
            continue
        flag = "--" + name.replace("_", "-")
        uses = given if isinstance(given, list) else [given]  # a list is a repeated option
        for value in uses:
            command += _option(flag, value)
    return shell.join(command)


def _option(flag: str, value: Any) -> list[str]:
    """Return one use of an option, as it is typed."""
    if value is True:  # such as --wide
        return [flag]
    if isinstance(value, list | tuple):  # such as --at-most wait 5
        return [flag, *(str(part) for part in value)]
    if flag == "--delimiter" and value == "\t":  # a pasted tab makes a shell complete a name
        return [flag, "tab"]
    return shell.option_words(flag, str(value))
