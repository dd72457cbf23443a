"""Which design makes the rare event rarest? One selection, and studies of many."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from .._common import Floats, Integers, Seed, whole_number
from ..parallel import Workers, run_blocks
from .allocation import METHODS, Tally, binomial_variance, next_events
from .legs import Climbs, RareModel, checked_stops, event_counter


@dataclass(frozen=True, eq=False, repr=False)
class RareSelection:
    """What `select_rarest` found.

    Attributes
    ----------
    index : int
        The design with the smallest estimate. A tie is broken at random.
    probabilities, stderrs : ndarray
        Each design's estimate, and its standard error by the binomial formula, which is too small
        if entrance states matter. Where some leg had no hit, they are 0 and infinity.
    runs, hits, events : ndarray of shape (designs, legs)
        The finished runs, hits and events.
    note : str
        What to know before trusting the selection, if anything.
    """

    index: int
    probabilities: Floats
    stderrs: Floats
    runs: Integers
    hits: Integers
    events: Integers
    note: str

    def __repr__(self) -> str:
        lines = [f"{'index':>5}  {'probability':<19} {'events':>15}"]
        for i, row in enumerate(zip(self.probabilities, self.stderrs, self.events, strict=True)):
            mark = "  selected" if i == self.index else ""
            lines.append(f"{i:5}  {row[0]:.3e} ± {row[1]:<7.1e} {row[2].sum():15,}{mark}")
        return "\n".join([*lines, self.note]).rstrip()


@dataclass(frozen=True, eq=False, repr=False)
class RareCurve:
    """What `study_rarest` found. The last axis of the three tables is the macro-replication.

    Attributes
    ----------
    budgets, pcs, stderr : ndarray
        The events spent after each round, and the estimated P{CS} with its standard error.
    correct : ndarray of shape (budgets, macro_replications)
        1 for a correct selection and 0 for a wrong one. Tied designs share the credit.
    probabilities : ndarray of shape (designs, macro_replications)
        The final estimates.
    events : ndarray of shape (designs, legs, macro_replications)
        The final allocations.
    """

    budgets: Integers
    pcs: Floats
    stderr: Floats
    correct: np.ndarray
    probabilities: Floats
    events: Floats

    def __repr__(self) -> str:
        return (
            f"RareCurve(P{{CS}} = {self.pcs[-1]:.4f} ± {self.stderr[-1]:.4f} at "
            f"{self.budgets[-1]:,} events, from {self.correct.shape[1]:,} macro-replications)"
        )


def select_rarest(
    models: Iterable[RareModel],
    levels: ArrayLike,
    *,
    budget: int,
    method: str = "ocba+ostre",
    first_stage: int | None = None,
    increment: int | None = None,
    rng: Seed = None,
) -> RareSelection:
    r"""Select the design whose rare event is the least likely (Crain, Chen and Shortle 2011).

    With its :math:`T_i` events shared among its legs by OSTRE, the estimate of design :math:`i`
    has variance :math:`v_i / T_i`, where

    .. math:: v_i = p_i^2 \Big(\sum_j \sqrt{c_{ij} (1 - p_{ij}) / p_{ij}}\Big)^2.

    So ordinary OCBA can share the events among designs, with :math:`v_i` as the variances.

    Parameters
    ----------
    models : sequence of RareModel
        The designs; see `estimate_rare` for what a model is.
    levels : array_like
        The intermediate scores at which to split, in rising order.
    budget : int
        The events to simulate over all designs. It is spent exactly.
    method : str
        ``"ocba+ostre"`` as above; ``"ostre"`` gives every design the same number of events;
        ``"ocba"`` and ``"mc"`` are those two without splitting; ``"ostre2"`` optimises over the
        legs of two designs at once.
    first_stage, increment : int, optional
        The events that the designs first share equally, and those handed out in each round.
        By default a tenth and a fiftieth of the budget. The first stage goes on until the rare
        event has been seen in every design.
    rng : optional
        A seed or generator.

    Warns
    -----
    UserWarning
        If the budget is too small to see the event in the selected design.

    Examples
    --------
    >>> designs = [TandemQueue(1, (rate, 3), capacity=20) for rate in (1.8, 2.0, 1.9)]
    >>> select_rarest(designs, [7, 14], budget=3_000_000, rng=1).index
    1
    """
    plan = _checked_plan(models, levels, budget, method, first_stage, increment)
    rng = np.random.default_rng(rng)
    with event_counter(plan.budgets[-1]) as progress:
        *_, tally = plan.rounds(1, rng, progress)
    runs, hits, events = (x[..., 0].astype(np.int64) for x in (tally.runs, tally.hits, tally.spent))
    estimates, seen = tally.probabilities[:, 0], hits.all(axis=1)
    stderrs = np.sqrt(binomial_variance(runs.T, hits.T))
    stderrs[seen] *= estimates[seen]
    tied = np.flatnonzero(estimates == estimates.min())
    note = ""
    if not seen.all():
        note = (
            f"The event was never seen in the designs at index {tied.tolist()}, so the selection "
            "may be a guess. Raise the budget, or split at more levels."
        )
        warnings.warn(note, stacklevel=2)
    elif tied.size > 1:
        note = f"The designs at index {tied.tolist()} tie, and one was picked at random."
    return RareSelection(int(rng.choice(tied)), estimates, stderrs, runs, hits, events, note)


def study_rarest(
    models: Iterable[RareModel],
    levels: ArrayLike,
    *,
    budget: int,
    macro_replications: int,
    method: str = "ocba+ostre",
    best: int = 0,
    first_stage: int | None = None,
    increment: int | None = None,
    rng: Seed = None,
    workers: Workers = 1,
) -> RareCurve:
    """Repeat `select_rarest`, and estimate after every round how often it picks ``models[best]``.

    Examples
    --------
    >>> from ocba_lib.models.tandem_law import TandemLaw
    >>> designs = [TandemLaw(1, (rate, 2)) for rate in (1.1172, 1.1162)]
    >>> curve = study_rarest(designs, [60], budget=1.1e9, macro_replications=1000, rng=1)
    >>> bool(0.92 < curve.pcs[-1] < 0.98)
    True
    """
    plan = _checked_plan(models, levels, budget, method, first_stage, increment)
    total = whole_number("macro_replications", macro_replications)
    if whole_number("best", best, least=0) >= len(plan.models):
        raise ValueError(f"best must be the index of one of the {len(plan.models)} models")
    drawn = all(hasattr(model, "sampler") for model in plan.models)
    size = 1000 if drawn else int(np.clip(5e7 // plan.budgets[-1], 1, 100))
    work = partial(_run_lanes, plan, int(best))
    blocks = run_blocks(work, total, block_size=size, rng=rng, workers=workers)
    correct, estimates, events = (np.concatenate(x, axis=-1) for x in zip(*blocks, strict=True))
    pcs = correct.mean(axis=1, dtype=float)
    stderr = np.array([row.std(dtype=float) for row in correct]) / np.sqrt(total)
    return RareCurve(np.array(plan.budgets), pcs, stderr, correct, estimates, events)


@dataclass(frozen=True)
class _Plan:
    models: list[RareModel]
    stops: list[list[float]]
    method: str
    first_stage: int
    budgets: list[int]

    def rounds(
        self, lanes: int, rng: np.random.Generator, progress: tqdm | None = None
    ) -> Iterator[Tally]:
        """Yield the tally after each round. A model may bring a sampler of its own."""
        samplers = [
            model.sampler(stops, lanes)
            if hasattr(model, "sampler")
            else Climbs(model, stops, lanes, progress)
            for model, stops in zip(self.models, self.stops, strict=True)
        ]
        tally = Tally.empty(len(samplers), len(self.stops[0]), lanes)
        for spent, target in zip([0, *self.budgets], self.budgets, strict=False):
            method = self.method if spent >= self.first_stage else "ostre"
            tally.spend(samplers, next_events(method, tally, target - spent, rng), rng)
            yield tally


def _checked_plan(
    models: Iterable[RareModel],
    levels: ArrayLike,
    budget: int,
    method: str,
    first_stage: int | None,
    increment: int | None,
) -> _Plan:
    if not isinstance(models, Iterable):
        raise TypeError(f"models must be a list with one model for each design, not {models!r}")
    designs = list(models)
    if not designs:
        raise ValueError("models is empty: give one model for each design")
    if not isinstance(method, str) or (method := method.lower()) not in METHODS:
        raise ValueError(f"unknown method {method!r}: use {', '.join(METHODS)}")
    if method == "ostre2" and len(designs) != 2:
        raise ValueError(f"method 'ostre2' is for two designs, not {len(designs)}: use ocba+ostre")
    stops = [checked_stops(model, levels) for model in designs]
    if "ostre" not in method:
        stops = [legs[-1:] for legs in stops]
    budget = whole_number("budget", budget)
    first = whole_number("first_stage", -(-budget // 10) if first_stage is None else first_stage)
    step = whole_number("increment", -(-budget // 50) if increment is None else increment)
    if first > budget:
        raise ValueError(f"first_stage must be at most the budget, {budget:,}, not {first:,}")
    budgets = [*range(step, first, step), *range(first, budget, step), budget]
    return _Plan(designs, stops, method, first, budgets)


def _run_lanes(
    plan: _Plan, best: int, lanes: int, rng: np.random.Generator
) -> tuple[np.ndarray, Floats, Floats]:
    correct = np.empty((len(plan.budgets), lanes), np.float32)
    for step, tally in enumerate(plan.rounds(lanes, rng)):
        estimates = tally.probabilities
        leads = estimates == estimates.min(axis=0)
        correct[step] = leads[best] / leads.sum(axis=0)
    return correct, estimates, tally.spent
