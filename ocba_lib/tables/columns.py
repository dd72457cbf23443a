"""One column of a table. Its *levels* are its different cells, as for a factor in an experiment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from ocba_lib._common import Integers
from ocba_lib.tables.grouping import count_groups, group_codes, splits
from ocba_lib.tables.messages import listed, quoted

MOST_FACTOR_LEVELS = 12  # a column with more levels is likelier to count steps than to be a factor

_MOST_DESCRIBED = 20  # columns that a message offers to choose from
_SAMPLES = 3  # values that it shows of each


class Role(Enum):
    """What a column holds, where the layout of a tool's export settles that."""

    FACTOR = auto()  # a parameter that the experiment may vary
    MEASURE = auto()  # an output
    MEASURE_NAME = auto()  # says what the row's outputs measure, as simmer's "resource" does
    COUNTER = auto()  # the number of the run or of the replication
    STEP = auto()  # the time within a run
    AGENT = auto()  # the agent or customer within a run
    UNUSED = auto()


@dataclass(eq=False)
class Column:
    """The cells of one column, below the header.

    Attributes
    ----------
    name : str
        The heading, which may be empty.
    number : int
        The column's position in the file, from 1. It is 0 for a column that the reader made.
    cells, lines : list
        For each row, its text and its line in the file.
    role : Role or None
        None if the role must be worked out from the name and the cells.
    origins : sequence of Column
        In a column that was stacked from several, the column that each cell came from.
    """

    name: str
    number: int
    cells: list[str]
    lines: list[int]
    role: Role | None = None
    origins: Sequence["Column"] = ()

    def __str__(self) -> str:
        if self.name:
            return f"column {self.number} ({quoted(self.name)})"
        return f"column {self.number}"

    @property
    def option(self) -> str:
        """How to name this column on a command line: by number, if its name would need quotes."""
        is_one_word = self.name.replace("-", "_").isidentifier()
        if is_one_word and not self.name.startswith("-"):
            return self.name
        return str(self.number)

    @cached_property
    def levels(self) -> list[str]:
        """The different cells, in the order in which they first appear."""
        return list(dict.fromkeys(self.cells))

    @cached_property
    def codes(self) -> Integers:
        """For each cell, its index among the `levels`."""
        return group_codes(np.array(self.cells, dtype=object))

    @property
    def is_all_different(self) -> bool:
        """Whether no two cells are equal."""
        return len(self.levels) == len(self.cells)

    @property
    def repeats(self) -> bool:
        """Whether the average level fills at least two rows."""
        return len(self.levels) <= len(self.cells) / 2

    @property
    def has_many_levels(self) -> bool:
        """Whether the column has more levels than a factor usually has."""
        return len(self.levels) > MOST_FACTOR_LEVELS

    @property
    def counts_up(self) -> bool:
        """Whether the levels are 0, 1, 2 and so on, or 1, 2, 3 and so on."""
        return counts_up(self.levels)

    def is_among(self, wanted: Sequence[str]) -> bool:
        """Say whether an option's list has this column, by name or by number."""
        lowered = {name.lower() for name in wanted}
        return self.name.lower() in lowered or str(self.number) in lowered

    def varies_within(self, groups: Integers) -> bool:
        """Say whether some group of rows has more than one level."""
        return splits(groups, self.codes)

    def take(self, rows: list[int]) -> "Column":
        """Return a column of only those rows."""
        cells = [self.cells[row] for row in rows]
        lines = [self.lines[row] for row in rows]
        return replace(self, cells=cells, lines=lines)

    def error(self, row: int, problem: str) -> ValueError:
        """Return an error that gives the line and the column of one cell."""
        origin = self.origins[row] if self.origins else self
        return ValueError(f"line {self.lines[row]}, {origin}: {problem}")


def counts_up(cells: Sequence[str]) -> bool:
    """Say whether the cells are 0, 1, 2 and so on, or 1, 2, 3 and so on."""
    for start in (0, 1):
        if all(cell == str(number) for number, cell in enumerate(cells, start)):
            return True
    return False


def without(columns: Sequence[Column], *unwanted: Column | None) -> list[Column]:
    """Return the columns other than the unwanted ones."""
    return [column for column in columns if column not in unwanted]


def tell_rows_apart(columns: Sequence[Column]) -> bool:
    """Say whether no two rows agree in all these columns."""
    rows = len(columns[0].cells)
    return count_groups(*(column.codes for column in columns)) == rows


def with_samples(columns: Sequence[Column]) -> str:
    """Describe each column with its first few values, so that the user can choose among them."""
    described = []
    for column in columns[:_MOST_DESCRIBED]:
        samples = [quoted(level) for level in column.levels[: _SAMPLES + 1]]
        described.append(f"{column} has {listed(samples, _SAMPLES)}")
    if len(columns) > _MOST_DESCRIBED:
        described.append(f"and there are {len(columns) - _MOST_DESCRIBED:,} more columns")
    return "[" + "; ".join(described) + "]"


def ignore_options(columns: Sequence[Column]) -> str:
    """Return the command's options that would leave these columns out."""
    return " ".join(f"--ignore {column.option}" for column in columns)


def pick(columns: list[Column], option: str, wanted: str) -> Column:
    """Return the column that the user asked for, by its name or else by its number."""
    matches = [column for column in columns if column.name == wanted]
    if not matches:
        lowered = wanted.strip().lower()
        matches = [column for column in columns if column.name.lower() == lowered]
    if not matches:
        matches = [column for column in columns if str(column.number) == wanted]
    if len(matches) != 1:
        problem = "more than one column" if matches else "no column"
        raise ValueError(
            f"{option} {quoted(wanted)} matches {problem}. Give the name or the number of one of "
            f"these: {listed(columns)}"
        )
    return matches[0]


def stack(columns: list[Column], rows_of_each: list[list[int]], name: str, number: int) -> Column:
    """Return one column that holds the given rows of each column, one column under the other."""
    cells: list[str] = []
    lines: list[int] = []
    origins: list[Column] = []
    for column, rows in zip(columns, rows_of_each, strict=True):
        part = column.take(rows)
        cells += part.cells
        lines += part.lines
        origins += [part] * len(rows)
    return Column(name, number, cells, lines, origins=origins)
