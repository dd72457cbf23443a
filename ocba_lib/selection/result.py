"""The outcome of a selection, and its warnings in plain words."""

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common import Floats, Integers
from ..confidence import posterior_errors, posterior_pcs
from ..statistics import Statistics
from .designs import label
from .display import estimates, percent, plot_means, text_table
from .rounds import goal
from .state import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

SURE = 0.95  # a lead that is less certain than this draws a warning
LUCKY = 0.8  # below this, the choice itself biases the winner's mean by enough to mention
SHOWN = 15  # rows in a table or a plot


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Selection:
    """What `select` found. It shows as a table, best design first.

    Attributes
    ----------
    designs : tuple
        The designs, in the order given, which is also the order of the arrays.
    counts, means, stderrs : ndarray
        Each design's runs, sample mean and the standard error of that mean (NaN if unknown).
    ranking : ndarray
        The designs' indices, best first. Designs that a rule eliminated come last.
    pcs : float
        The posterior probability that `best` has the best true mean: an estimate that assumes
        independent normal outputs, and no guarantee. For a rule with ``top``, that it is among the
        best ``top``; for a rule with ``m``, that `subset` holds exactly the best ``m``.
    subset : tuple
        The best ``m`` designs for a rule that has ``m``, and otherwise `best` alone.
    spent : float
        The runs used or, with `costs`, their cost.
    stopped : str or None
        Why it ended: ``"budget"``, ``"confidence"`` or ``"rule"``. None if it has not.
    warnings : tuple of str
        What to know before acting on it.
    """

    designs: tuple[Any, ...]
    counts: Integers
    means: Floats
    stderrs: Floats
    ranking: Integers
    pcs: float
    subset: tuple[Any, ...]
    spent: float
    stopped: str | None
    warnings: tuple[str, ...]
    _headline: tuple[str, ...]

    @property
    def index(self) -> int:
        """Where the selected design stands in `designs`."""
        return int(self.ranking[0])

    @property
    def best(self) -> Any:
        """The selected design."""
        return self.designs[self.index]

    def to_frame(self) -> "DataFrame":
        """Return every design's runs, mean and standard error, in the order of `designs`."""
        import pandas as pd

        columns = {"runs": self.counts, "mean": self.means, "stderr": self.stderrs}
        return pd.DataFrame({"design": list(self.designs), **columns})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the leading designs' means with 95% intervals, and their runs."""
        shown = self.ranking[:SHOWN]
        names = [label(self.designs[index], 30) for index in shown]
        arrays = self.counts[shown], self.means[shown], self.stderrs[shown]
        return plot_means(names, *arrays, chosen=len(self.subset), ax=ax)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Selection):
            return NotImplemented
        numbers = ("counts", "means", "stderrs", "ranking", "pcs", "spent")
        return repr(self) == repr(other) and all(
            np.array_equal(getattr(self, name), getattr(other, name), equal_nan=True)
            for name in numbers
        )

    def __repr__(self) -> str:
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([*self._headline, "", text_table(self._rows()), *warnings])

    def _repr_html_(self) -> str:
        head, *body = ([escape(cell) for cell in row] for row in self._rows())
        rows = "".join("<tr><td>" + "</td><td>".join(row) + "</td></tr>" for row in body)
        first, *rest = map(escape, self._headline)
        # The two "ignore" classes stop MathJax from reading a name like "$5 or $6" as a formula.
        return (
            '<div class="ocba-table tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{first}</strong><br>{'<br>'.join(rest)}</p>"
            '<table style="margin-bottom: 0.8em">'
            f"<thead><tr><th>{'</th><th>'.join(head)}</th></tr></thead>"
            f"<tbody>{rows}</tbody></table>"
            + "".join(f"<p><strong>Warning:</strong> {escape(text)}</p>" for text in self.warnings)
            + "</div>"
        )

    def _rows(self) -> list[list[str]]:
        shown = self.ranking[:SHOWN]
        cells = estimates(self.means[shown], self.stderrs[shown])
        rows = [["Design", "Runs", "Mean", "Std. error"]]
        for index, pair in zip(shown, cells, strict=True):
            rows.append([label(self.designs[index]), f"{self.counts[index]:,}", *pair])
        if (rest := self.ranking[SHOWN:]).size:
            rows.append([f"{rest.size:,} more", f"{self.counts[rest].sum():,}", "", ""])
        return rows


def summarise(settings: Settings, stats: Statistics, stopped: str | None) -> Selection:
    """Return the result for these statistics, with the user's own sign restored."""
    counts, target = stats.counts[:, 0], goal(settings)
    size = target.get("subset", 1)
    ranking = np.argsort(np.where(counts > 0, stats.standing[:, 0], np.nan), kind="stable")
    means = 0.0 - stats.means[:, 0] if settings.maximize else stats.means[:, 0]  # 0.0 - 0 is not -0
    pcs = float(posterior_pcs(stats, **target)[0]) if counts.min() >= 2 else np.nan
    subset = tuple(settings.designs[index] for index in ranking[:size])
    spent = float(f"{settings.costs @ counts:.13g}")  # without the rounding error of the sum

    event = "these are the best" if size > 1 else "it is the best"
    if target.get("top", 1) > 1:
        event = f"it is among the best {target['top']}"
    cost = f" at a cost of {spent:,.10g}" if (settings.costs != 1).any() else ""
    ending = {
        "budget": "; the budget is spent",
        "confidence": "; stopped at the confidence asked for",
        "rule": "; the rule has finished",
    }.get(stopped or "", " so far")
    return Selection(
        designs=settings.designs,
        counts=counts.astype(np.int64),
        means=np.where(counts > 0, means, np.nan),
        stderrs=np.sqrt(stats.variances[:, 0] / np.where(counts > 1, counts, np.nan)),
        ranking=ranking,
        pcs=pcs,
        subset=subset,
        spent=spent,
        stopped=stopped,
        warnings=tuple(_warnings(settings, stats, ranking, pcs, stopped)),
        _headline=(
            f"Best ({'largest' if settings.maximize else 'smallest'} mean): {_some(subset, 10)}",
            f"Confidence that {event}: {percent(pcs)} (a posterior estimate, not a guarantee)",
            f"{counts.sum():,.0f} runs{cost}{ending}",
        ),
    )


def _warnings(
    settings: Settings, stats: Statistics, ranking: Integers, pcs: float, stopped: str | None
) -> list[str]:
    if np.isnan(pcs):
        few = [settings.designs[index] for index in np.flatnonzero(stats.counts[:, 0] < 2)]
        return [f"There is no confidence yet, for want of two runs of {_some(few, 3)}."]
    found = []
    if settings.rule.stops_itself and stopped != "rule":
        found.append(
            f"{type(settings.rule).__name__} has not finished: its guarantee does not hold."
        )
    if stopped == "budget" and settings.confidence:
        found.append(f"The budget ran out before the confidence of {100 * settings.confidence:g}%.")
    noisy = stats.variances.any()
    if pcs < SURE and getattr(settings.rule, "common_random_numbers", False):
        found.append("The confidence ignores common random numbers, so it is probably too low.")
    if pcs < SURE:
        last = goal(settings).get("subset", 1) - 1  # the last design to be selected
        rivals = [settings.designs[index] for index in _close_rivals(stats, ranking[last:])]
        advice = (
            "More runs may separate them, or they may be equally good." if noisy else "They tie."
        )
        found.append(
            f"The leaders cannot be told apart: {label(settings.designs[ranking[last]])} is not "
            f"clearly better than {_some(rivals, 3)}. {advice}"
        )
    if pcs < LUCKY and noisy:
        found.append(
            "The winner's mean probably flatters it, since luck helped it to win. "
            "Estimate it from fresh runs before quoting it."
        )
    if stopped == "confidence" and noisy and not stats.variances.all():
        constant = [settings.designs[index] for index in np.flatnonzero(stats.variances == 0)]
        found.append(
            f"The output of {_some(constant, 3)} never varied. If it counts rare events, the "
            "confidence is too high: raise n0, or spend the whole budget."
        )
    if not noisy:
        found.append(
            "No design's output ever varied. If the simulator is meant to be random, check that "
            "its seed is not fixed; if it counts rare events, raise n0."
        )
    return found


def _close_rivals(stats: Statistics, ranked: Integers) -> Integers:
    """Return the designs within two standard errors of the first; at least the closest one."""
    means, errors = stats.means[ranked, 0], posterior_errors(stats)[ranked, 0]
    gaps, spreads = means[1:] - means[0], np.hypot(errors[1:], errors[0])
    close = gaps <= 2 * spreads
    return ranked[1:][close] if close.any() else ranked[1:][[np.argmin(gaps / spreads)]]


def _some(designs: Any, most: int) -> str:
    more = f" and {len(designs) - most:,} more" if len(designs) > most else ""
    names = [label(design) for design in designs[:most]]
    return ("; " if "," in "".join(names) else ", ").join(names) + more
