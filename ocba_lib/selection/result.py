"""The outcome of a selection."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ocba_lib._caveat import kinds_of
from ocba_lib._common import Floats, Integers, exact_percentage, flag
from ocba_lib.inference import guarantee
from ocba_lib.inference.goal import USUAL_CONFIDENCE, Limit
from ocba_lib.running import caveats
from ocba_lib.selection import assumptions, display
from ocba_lib.selection.designs import labels
from ocba_lib.selection.evidence import Evidence, contenders, excess_of_means

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from ocba_lib.selection.plotting import Intervals

SHOWN = 15  # the most designs in a table or a plot
FULL_NAME_WIDTH = 200  # for names that must identify a design, and need not fit on a screen
_PLOT_NAME_WIDTH = 30


class _PairedGaps(NamedTuple):
    """Each design's paired gap to the leader, with an interval that holds at confidence `level`."""

    means: Floats
    half_widths: Floats
    level: float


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
        The designs' indices, best first. Those that break a limit, or were eliminated or dropped,
        come last. With common random numbers, the order comes from paired differences, not from
        `means`.
    pcs : float
        The posterior probability that `best` has the best true mean. It is an estimate, not a
        guarantee, and it assumes independent normal runs. It is NaN if the runs do not seem to be
        independent, or are too few. For a rule with ``top``, it is the probability that `best` is
        among the best ``top`` designs. For a rule with ``m``, it is the probability that `subset`
        holds exactly the best ``m``. With limits, it is the probability that `best` meets them and
        no better design does.
    feasible : bool
        Whether the means of `best` meet the limits. If no design meets them, `best` is the design
        that comes nearest.
    subset : tuple
        The best ``m`` designs for a rule that has ``m``, and otherwise `best` alone.
    spent : float
        The runs used or, with `costs`, their cost.
    stopped : str or None
        Why it ended: ``"budget"``, ``"time"``, ``"confidence"``, ``"rule"``, ``"no noise"`` (no
        output ever varied) or ``"infeasible"`` (no design meets the limits, with the requested
        confidence). None if it has not ended.
    headline, warnings, notes : tuple of str
        The answer in words, what to know before acting on it, and what else may matter.
    """

    designs: tuple[Any, ...]
    counts: Integers
    means: Floats
    stderrs: Floats
    ranking: Integers
    pcs: float
    feasible: bool
    subset: tuple[Any, ...]
    spent: float
    stopped: str | None
    headline: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _evidence: Evidence

    @property
    def index(self) -> int:
        """The index of the selected design in `designs`."""
        return int(self.ranking[0])

    @property
    def best(self) -> Any:
        """The selected design."""
        return self.designs[self.index]

    @property
    def shortfall(self) -> float:
        """The most by which any design can be better than `best`, in the output's units.

        For normal outputs, this bound holds at the requested `confidence` (by default 95%), however
        the selection ended. It is infinite while there are too few runs for a bound. It is NaN if
        `pcs` is NaN, and also with limits, ``top`` or ``m``.
        """
        return float(np.max(self._shortfalls))

    @property
    def contenders(self) -> tuple[Any, ...]:
        """The designs that may be the best, at the confidence of `shortfall`; the leader first."""
        evidence = self._evidence
        indices = evidence.active[contenders(evidence.ranking, self._shortfalls)]
        return tuple(self.designs[index] for index in indices)

    @property
    def looks_feasible(self) -> np.ndarray:
        """For each design, whether it has runs whose sample means keep to every limit.

        A true mean that is close to a limit may lie on the other side of it.
        """
        has_runs = self.counts > 0
        return has_runs & ~self._breaks_any(self._evidence.goal.limits)

    @property
    def outputs(self) -> tuple[Floats, ...]:
        """Each design's outputs in replication order; of the objective, if there are several."""
        self._require_every_output()
        record = self._evidence.record
        column = record.column(record.goal.objective)
        return tuple(record.table(index)[:, column] for index in range(len(self.designs)))

    def replications(self, *, partial: bool = False) -> "DataFrame":
        """Return a row for each run, with its ``design``, ``replication`` and ``value``.

        Where a run has several measures, each has a column in place of ``value``. A selection
        resumed from a format 1 checkpoint lacks its first outputs: `partial` returns the others.
        """
        import pandas as pd

        if not flag("partial", partial):
            self._require_every_output()
        record = self._evidence.record
        indices = range(len(self.designs))
        numbers = [record.numbers(index) for index in indices]
        runs_kept = [len(own_numbers) for own_numbers in numbers]
        columns = {
            "design": np.repeat(self._design_cells(), runs_kept),
            "replication": np.concatenate(numbers),
        }
        table = np.concatenate([record.table(index) for index in indices])
        names = record.measures or ("value",)
        outputs = dict(zip(names, table.T, strict=True))
        return pd.DataFrame(_add_columns(columns, outputs))

    @property
    def measures(self) -> "DataFrame":
        """A row for each design, with each measure's mean and its ``<measure>_stderr``."""
        import pandas as pd

        estimates = {}
        for name in self._measure_names() or (None,):
            means, stderrs = self.measure(name)
            heading = name or "value"
            estimates[heading] = means
            estimates[f"{heading}_stderr"] = stderrs
        columns = {"design": list(self.designs), "runs": self.counts}
        return pd.DataFrame(_add_columns(columns, estimates))

    def measure(self, name: str | None) -> tuple[Floats, Floats]:
        """Return every design's mean of one measure, and its standard error.

        A file of summaries holds only the objective. The other measures then rest on the runs that
        were told later, and are NaN for a design that has had too few.
        """
        means, stderrs, _ = self._estimates_of(name)
        return means, stderrs

    def to_frame(self) -> "DataFrame":
        """Return every design's runs, mean and standard error, in the order of `designs`.

        Designs that are dicts also get a column for each key. Where runs are compared in pairs,
        ``gap``, ``gap_low`` and ``gap_high`` say how much worse than `best` each design is.
        With limits, the last column is `looks_feasible`.
        """
        import pandas as pd

        columns = {
            "design": list(self.designs),
            "runs": self.counts,
            "mean": self.means,
            "stderr": self.stderrs,
        }
        gaps = self._gaps
        if gaps is not None:
            columns["gap"] = gaps.means
            columns["gap_low"] = gaps.means - gaps.half_widths
            columns["gap_high"] = gaps.means + gaps.half_widths
        if all(isinstance(design, Mapping) for design in self.designs):
            keys = dict.fromkeys(key for design in self.designs for key in design)
            settings = {key: [design.get(key) for design in self.designs] for key in keys}
            columns = _add_columns(columns, settings)
        if self._evidence.goal.limits:
            columns = _add_columns(columns, {"looks_feasible": self.looks_feasible})
        return pd.DataFrame(columns)

    def plot(self, ax: "Axes | None" = None, *, measure: str | None = None) -> "Axes":
        """Draw the leading designs' means with 95% intervals, and their runs.

        Where runs are compared in pairs, it draws their gaps to the leader. With limits, it draws
        the objective against a `measure`, for the designs with the most runs. The default `measure`
        is the first one that has a limit. The wrong side of its limit is shaded, and a design whose
        sample mean breaks a limit on another measure is crossed out.
        """
        from ocba_lib.selection import plotting

        goal = self._evidence.goal
        shown = self._designs_to_plot()
        all_names = labels(self.designs, _PLOT_NAME_WIDTH)
        names = [all_names[index] for index in shown]

        if measure or goal.limits:
            x_measure = measure or goal.limits[0].measure
            limits_not_shown = [limit for limit in goal.limits if limit.measure != x_measure]
            return plotting.plot_trade_off(
                ax,
                self._intervals_of(x_measure, shown),
                self._intervals_of(goal.objective, shown),
                names=names,
                x_measure=x_measure,
                y_measure=goal.objective,
                limits=goal.limits,
                is_feasible=self.feasible,
                breaks_other_limit=self._breaks_any(limits_not_shown)[shown],
            )

        gaps = self._gaps
        if gaps is None:
            intervals = self._intervals_of(goal.objective, shown)
            label = "Mean, with its 95% interval"
        else:
            intervals = plotting.Intervals(gaps.means[shown], gaps.half_widths[shown])
            label = f"Gap to the leader, with its {exact_percentage(gaps.level)} interval"
        return plotting.plot_intervals(
            ax,
            intervals,
            names=names,
            counts=self.counts[shown],
            selected=len(self.subset),
            label=label,
        )

    def rows(self, most: int = SHOWN) -> list[list[str]]:
        """Return the table that the result shows, as text: a header, and the leading designs."""
        columns = self._text_columns(self.ranking[:most])
        header = list(columns)
        body = [list(row) for row in zip(*columns.values(), strict=True)]
        hidden = self.ranking[most:]
        if hidden.size:
            last_row = [f"{hidden.size:,} more", f"{self.counts[hidden].sum():,}"]
            blanks = [""] * (len(header) - len(last_row))
            body.append(last_row + blanks)
        return [header, *body]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Selection):
            return NotImplemented
        for name in ("counts", "means", "stderrs", "ranking", "pcs", "spent"):
            if not np.array_equal(getattr(self, name), getattr(other, name), equal_nan=True):
                return False
        return self._text_to_compare() == other._text_to_compare()

    def __repr__(self) -> str:
        return display.as_text(self.headline, self.rows(), self.warnings, self.notes)

    def _repr_html_(self) -> str:
        return display.as_html(self.headline, self.rows(), self.warnings, self.notes)

    def _text_to_compare(self) -> tuple[Any, ...]:
        # Idle workers say something about the machine, and nothing about the selection.
        warnings = [
            warning
            for warning in self.warnings
            if caveats.Kind.IDLE_WORKERS not in kinds_of([warning])
        ]
        return self.headline, self.rows(), warnings

    def _text_columns(self, shown: Integers) -> dict[str, list[str]]:
        """Return the cells of the table for the designs `shown`, under their headings."""
        names = labels(self.designs)
        objective = display.estimates(self.means[shown], self.stderrs[shown])
        columns = {
            "Design": [names[index] for index in shown],
            "Runs": [f"{count:,}" for count in self.counts[shown]],
            "Mean": [mean for mean, _ in objective],
            "Std. error": [stderr for _, stderr in objective],
        }
        limits = self._evidence.goal.limits
        for measure in dict.fromkeys(limit.measure for limit in limits):  # each only once
            means, stderrs = self.measure(measure)
            estimates = display.estimates(means[shown], stderrs[shown])
            cells = [f"{mean} ± {stderr}" for mean, stderr in estimates]
            columns = _add_columns(columns, {display.mean_heading(measure): cells})
        if limits:
            columns["Looks feasible"] = self._feasibility_cells(shown)
        gaps = self._gaps
        if gaps is not None:
            gap_cells, interval_cells = display.gap_cells(
                gaps.means[shown], gaps.half_widths[shown]
            )
            columns["Gap"] = gap_cells
            columns[f"{exact_percentage(gaps.level)} interval"] = interval_cells
        return columns

    def _feasibility_cells(self, shown: Integers) -> list[str]:
        """Return, for each design `shown`, the limits that its sample means break, in words."""
        breaks = {limit: self._breaks_any([limit]) for limit in self._evidence.goal.limits}
        cells = []
        for index in shown:
            broken = [limit for limit in breaks if breaks[limit][index]]
            has_runs = self.counts[index] > 0
            cells.append(display.feasibility_cell(broken) if has_runs else "-")
        return cells

    def _breaks_any(self, limits: Sequence[Limit]) -> np.ndarray:
        """Return, for each design, whether a sample mean breaks one of these `limits`."""
        breaks = np.zeros(len(self.designs), bool)
        for limit in limits:
            means, _ = self.measure(limit.measure)
            breaks |= excess_of_means(limit, means) > 0
        return breaks

    def _design_cells(self) -> np.ndarray:
        """Return what stands for each design in a table of runs: its number, or else its name."""
        are_numbers = all(isinstance(design, int | float | np.number) for design in self.designs)
        if are_numbers and len(set(self.designs)) == len(self.designs):
            return np.array(self.designs)
        return np.array(labels(self.designs, FULL_NAME_WIDTH), object)

    def _designs_to_plot(self) -> Integers:
        if not self._evidence.goal.limits:
            return self.ranking[:SHOWN]
        # The closest rivals may just break a limit, and so rank behind many designs that keep it.
        # They are the ones that got the most runs.
        rivals = self.ranking[1:]
        most_run_first = rivals[np.argsort(-self.counts[rivals], kind="stable")]
        return np.append(self.index, most_run_first)[:SHOWN]

    def _measure_names(self) -> tuple[str, ...]:
        """Return the names of the measures; none where a run returns one number."""
        record = self._evidence.record
        if not record.measures and record.goal.objective is not None:
            return (record.goal.objective,)  # so far there are only summaries
        return record.measures

    def _estimates_of(self, measure: str | None) -> tuple[Floats, Floats, np.ndarray]:
        """Return one measure's means, their standard errors, and the runs on which they rest."""
        record = self._evidence.record
        if measure == record.goal.objective:
            return self.means, self.stderrs, self.counts
        if measure not in record.measures:
            raise ValueError(f"there is no measure {measure!r}, only {self._measure_names()}")
        stats = record.statistics_of(measure)
        means, stderrs = display.means_and_errors(stats)
        return means, stderrs, stats.counts[:, 0]

    def _intervals_of(self, measure: str | None, shown: Integers) -> "Intervals":
        """Return the 95% intervals for one measure's means."""
        from ocba_lib.selection.plotting import Intervals

        means, stderrs, counts = self._estimates_of(measure)
        half_widths = display.half_widths(stderrs, counts)
        return Intervals(means[shown], half_widths[shown])

    @cached_property
    def _shortfalls(self) -> Floats:
        """The most by which each design of the evidence may be better than the leader."""
        self._require_every_output()
        evidence = self._evidence
        has_bounds = evidence.goal.is_the_best and not np.isnan(self.pcs)
        if has_bounds and not assumptions.outputs_are_sorted(evidence):
            return evidence.shortfalls()
        return np.full(evidence.active.size, np.nan)

    @cached_property
    def _gaps(self) -> _PairedGaps | None:
        """The paired gaps to the leader, if runs are paired. A dropped design's is NaN."""
        evidence = self._evidence
        goal = evidence.goal
        if evidence.stats.pairs is None or not goal.is_the_best or np.isnan(self.pcs):
            return None

        differences = evidence.pairs.from_leader
        means = np.full(len(self.designs), np.nan)
        means[evidence.active] = differences.means[:, 0]
        half_widths = np.full(len(self.designs), np.nan)
        if goal.tolerance is None:
            confidence = USUAL_CONFIDENCE
            _, stderrs = evidence.gaps(evidence.ranking[0])
            half_widths[evidence.active] = display.half_widths(stderrs, differences.counts[:, 0])
        else:
            # The guarantee's intervals are wider, since they allow for a look after every round.
            confidence = goal.confidence or USUAL_CONFIDENCE
            half_widths[evidence.active] = guarantee.margins(differences, evidence.threshold)[:, 0]
        half_widths[self.index] = 0.0
        return _PairedGaps(means, half_widths, level=confidence)

    def _require_every_output(self) -> None:
        missing = self._evidence.record.summarised.sum()
        if missing:
            raise ValueError(
                f"the outputs of the first {missing:,} runs were not kept. A checkpoint of format "
                "1, or a file of summaries, holds only their means and variances. To get the "
                "later runs, call replications(partial=True)"
            )


def _add_columns(first: dict[Any, Any], added: dict[Any, Any]) -> dict[Any, Any]:
    """Join two sets of columns. An added one whose name is already taken gets an underscore."""
    columns = dict(first)
    for name, cells in added.items():
        heading = f"{name}_" if name in first else name
        columns[heading] = cells
    return columns
