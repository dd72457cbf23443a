"""The settings of a search on a mesh, which `moving_mesh` and `mesh_study` share.

The settings choose one of three algorithms: the paper's moving mesh or its fixed mesh, both in
``papers.moving_mesh``, or our own ``survey``.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ocba_lib._common import Floats, Integers, counted, flag, whole_number
from ocba_lib._sizes import NUMBERS_PER_DESIGN, check_length, check_memory, check_rounds
from ocba_lib.core.procedure import round_budgets
from ocba_lib.core.rounding import round_to_runs
from ocba_lib.core.rule import Rule, WeightRule, checked_weights
from ocba_lib.core.statistics import Statistics
from ocba_lib.mesh import survey
from ocba_lib.mesh.fit import fitted_minimum, numbers_in_fit
from ocba_lib.papers.moving_mesh import Mesh, SimulatePoints, fixed_rounds, moving_rounds
from ocba_lib.rules.registry import as_rule

# The paper's choices (section 4.3).
PAPER_N0 = 10
PAPER_INCREMENT_PER_CELL = 10
MOST_ROUNDS = 100  # by default, since each round looks at every run so far


@dataclass(frozen=True)
class ShareIncrement(Rule):
    """Divide each round's runs by the weights of `rule`, whatever the cells hold already."""

    rule: WeightRule

    def allocate(self, stats: Statistics, increment: float, rng: np.random.Generator) -> Floats:
        """Round the weights as usual, but as if no runs had been made."""
        weights = checked_weights(self.rule, stats, rng)
        without_runs = replace(stats, counts=np.zeros_like(weights))
        return round_to_runs(weights, without_runs, increment)


@dataclass(frozen=True, eq=False)
class Search:
    """The checked settings of a search; `moving_mesh` describes them. Make one with `plan`."""

    bounds: Floats
    shape: Integers  # the number of cells along each axis
    budgets: Integers  # the runs spent after the first stage, and after each round
    rule: Rule
    move: bool
    trim: int
    shrink: bool
    answer: str
    survey_from: int | None = None  # the runs after which the survey takes over from the rule

    @property
    def largest_round(self) -> int:
        """The most runs in one round, or in the first stage."""
        return int(np.diff(self.budgets, prepend=0).max())

    @property
    def numbers_per_lane(self) -> float:
        """Roughly how many numbers one search holds at the same time."""
        axes = len(self.bounds)
        budget = int(self.budgets[-1])
        numbers = _numbers_in_mesh(axes, budget)
        numbers += (NUMBERS_PER_DESIGN + 4 * axes) * int(self.shape.prod())  # for the cells
        numbers += 2 * (axes + 1) * self.largest_round  # new points and outputs, and a copy
        if self.move:
            numbers += budget  # the outputs, listed cell by cell
        if self.answer == "quadratic":
            numbers += numbers_in_fit(axes, budget)
        return numbers

    def rounds(
        self, simulate: SimulatePoints, lanes: int, rng: np.random.Generator
    ) -> Iterator[Mesh]:
        """Yield the mesh after the first stage and after every round. It changes in place."""
        budgets = self.budgets
        if self.survey_from is not None:
            surveyed = survey.SurveyedMesh(self.bounds, self.shape, budgets[-1], lanes)
            return survey.rounds(surveyed, self.rule, simulate, budgets, self.survey_from, rng)
        mesh = Mesh(self.bounds, self.shape, budgets[-1], lanes)
        if not self.move:
            return fixed_rounds(mesh, self.rule, simulate, budgets, rng)
        return moving_rounds(
            mesh, self.rule, simulate, budgets, rng, trim=self.trim, shrink=self.shrink
        )

    def choose(self, mesh: Mesh) -> Floats:
        """Return the point that each lane would recommend now, of shape (lanes, axes)."""
        if self.answer == "midpoint":
            return mesh.midpoint
        if self.survey_from is None:
            return fitted_minimum(mesh.points, mesh.outputs, mesh.midpoint, self.bounds)
        return survey.winner(mesh, self.bounds)


def _numbers_in_mesh(axes: int, budget: int) -> float:
    """Return the room for each run's point and output, and for its rank along each axis."""
    return budget * (axes + 1 + axes / 2)  # a rank takes half the room of a number


def _check_search_fits(axes: int, budget: int, numbers: float) -> None:
    """Refuse a search that must hold too many `numbers` at the same time."""
    check_memory(
        f"a search with budget = {budget:,} and bounds of length {axes:,}",
        numbers,
        "lower budget, or search over fewer inputs",
    )


def plan(
    bounds: ArrayLike,
    *,
    budget: int,
    cells: int | Sequence[int] | None = None,
    n0: int | None = None,
    increment: int | None = None,
    rule: str | Rule = "ocba",
    share: str | None = None,
    move: bool = True,
    trim: int = 0,
    shrink: bool = True,
    answer: str | None = None,
) -> Search:
    """Check the settings of a search, and fill in the defaults."""
    box = _checked_bounds(bounds)
    budget = whole_number("budget", budget)
    # This first check comes before the rounds are listed, since that list could itself be huge.
    _check_search_fits(len(box), budget, _numbers_in_mesh(len(box), budget))
    if n0 is not None:
        n0 = whole_number("n0", n0, least=2)
    if increment is not None:
        increment = whole_number("increment", increment)
        check_rounds(budget, increment)
    trim = whole_number("trim", trim, least=0)
    move = flag("move", move)
    shrink = flag("shrink", shrink)
    if answer not in (None, "midpoint", "quadratic"):
        raise ValueError(f"answer must be 'midpoint' or 'quadratic', not {answer!r}")

    if cells is None:
        if trim or not move:
            raise ValueError(
                "trim and move=False apply only to the paper's methods, which need the argument "
                "cells: give cells too"
            )
        search = _plan_survey(box, budget, n0, increment, rule, share, answer or "quadratic")
        return _if_it_fits(search)

    shape = _checked_cells(cells, len(box))
    first_stage = _first_stage(shape, n0 or PAPER_N0, budget)
    if increment is None:
        increment = max(PAPER_INCREMENT_PER_CELL * math.prod(shape), budget // MOST_ROUNDS)
    if trim > increment:
        raise ValueError(f"trim must be at most the increment, {increment}, not {trim}")
    if trim and not (move and len(box) == 1):
        raise ValueError("trim needs a moving mesh in one dimension: leave it at 0")
    search = Search(
        bounds=box,
        shape=np.array(shape),
        budgets=round_budgets(first_stage, increment, budget),
        rule=_checked_rule(rule, "total" if share is None else share),
        move=move,
        trim=trim,
        shrink=shrink,
        answer=answer or "midpoint",
    )
    return _if_it_fits(search)


def _if_it_fits(search: Search) -> Search:
    """Return the search, unless even one lane of it would take too much memory."""
    _check_search_fits(len(search.bounds), int(search.budgets[-1]), search.numbers_per_lane)
    return search


def _plan_survey(
    box: Floats,
    budget: int,
    n0: int | None,
    increment: int | None,
    rule: str | Rule,
    share: str | None,
    answer: str,
) -> Search:
    """Plan the search that is used when `cells` is not given."""
    if share is None:
        share = "increment" if isinstance(as_rule(rule), WeightRule) else "total"
    shape, n0 = survey.first_mesh(len(box), budget, n0)
    first_stage = _first_stage(shape, n0, budget)
    if answer == "quadratic":
        budgets, survey_from = survey.schedule(len(box), first_stage, budget, increment)
    else:  # the answer is a cell's midpoint, so the mesh gets the whole budget
        budgets = survey.schedule_without_fit(first_stage, budget, increment)
        survey_from = budget
    return Search(
        bounds=box,
        shape=np.array(shape),
        budgets=budgets,
        rule=_checked_rule(rule, share),
        move=True,
        trim=0,
        shrink=True,
        answer=answer,
        survey_from=survey_from,
    )


def _first_stage(shape: list[int], n0: int, budget: int) -> int:
    """Return the runs of the first stage, if the budget covers them."""
    cells = math.prod(shape)
    if budget < n0 * cells:
        raise ValueError(
            f"budget {budget} does not cover the first stage of n0 = {n0} runs in each of "
            f"{cells} cells: raise it to at least {n0 * cells}, or lower n0 or cells"
        )
    return n0 * cells


def _checked_rule(rule: str | Rule, share: str) -> Rule:
    chosen = as_rule(rule)
    if chosen.stops_itself:
        raise ValueError(
            f"rule {rule!r} sets its own budget, so a mesh cannot use it. Use a rule such as 'ocba'"
        )
    if chosen.declaration().common:
        raise ValueError(f"rule {rule!r} needs common random numbers, which a mesh does not have")
    if share == "total":
        return chosen
    if share != "increment":
        raise ValueError(f"share must be 'total' or 'increment', not {share!r}")
    if not isinstance(chosen, WeightRule):
        raise ValueError(f"share='increment' needs a rule with weights, like 'ocba', not {rule!r}")
    return ShareIncrement(chosen)


def _checked_bounds(bounds: ArrayLike) -> Floats:
    wanted = "bounds must hold one (low, high) pair for each input, such as [(0, 10)]"
    check_length("bounds", bounds)
    try:
        box = np.array(bounds, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{wanted}, not {bounds!r}") from None
    is_list_of_pairs = box.ndim == 2 and box.shape[1] == 2 and len(box) > 0
    if not is_list_of_pairs:
        raise ValueError(f"{wanted}, not {bounds!r}")
    for axis, (low, high) in enumerate(box.tolist()):
        if not math.isfinite(high - low):
            raise ValueError(f"bounds[{axis}] is ({low}, {high}): give a finite range to search")
        if low >= high:
            raise ValueError(f"bounds[{axis}] is ({low}, {high}): low must be below high")
    return box


def _checked_cells(cells: int | Sequence[int], axes: int) -> list[int]:
    """Return the number of cells along each axis. A single number serves every axis."""
    check_length("cells", cells)
    given = [cells] * axes if np.ndim(cells) == 0 else np.asarray(cells).tolist()
    if len(given) != axes:
        entries = counted(len(given), "entry", "entries")
        raise ValueError(f"cells has {entries} for {counted(axes, 'input')}: give one for each")
    shape = [whole_number("cells", count) for count in given]
    if max(shape) < 2:
        raise ValueError(
            "cells must be at least 2 for at least one input, or there is nothing to compare"
        )
    return shape
