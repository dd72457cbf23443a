"""The rules by name, and `allocate`, which asks any rule for one round of runs."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ocba_lib._common import (
    Integers,
    Seed,
    cost_vector,
    finite_number,
    flag,
    vector,
    whole_number,
)
from ocba_lib._sizes import NUMBERS_PER_DESIGN, check_memory
from ocba_lib.core.procedure import next_runs
from ocba_lib.core.rule import Rule
from ocba_lib.core.statistics import Statistics
from ocba_lib.papers.baselines import PTV, Equal
from ocba_lib.papers.ocba import OCBA, OCBA1999
from ocba_lib.papers.rocba import ROCBA
from ocba_lib.rules.auto import Auto
from ocba_lib.rules.balanced import Balanced
from ocba_lib.rules.custom import Function
from ocba_lib.rules.lookahead import AOAP, KnowledgeGradient

RuleLike: TypeAlias = str | Rule | Callable[..., Any]

RULES: dict[str, Rule] = {
    "equal": Equal(),
    "ptv": PTV(),
    "ocba": OCBA(),
    "ocba1999": OCBA1999(),
    "rocba": ROCBA(),
    "balanced": Balanced(),
    "kg": KnowledgeGradient(),
    "aoap": AOAP(),
    "auto": Auto(),
}


def as_rule(rule: RuleLike) -> Rule:
    """Return the rule of that name, the rule object itself, or a plain function as a rule."""
    if isinstance(rule, str):
        if rule.lower() not in RULES:
            raise ValueError(f"unknown rule {rule!r}: use {', '.join(RULES)} or a rule object")
        return RULES[rule.lower()]
    if isinstance(rule, type) and issubclass(rule, Rule):
        raise TypeError(f"rule must be an object, not a class: write {rule.__name__}(...)")
    if isinstance(rule, Rule):
        return rule
    if callable(rule):
        return Function(rule)
    raise TypeError(f"rule must be a name, a function or an instance of Rule, not {rule!r}")


def allocate(
    means: ArrayLike,
    variances: ArrayLike,
    counts: ArrayLike,
    increment: float,
    *,
    rule: RuleLike = "ocba",
    maximize: bool = False,
    costs: ArrayLike | None = None,
    rng: Seed = None,
) -> Integers:
    """Return how many new runs each design should get.

    Parameters
    ----------
    means, variances, counts : array_like
        Each design's sample mean, sample variance (of one run) and number of runs so far.
    increment : int
        The runs to hand out; with `costs`, the cost to spend, which is never exceeded.
    rule : str or Rule
        A rule's name, such as ``"ocba"``, or a rule object.
    maximize : bool
        Whether the largest mean is best, and not the smallest.
    costs : array_like, optional
        The cost of one run of each design.
    rng : optional
        A seed or generator, for a rule that is itself random.

    Examples
    --------
    The worked example of Chen and Lee's textbook:

    >>> means, variances = [1.2, 2.1, 3.4, 4.87, 6.05], [3.3, 2.0, 4.5, 5.3, 6.9]
    >>> allocate(means, variances, [12, 6, 5, 5, 4], 100).tolist()
    [48, 38, 11, 2, 1]
    """
    means = vector("means", means)
    designs = means.size
    check_memory(f"{designs:,} means", NUMBERS_PER_DESIGN * designs, "give fewer designs")
    counts = vector("counts", counts, size=designs, least=0, whole=True)
    if flag("maximize", maximize):
        means = -means  # every rule looks for the smallest mean
    variances = vector("variances", variances, size=designs, least=0)
    # A rule works on arrays of shape (designs, lanes), and this is a single lane.
    stats = Statistics(
        counts=counts[:, None],
        means=means[:, None],
        variances=variances[:, None],
        costs=cost_vector(costs, designs),
    )
    if costs is None:
        increment = whole_number("increment", increment, least=0)
    else:
        increment = finite_number("increment", increment, least=0)
    rule = as_rule(rule)

    if increment == 0:
        return np.zeros(designs, np.int64)
    try:
        runs = next_runs(rule, stats, increment, np.random.default_rng(rng))
    except KeyError as error:
        if error.args != ("first_stage",):
            raise
        raise ValueError(
            f"rule {rule!r} needs the first stage's outputs, and allocate has only their means and "
            "variances: use the rule in select or study"
        ) from None
    return runs[:, 0].astype(np.int64)
