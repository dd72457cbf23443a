"""Checks of a results file that need the goal or a statistical test, which the reader lacks."""

import numpy as np

from ocba_lib._caveat import Caveat
from ocba_lib._common import Floats
from ocba_lib.inference.goal import Goal
from ocba_lib.running import caveats, serial
from ocba_lib.running.repeats import repeats_to_the_last_digit
from ocba_lib.selection.remarks import Kind
from ocba_lib.tables import Replications
from ocba_lib.tables.grouping import split_by_group
from ocba_lib.tables.messages import quoted
from ocba_lib.tables.tools import LARGER_IS_BETTER
from ocba_lib.tables.words import is_named_like_a_gain

# The serial score that raises the alarm for rows with a clock. It is lower than `serial.ALARM`,
# since a file is tested only once. A normal score passes it in 1 case of 740.
_ALARM_WITH_A_CLOCK = 3.0

_FAR_MORE_TIES = 4  # times as many as chance would give


def wrong_direction(goal: Goal, table: Replications) -> list[str]:
    """Warn if a score or a profit is minimised."""
    if goal.maximize:
        return []
    if LARGER_IS_BETTER in table.notes:
        return [Caveat(Kind.SHOULD_MAXIMIZE, LARGER_IS_BETTER)]

    measure = goal.objective or table.value_name
    # A wide table names its measure, if at all, in the designs' names.
    names = table.names if measure == "value" else [measure]
    if not all(is_named_like_a_gain(name) for name in names):
        return []
    text = (
        f"The smallest mean was taken to be the best, but the name {quoted(names[0])} suggests "
        "that larger is better. If it is, pass --maximize (in Python, maximize=True)."
    )
    return [Caveat(Kind.SHOULD_MAXIMIZE, text)]


def possible_copies(table: Replications) -> list[str]:
    """Warn of outputs that repeat too exactly, although their seeds or numbers differ."""
    if not any(_has_copies(outputs) for outputs in _by_design(table.values, table)):
        return []
    text = (
        "Some outputs of a design repeat to the last of many digits, which independent runs seldom "
        "do. They were all counted. If some runs were copied, or used the same seed, the "
        "confidence is too high: remove the copies."
    )
    return [Caveat(Kind.ABOUT_THE_FILE, text)]


def _has_copies(outputs: Floats) -> bool:
    """Say whether long numbers repeat, and more often than a coarse scale would explain."""
    distinct = np.unique(outputs)
    if distinct.size < 2:
        return False
    # If the outputs can only be multiples of their smallest gap, two are equal about this often.
    chance_of_tie = np.diff(distinct).min() / np.ptp(distinct)
    expected_ties = chance_of_tie * outputs.size**2 / 2
    repeats = outputs.size - distinct.size
    return repeats > _FAR_MORE_TIES * expected_ties and repeats_to_the_last_digit(outputs)


def time_series_warning(table: Replications) -> str:
    """Return a warning if the outputs are serially correlated along the table's clock, or ""."""
    columns = [table.values, *table.measures.values()]
    if not any(_is_series(values, table) for values in columns):
        return ""
    return Caveat(
        caveats.Kind.SERIAL,
        f"Each output resembles the one before it, in the order of {quoted(table.clock)}. "
        "So the rows seem to be the time series of one run, or the levels of a factor, and not "
        "independent replications. The confidence is unknown. Make several runs of each design, "
        "and give one output for each whole run. If the rows are independent runs, pass "
        "safeguards=False (on the command line, --no-safeguards).",
    )


def _is_series(values: Floats, table: Replications) -> bool:
    """Say whether the designs' outputs are serially correlated, or all have a steady trend."""
    # People list their successes before their failures, and then number the rows.
    outputs = [own for own in _by_design(values, table) if np.count_nonzero(np.diff(own)) > 1]
    if serial.serial_score(outputs) > _ALARM_WITH_A_CLOCK:
        return True
    # The score allows for common random numbers, so it misses short series that all rise alike.
    steps = [np.diff(outputs[design]) for design in serial.designs_to_test(outputs)]
    return bool(steps) and all((own >= 0).all() or (own <= 0).all() for own in steps)


def _by_design(values: Floats, table: Replications) -> list[Floats]:
    """Return each design's values, in the order of the file."""
    return split_by_group(values, table.designs, len(table.names))
