"""Work out the variance of the runs from the half-width of their mean's confidence interval."""

import re

import numpy as np

from ocba_lib._common import Floats
from ocba_lib.tables.columns import Column
from ocba_lib.tables.numbers import unit_of
from ocba_lib.tables.source import Sheet
from ocba_lib.tables.summary_headings import MeasureColumns, Statistic, confidence_level

_USUAL_LEVEL = 0.95
_MENTIONS_A_LEVEL = re.compile(r"confidence|\d ?% CI\b", re.I)


def variances_from_half_widths(
    half_widths: Floats, counts: Floats, statistics: MeasureColumns, sheet: Sheet
) -> Floats:
    r"""Return the variances that give these half-widths of Student's confidence interval.

    At the level :math:`1 - \alpha`, the half-width of n runs is
    :math:`h = t_{1 - \alpha/2, n - 1} \, s / \sqrt{n}`.
    """
    from scipy.special import stdtrit  # the quantiles of Student's t distribution

    column = statistics[Statistic.HALF_WIDTH]
    mean_column = statistics[Statistic.MEAN]
    if _is_percentage(column) and not _is_percentage(mean_column):
        raise ValueError(
            f"{column} seems to be a percentage of the mean. Give it in the units of {mean_column}"
        )

    level = confidence_level(column.name)
    if level is None:
        _refuse_level_elsewhere(column, sheet)
        level = _USUAL_LEVEL
        sheet.notes.append(
            f"The half-widths were assumed to be those of {level:.0%} confidence intervals. For "
            "another level, put it in the heading, as in 'half-width 90%'."
        )
    else:
        sheet.notes.append(
            f"The half-widths were read as those of {100 * level:g}% confidence intervals."
        )
    quantiles = stdtrit(np.maximum(counts - 1, 1), (1 + level) / 2)
    return counts * (half_widths / quantiles) ** 2


def _is_percentage(column: Column) -> bool:
    has_sign_without_level = "%" in column.name and confidence_level(column.name) is None
    return has_sign_without_level or unit_of(column) == "%"


def _refuse_level_elsewhere(column: Column, sheet: Sheet) -> None:
    """Refuse to assume the usual level, if a title or another column may state another."""
    first_row = sheet.lines.index(column.lines[0])
    for row in range(first_row):
        for index, cell in enumerate(sheet.rows[row]):
            if not _MENTIONS_A_LEVEL.search(cell):
                continue
            # The level may be in that cell, in the next one, or under it.
            nearby = sheet.rows[row][index : index + 2] + sheet.rows[row + 1][index : index + 1]
            if confidence_level(" ".join(nearby)) not in (None, _USUAL_LEVEL):
                raise ValueError(
                    f"line {sheet.lines[row]} seems to state a confidence level. Put the level of "
                    f"{column} in its own heading, as in 'half-width 90%'"
                )
