"""One selection of the design that makes the rare event rarest."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ocba_lib._common import Seed
from ocba_lib._progress import progress as show_progress
from ocba_lib.papers.ostre import Tally
from ocba_lib.splitting.legs import Climbs
from ocba_lib.splitting.model import RareModel
from ocba_lib.splitting.plan import Levels, checked_plan
from ocba_lib.splitting.precision import Precision, exact_law_precision
from ocba_lib.splitting.result import RareSelection, summarise
from ocba_lib.splitting.symptoms import Symptoms, symptoms_of


def select_rarest(
    models: Iterable[RareModel],
    levels: Levels = None,
    *,
    budget: int,
    method: str = "ocba+ostre",
    first_stage: int | None = None,
    increment: int | None = None,
    rng: Seed = None,
) -> RareSelection:
    r"""Select the design whose rare event is the least likely (Crain, Chen and Shortle 2011).

    With its :math:`T_i` steps shared among its legs by OSTRE, the estimate of design :math:`i`
    has variance :math:`\sigma_i^2 / T_i`, where

    .. math:: \sigma_i^2 = p_i^2 \Big(\sum_j \sqrt{c_{ij} (1 - q_{ij}) / q_{ij}}\Big)^2.

    Here :math:`p_i` is the probability of the rare event. A run of leg :math:`j` is a hit with
    probability :math:`q_{ij}`, and takes :math:`c_{ij}` steps on average.

    So ordinary OCBA can share the steps among designs, with :math:`\sigma_i^2` as the variances.
    The allocation depends on the results so far, which biases the estimates a little. So estimate
    the winner's probability again, from new runs, with `estimate_rare`.

    Parameters
    ----------
    models : sequence of RareModel
        The designs; see `estimate_rare` for what a model is.
    levels : array_like, optional
        The intermediate scores at which to split, in rising order: one list for all designs, or a
        list of lists with one for each. None, for all designs or for one, means that the levels
        are placed as in `estimate_rare`.
    budget : int
        The steps to simulate over all designs. It is spent exactly.
    method : str
        ``"ocba+ostre"`` as above; ``"ostre"`` gives every design the same number of steps;
        ``"ocba"`` and ``"mc"`` are those two without splitting; ``"ostre2"`` optimises over the
        legs of two designs at once.
    first_stage, increment : int, optional
        The steps that the designs first share equally, and the steps of each round. By default
        they are a tenth and a fiftieth of the budget, or a fifth each if levels are placed for you.
        Also set both to a fifth if you give many levels and entrance states matter. Small rounds
        then add more noise than the standard errors show. The first stage goes on until the rare
        event has been seen in every design.
    rng : optional
        A seed or generator.

    Warns
    -----
    UserWarning
        If the rare event was not seen in the selected design, because the budget is too small or
        a run never ends.

    Examples
    --------
    >>> designs = [TandemQueue(1, (rate, 3), capacity=20) for rate in (1.8, 2.0, 1.9)]
    >>> result = select_rarest(designs, budget=3_000_000, rng=1)
    >>> result.index, result.pcs > 0.95
    (1, True)
    """
    plan = checked_plan(models, levels, budget, method, first_stage, increment)
    rng = np.random.default_rng(rng)
    with show_progress(plan.budget, "splitting", "steps") as progress:
        plan = plan.with_placed_levels(rng, progress)
        samplers = plan.samplers(lanes=1, progress=progress)
        *_, tally = plan.rounds(samplers, lanes=1, rng=rng)  # only the last round's tally matters

    precisions = [_precision(sampler, tally, design) for design, sampler in enumerate(samplers)]
    symptoms = [_symptoms(sampler) for sampler in samplers]
    result = summarise(tally, precisions, symptoms, plan, rng)
    if (result.probabilities == 0).any():
        warnings.warn(result.note, stacklevel=2)
    return result


def _precision(sampler: Any, tally: Tally, design: int) -> Precision:
    """Return the precision of one design's estimate, in the only lane of `tally`."""
    own_legs = tally.used[design, :, 0]
    runs = tally.runs[design, own_legs, 0].astype(np.int64)
    hits = tally.hits[design, own_legs, 0].astype(np.int64)
    if (hits == 0).any():
        return Precision()
    if isinstance(sampler, Climbs):
        return sampler.lanes[0].precision(runs, hits)
    entrance_variance = float(sampler.entrance_variance()[0])
    return exact_law_precision(runs, hits, entrance_variance)


def _symptoms(sampler: Any) -> Symptoms:
    """Return what one design's runs show. Runs drawn from an exact law show nothing."""
    return symptoms_of(sampler.lanes[0]) if isinstance(sampler, Climbs) else Symptoms()
