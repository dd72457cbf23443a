"""The kinds of warning that reading a table can give, and how messages show cells and lists."""

from collections.abc import Sequence
from enum import Enum, auto

_LONGEST_CELL = 40  # characters of a cell that a message shows


class Kind(Enum):
    """What a warning is about. The first two are notes that other code reacts to."""

    COLUMNS_USED = auto()
    LARGER_IS_BETTER = auto()
    FORMULAS_ALL_ZERO = auto()
    MAY_BE_MEASURES = auto()
    MAY_BE_AGENTS = auto()
    MAY_BE_MEANS = auto()
    POOLED = auto()
    ENDED_EARLY = auto()
    UNNUMBERED_ROWS = auto()
    FAILED_RUNS = auto()
    FAILED_DESIGN = auto()
    NUMBERS_REUSED = auto()
    COPIED_RUNS = auto()
    FILES_KEPT_APART = auto()
    OUTPUT_NAMES_DIFFER = auto()
    MAY_BE_TOTALS = auto()
    NO_REPLICATIONS = auto()


def quoted(cell: str) -> str:
    """Return a cell for a message: short, and with nothing that a terminal would act on."""
    if len(cell) > _LONGEST_CELL:
        cell = cell[:_LONGEST_CELL] + "…"
    return repr(cell)


def listed(things: Sequence[object], most: int = 8) -> str:
    """Return the first few items of a list, for a message."""
    text = ", ".join(str(thing) for thing in things[:most])
    if len(things) > most:
        text += ", …"
    return text
