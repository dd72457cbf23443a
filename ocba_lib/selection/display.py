"""Means and standard errors as text and as a plot, on any scale."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._common import Floats, Integers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def percent(chance: float) -> str:
    """Write a probability, without rounding it up to certainty."""
    if math.isnan(chance):
        return "unknown"
    return "over 99.9%" if chance > 0.999 else "under 0.1%" if chance < 0.001 else f"{chance:.1%}"


def estimates(means: Floats, stderrs: Floats) -> list[tuple[str, str]]:
    """Write each mean and its error, with the digits that the smallest error supports.

    Examples
    --------
    >>> estimates(np.array([1e9 + 0.126, 3]), np.array([0.25, np.nan]))
    [('1,000,000,000.13', '0.25'), ('3.00', '-')]
    """
    known = stderrs[stderrs > 0]
    last = math.floor(math.log10(known.min())) - 1 if known.size else None  # a power of ten

    def write(value: float) -> str:
        if math.isnan(value):
            return "-"
        if last is None or value == 0:
            return f"{value:.12g}"
        if -8 < last < 8 and abs(value) < 1e15:
            return f"{value:,.{max(-last, 0)}f}"
        return f"{value:.{min(max(math.floor(math.log10(abs(value))) - last, 1), 15)}e}"

    return [(write(mean), write(error)) for mean, error in zip(means, stderrs, strict=True)]


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Line up the rows: the first column to the left, and the numbers to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for name, *cells in rows
    )


def plot_means(
    names: list[str],
    counts: Integers,
    means: Floats,
    stderrs: Floats,
    chosen: int,
    ax: "Axes | None",
) -> "Axes":
    """Draw one row for each design, with the first `chosen` in colour."""
    import matplotlib.pyplot as plt
    from scipy.special import stdtrit

    from ..plots import BLUE, GREY

    ax = ax or plt.subplots(figsize=(6.4, 1.2 + 0.28 * len(names)), layout="constrained")[1]
    rows = np.arange(len(names))
    margins = stderrs * stdtrit(np.maximum(counts - 1, 1), 0.975)
    for part, colour in ((slice(chosen), BLUE), (slice(chosen, None), GREY)):
        ax.errorbar(means[part], rows[part], xerr=margins[part], fmt="o", color=colour)
    ax.axvline(means[0], color=BLUE, linewidth=0.8, linestyle=":")
    ax.set_yticks(rows, names, parse_math=False)
    ax.set(xlabel="Mean, with its 95% interval", ylim=(len(names) - 0.5, -0.5))
    runs = ax.secondary_yaxis("right")
    runs.set_yticks(rows, [f"{count:,} runs" for count in counts])
    runs.tick_params(length=0)
    runs.spines[:].set_visible(False)
    return ax
