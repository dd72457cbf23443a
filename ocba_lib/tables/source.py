"""What goes into the reader and what comes out: hints, a sheet of text, and the runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from ocba_lib._caveat import Caveat
from ocba_lib._common import Floats, Integers, flag
from ocba_lib.tables.messages import Kind


@dataclass(frozen=True, kw_only=True)
class Hints:
    """What the user says about a file. Most fields are named after options of the command."""

    design: Sequence[str] = ()
    value: str | None = None
    measures: Sequence[str] = ()  # the columns that have limits
    ignore: Sequence[str] = ()
    per_run: str | None = None
    skip_failed: bool = False
    wide: bool = False
    header: int | None = None
    sheet: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    one_of_several: bool = False  # then the file's name may be the design's

    def __post_init__(self) -> None:
        flag("skip_failed", self.skip_failed)
        flag("wide", self.wide)


class Placeholder(str):
    """A word in a suggestion that the user must replace, because the file does not settle it."""


COLUMN = Placeholder("COLUMN")
NAME = Placeholder("NAME")


class AmbiguousTable(ValueError):
    """The file can be read in more than one way, and the user must choose.

    Attributes
    ----------
    suggestion : dict
        The fields of `Hints` to set. Each holds what the file settles, or else a `Placeholder`.
        It is never a guess, because users run a suggested command without checking it.
    """

    def __init__(self, message: object, **suggestion: Any) -> None:
        super().__init__(str(message))
        self.suggestion = suggestion

    @property
    def placeholder(self) -> Placeholder | None:
        """The word that the user must replace, if the suggestion has one."""
        for value in self.suggestion.values():
            last = value[-1] if isinstance(value, list) else value
            if isinstance(last, Placeholder):
                return last
        return None


@dataclass(frozen=True, eq=False)
class Replications:
    """A table of runs.

    Attributes
    ----------
    names : list of str
        The designs.
    designs, values : ndarray
        For each run, its design's index and its output.
    notes, warnings : list of str
        How the file was understood, and what to know before acting on it.
    numbers, seeds : ndarray or None
        For each run, its replication's number and a code for its seed, if the file gives them.
    measures : dict of str to ndarray
        For each run, the other outputs that were asked for.
    value_name, unit : str
        What the file calls `values`, and the unit that its cells carry.
    summaries : ndarray of shape (3, designs) or None
        The counts, means and variances, from a file that has those in place of runs.
    dependent : str
        Why the runs are not independent, where the kind of file shows that.
    headings : dict of str to str
        What the file calls each of the `measures`, which may have been asked for by number.
    clock : str
        The name of a column that rises within each design as a time would, if there is one. The
        rows may then be the steps of one run.
    """

    names: list[str]
    designs: Integers
    values: Floats
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    numbers: Integers | None = None
    seeds: Integers | None = None
    measures: dict[str, Floats] = field(default_factory=dict)
    value_name: str = "value"
    summaries: Floats | None = None
    dependent: str = ""
    unit: str = ""
    headings: dict[str, str] = field(default_factory=dict)
    clock: str = ""


class Tool(Enum):
    """The program that wrote a file, where its layout shows that."""

    NETLOGO = auto()
    JAAMSIM = auto()
    MESA = auto()
    SIMMER = auto()
    SCIKIT_LEARN = auto()
    RUNS_ACROSS = auto()  # any other table with a row for each design and a column for each run


@dataclass
class Sheet:
    """A file's cells as trimmed text, and the notes and warnings that reading them has given.

    Attributes
    ----------
    rows : list of list of str
        The rows that are not empty.
    lines : list of int
        The line of the file on which each row starts, from 1.
    name : str
        The name of a workbook's sheet. It is empty for a text file.
    delimiter : str
        The mark between the cells of a text file.
    tool : Tool or None
        The program that wrote the file, once it is recognised.
    """

    rows: list[list[str]]
    lines: list[int]
    name: str = ""
    delimiter: str = ""
    tool: Tool | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, kind: Kind, text: str) -> None:
        """Add a warning."""
        self.warnings.append(Caveat(kind, text))

    def drop_rows(self, unwanted: set[int]) -> None:
        """Remove the rows at those positions."""
        kept = [row for row in range(len(self.rows)) if row not in unwanted]
        self.rows = [self.rows[row] for row in kept]
        self.lines = [self.lines[row] for row in kept]


class StoredNumber(str):
    """The text of a workbook's cell that is stored as a number, so no decimal mark applies."""
