"""Write means and standard errors on any scale, and lay out a result as text or as HTML."""

import math
import re
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from html import escape

import numpy as np

from ocba_lib._common import Floats
from ocba_lib.core.statistics import Statistics
from ocba_lib.inference.goal import Limit

_MOST_ZEROS = 8  # a last digit this far from the decimal point is easier to read with an exponent
_FLOAT_DIGITS = 15  # the significant digits that a float is sure to hold
_ROUNDING_ERROR = 1e-9  # an interval this narrow, as a share of its gap, is not real noise
# A name that starts with such a word, and goes on: "mean wait" or "avg_cost", but not "meantime".
_NAMED_AS_A_MEAN = re.compile(r"(mean|average|avg)[ _.-]\w", re.IGNORECASE)


def means_and_errors(stats: Statistics) -> tuple[Floats, Floats]:
    """Return one lane's means and their standard errors, with NaN for those that are unknown."""
    counts = stats.counts[:, 0]
    means = np.where(counts > 0, stats.means[:, 0], np.nan)
    stderrs = np.sqrt(stats.variances[:, 0] / np.where(counts > 1, counts, np.nan))
    return means, stderrs


def half_widths(stderrs: Floats, counts: np.ndarray) -> Floats:
    """Return the half-widths of 95% confidence intervals, from Student's t distribution."""
    from scipy.special import stdtrit

    degrees_of_freedom = np.maximum(counts - 1, 1)
    return stderrs * stdtrit(degrees_of_freedom, 0.975)


def rounded_up(bound: float) -> str:
    """Write an upper bound to three digits, rounding up so that it still holds.

    Examples
    --------
    >>> rounded_up(1231.0), rounded_up(0.1 + 0.2)
    ('1,240', '0.3')
    """
    without_rounding_error = f"{bound:.12g}"
    three_digits = Context(prec=3, rounding=ROUND_CEILING).create_decimal(without_rounding_error)
    return f"{float(three_digits):,.12g}"


def estimates(means: Floats, stderrs: Floats) -> list[tuple[str, str]]:
    """Write each mean and its standard error, down to the second digit of the smallest error.

    Examples
    --------
    >>> estimates(np.array([1e9 + 0.126, 3]), np.array([0.25, np.nan]))
    [('1,000,000,000.13', '0.25'), ('3.00', '-')]
    """
    positive = stderrs[stderrs > 0]
    last_digit = _first_digit(positive.min()) - 1 if positive.size else None
    return [
        (_write_number(mean, last_digit), _write_number(stderr, last_digit))
        for mean, stderr in zip(means, stderrs, strict=True)
    ]


def _first_digit(value: float) -> int:
    """Return the power of ten of a number's first digit: 2 for 345, and -1 for 0.6."""
    return math.floor(math.log10(abs(value)))


def _write_number(value: float, last_digit: int | None) -> str:
    """Write a number down to the digit for 10**last_digit, or in full if that is None."""
    if math.isnan(value):
        return "-"
    if last_digit is None or value == 0:
        return f"{value:.12g}"
    if abs(last_digit) < _MOST_ZEROS and abs(value) < 10**_FLOAT_DIGITS:
        decimals = max(-last_digit, 0)
        return f"{value:,.{decimals}f}"
    decimals = _first_digit(value) - last_digit
    decimals = min(max(decimals, 1), _FLOAT_DIGITS)
    return f"{value:.{decimals}e}"


def gap_cells(gaps: Floats, margins: Floats) -> tuple[list[str], list[str]]:
    """Write each design's gap to the first design, and its interval of gap ± margin.

    The first design's own cells are empty.

    Examples
    --------
    >>> gap_cells(np.array([0, 2.0, 3.0]), np.array([0, 0.5, np.inf]))
    (['', '2.00', '3.00'], ['', '1.50 to 2.50', '-'])
    """
    margins = np.where(np.isfinite(margins), margins, np.nan)
    margins[margins < _ROUNDING_ERROR * abs(gaps)] = 0.0

    def write(values: Floats) -> list[str]:
        return [text for text, _ in estimates(values, margins)]

    lows = write(gaps - margins)
    highs = write(gaps + margins)
    intervals = [
        "-" if np.isnan(margin) else f"{low} to {high}"
        for low, high, margin in zip(lows, highs, margins, strict=True)
    ]
    return ["", *write(gaps)[1:]], ["", *intervals[1:]]


def mean_of(measure: str | None) -> str:
    """Name a measure's mean, without repeating a word that the measure's own name has.

    Examples
    --------
    >>> mean_of("wait"), mean_of("mean wait"), mean_of("avg_cost"), mean_of(None)
    ('mean wait', 'mean wait', 'avg_cost', 'mean')
    """
    if not measure:
        return "mean"
    return measure if _NAMED_AS_A_MEAN.match(measure) else f"mean {measure}".rstrip()


def mean_heading(measure: str | None) -> str:
    """Return `mean_of` the measure with a capital letter, for a column or an axis."""
    name = mean_of(measure)
    return name[0].upper() + name[1:]


def feasibility_cell(broken: Sequence[Limit]) -> str:
    """Say whether a design looks feasible, given the limits that its sample means break.

    Examples
    --------
    >>> feasibility_cell([]), feasibility_cell([Limit("wait", 5, 1), Limit("served", 90, -1)])
    ('yes', 'no: mean wait > 5, mean served < 90')
    """
    if not broken:
        return "yes"
    reasons = []
    for limit in broken:
        relation = ">" if limit.sign > 0 else "<"
        reasons.append(f"{mean_of(limit.measure)} {relation} {limit.bound:.12g}")
    return f"no: {', '.join(reasons)}"


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Line up the rows: the first column to the left, and the others to the right."""
    columns = zip(*rows, strict=True)
    widths = [max(len(cell) for cell in column) for column in columns]
    lines = []
    for row in rows:
        cells = [cell.rjust(width) for cell, width in zip(row, widths, strict=True)]
        cells[0] = row[0].ljust(widths[0])
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def remark_lines(warnings: Sequence[str], notes: Sequence[str]) -> list[str]:
    """Return a line of text for each warning, and then for each note."""
    return [f"Warning: {text}" for text in warnings] + [f"Note: {text}" for text in notes]


def as_text(
    headline: Sequence[str], rows: list[list[str]], warnings: Sequence[str], notes: Sequence[str]
) -> str:
    """Lay out a result for a terminal."""
    return "\n".join([*headline, "", text_table(rows), *remark_lines(warnings, notes)])


def as_html(
    headline: Sequence[str], rows: list[list[str]], warnings: Sequence[str], notes: Sequence[str]
) -> str:
    """Lay out a result for a notebook."""
    answer = escape(headline[0])
    details = "<br>".join(escape(line) for line in headline[1:])
    header = _html_row(rows[0], "th")
    body = "".join(_html_row(row, "td") for row in rows[1:])
    remarks = [f"<p><strong>Warning:</strong> {escape(text)}</p>" for text in warnings]
    remarks += [f"<p><strong>Note:</strong> {escape(text)}</p>" for text in notes]
    # The two "ignore" classes stop MathJax from reading a name like "$5 or $6" as a formula.
    return (
        '<div class="ocba-table tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{answer}</strong><br>{details}</p>"
        '<table style="margin-bottom: 0.8em">'
        f"<thead>{header}</thead><tbody>{body}</tbody></table>"
        f"{''.join(remarks)}</div>"
    )


def _html_row(cells: Sequence[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
