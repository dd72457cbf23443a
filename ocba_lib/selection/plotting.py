"""The pictures of a selection."""

from collections.abc import Sequence
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from ocba_lib._common import Floats, Integers, counted
from ocba_lib.inference.goal import Limit
from ocba_lib.plots import BLUE, GREY, INK, RED
from ocba_lib.selection.display import mean_heading


class Intervals(NamedTuple):
    """An interval of centre ± half-width for each design that is drawn, the leader first."""

    centres: Floats
    half_widths: Floats


def plot_intervals(
    ax: Axes | None,
    intervals: Intervals,
    *,
    names: list[str],
    counts: Integers,
    selected: int,
    label: str,
) -> Axes:
    """Draw a row for each design, with its interval and its runs. The first `selected` are blue."""
    if ax is None:
        height = 1.2 + 0.28 * len(names)  # in inches: the axis below, and then the rows
        _, ax = plt.subplots(figsize=(6.4, height), layout="constrained")
    rows = np.arange(len(names))
    centres = intervals.centres

    # An infinite interval cannot be an error bar, so it is a line across the whole plot.
    is_infinite = np.isinf(intervals.half_widths)
    half_widths = np.where(is_infinite, np.nan, intervals.half_widths)
    for part, colour in ((rows[:selected], BLUE), (rows[selected:], GREY)):
        ax.errorbar(centres[part], part, xerr=half_widths[part], fmt="o", color=colour)
    for row in rows[is_infinite]:
        ax.axhline(row, color=GREY)
    ax.axvline(centres[0], color=BLUE, linewidth=0.8, linestyle=":")

    ax.set_yticks(rows, names, parse_math=False)
    ax.set(xlabel=label, ylim=(len(names) - 0.5, -0.5))  # the leader is at the top
    runs_axis = ax.secondary_yaxis("right")
    runs_axis.set_yticks(rows, [counted(count, "run") for count in counts])
    runs_axis.tick_params(length=0)
    runs_axis.spines[:].set_visible(False)
    return ax


def plot_trade_off(
    ax: Axes | None,
    x: Intervals,
    y: Intervals,
    *,
    names: list[str],
    x_measure: str,
    y_measure: str | None,
    limits: Sequence[Limit],
    is_feasible: bool,
    breaks_other_limit: np.ndarray,
) -> Axes:
    """Draw the means of two measures against each other, and shade where x breaks a limit.

    The shading cannot show a limit on another measure, so designs that break one get a cross.
    """
    if ax is None:
        _, ax = plt.subplots(figsize=(6.4, 4), layout="constrained")

    def draw(designs: slice, colour: str, label: str | None) -> None:
        ax.errorbar(
            x.centres[designs],
            y.centres[designs],
            xerr=x.half_widths[designs],
            yerr=y.half_widths[designs],
            fmt="o",
            color=colour,
            label=label,
        )

    leader = names[0].replace("$", r"\$")  # or the legend would take it for a formula
    draw(slice(1, None), GREY, None)
    if is_feasible:
        draw(slice(1), BLUE, f"selected: {leader}")
    else:
        draw(slice(1), INK, f"nearest to feasible: {leader}")
    if breaks_other_limit.any():
        ax.plot(
            x.centres[breaks_other_limit],
            y.centres[breaks_other_limit],
            "x",
            color=RED,
            markersize=11,
            zorder=3,  # above the dots
            label="a sample mean breaks a limit that is not drawn",
        )

    _draw_limits(ax, [limit for limit in limits if limit.measure == x_measure])
    ax.set_xlabel(f"{mean_heading(x_measure)}, with its 95% interval", parse_math=False)
    ax.set_ylabel(mean_heading(y_measure), parse_math=False)
    ax.legend()
    _name_points(ax, names, x.centres, y.centres)
    return ax


def _draw_limits(ax: Axes, limits: list[Limit]) -> None:
    """Draw a vertical line at each limit, and shade its wrong side up to the edge of the plot."""
    for index, limit in enumerate(limits):
        label = "limit" if index == 0 else None
        ax.axvline(limit.bound, color=RED, linestyle="--", label=label)
    ax.margins(0.08)  # around the lines as well as the points
    left, right = ax.get_xlim()
    for limit in limits:
        edge = right if limit.sign > 0 else left
        ax.axvspan(limit.bound, edge, color=RED, alpha=0.07, linewidth=0)
    ax.set_xlim(left, right)  # the shading must not widen the plot


def _name_points(ax: Axes, names: list[str], xs: Floats, ys: Floats) -> None:
    """Write each name above its point, or else below it. Leave out a name that has no room."""
    taken: list[Bbox] = []
    for name, x, y in zip(names, xs, ys, strict=True):
        if not np.isfinite([x, y]).all():
            continue
        for rise, alignment in ((4, "bottom"), (-4, "top")):
            text = ax.annotate(
                name,
                (x, y),
                xytext=(5, rise),
                textcoords="offset points",
                verticalalignment=alignment,
                fontsize="small",
                parse_math=False,
            )
            box = text.get_window_extent()
            if box.count_overlaps(taken) == 0:
                taken.append(box)
                break
            text.remove()
