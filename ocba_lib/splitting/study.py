"""Many selections of the rarest, to measure how often a method selects correctly."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ocba_lib._common import Floats, Integers, Seed, whole_number
from ocba_lib._sizes import check_memory
from ocba_lib.parallel import Workers, run_blocks
from ocba_lib.splitting.model import RareModel
from ocba_lib.splitting.plan import Levels, Plan, checked_plan

# Macro-replications run in blocks, with one lane for each. Every block has its own seed, so other
# values of these constants give other random results.
EXACT_LAW_LANES = 1000  # drawing from an exact law takes equally long for any budget
SIMULATED_EVENTS_PER_BLOCK = 50_000_000  # keeps a block short enough to share out among workers
MOST_SIMULATED_LANES = 100


@dataclass(frozen=True, eq=False, repr=False)
class RareCurve:
    """What `study_rarest` found. A macro-replication is one whole selection.

    Attributes
    ----------
    budgets, pcs, stderr : ndarray
        The steps spent after each round, and the estimated P{CS} with its standard error.
    correct : ndarray of shape (budgets, macro_replications)
        1 for a correct selection and 0 for a wrong one. Tied designs share the credit.
    probabilities : ndarray of shape (designs, macro_replications)
        The final estimates.
    events : ndarray of shape (designs, legs, macro_replications)
        The simulation steps that each leg had received at the end.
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
            f"{self.budgets[-1]:,} steps, from {self.correct.shape[1]:,} macro-replications)"
        )


def study_rarest(
    models: Iterable[RareModel],
    levels: Levels,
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

    The arguments are those of `select_rarest`, except that every design needs its `levels`. The
    `macro_replications` are independent selections, and give the same result on any `workers`.

    Examples
    --------
    >>> from ocba_lib.models.tandem_law import TandemLaw
    >>> designs = [TandemLaw(1, (rate, 2)) for rate in (1.1172, 1.1162)]
    >>> curve = study_rarest(designs, [60], budget=1.1e9, macro_replications=1000, rng=1)
    >>> bool(0.92 < curve.pcs[-1] < 0.98)
    True
    """
    plan = checked_plan(models, levels, budget, method, first_stage, increment)
    if plan.unplaced:
        raise ValueError("a study needs the levels of every design: select_rarest can place them")
    macro_replications = whole_number("macro_replications", macro_replications)
    best = whole_number("best", best, least=0)
    if best >= len(plan.models):
        raise ValueError(f"best must be the index of one of the {len(plan.models)} models")

    # Joining the blocks copies each result. An entry of `correct` takes half a number's room.
    legs = max(len(stops) for stops in plan.stops)
    numbers_per_lane = plan.budget // plan.increment + 2 * len(plan.models) * (legs + 1)
    check_memory(
        f"macro_replications = {macro_replications:,}, with a result for each round and leg,",
        macro_replications * numbers_per_lane,
        "lower macro_replications, or raise increment",
    )

    work = partial(_run_block, plan, best)
    lanes = _lanes_per_block(plan)
    blocks = list(run_blocks(work, macro_replications, block_size=lanes, rng=rng, workers=workers))
    correct = np.concatenate([block.correct for block in blocks], axis=-1)
    probabilities = np.concatenate([block.probabilities for block in blocks], axis=-1)
    events = np.concatenate([block.events for block in blocks], axis=-1)

    pcs = correct.mean(axis=1, dtype=float)
    # One row at a time, because std makes a copy in double precision, and `correct` can be large.
    stds = np.array([row.std(dtype=float) for row in correct])
    stderr = stds / np.sqrt(macro_replications)
    return RareCurve(np.array(plan.budgets), pcs, stderr, correct, probabilities, events)


def _lanes_per_block(plan: Plan) -> int:
    """Return the number of macro-replications to run side by side."""
    if all(hasattr(model, "sampler") for model in plan.models):
        return EXACT_LAW_LANES
    lanes = SIMULATED_EVENTS_PER_BLOCK // plan.budget
    return int(np.clip(lanes, 1, MOST_SIMULATED_LANES))


class _Block(NamedTuple):
    """The arrays of a `RareCurve` that have these names, for some of its macro-replications."""

    correct: np.ndarray
    probabilities: Floats
    events: Floats


def _run_block(plan: Plan, best: int, lanes: int, rng: np.random.Generator) -> _Block:
    """Make one selection in each lane, and score it after every round."""
    correct = np.empty((len(plan.budgets), lanes), np.float32)
    samplers = plan.samplers(lanes)
    for row, tally in enumerate(plan.rounds(samplers, lanes, rng)):
        estimates = tally.probabilities
        is_leader = estimates == estimates.min(axis=0)
        tied_leaders = is_leader.sum(axis=0)
        correct[row] = np.where(is_leader[best], 1 / tied_leaders, 0.0)
    return _Block(correct, estimates, tally.spent)
