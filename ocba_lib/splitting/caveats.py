"""The warnings of a splitting estimate, and of a selection among rare events.

The warnings that every kind of selection shares are in ``ocba_lib.running.caveats``.
"""

import math
from enum import Enum, auto

from ocba_lib._caveat import Caveat
from ocba_lib._common import counted
from ocba_lib.running.caveats import Kind as SharedKind
from ocba_lib.running.caveats import some
from ocba_lib.splitting.precision import FEW_ANCESTORS
from ocba_lib.splitting.symptoms import StuckRun


class Kind(Enum):
    """What each of these warnings is about."""

    NEVER_SEEN = auto()
    ALWAYS_SEEN = auto()
    FEW_ANCESTORS = auto()
    FEW_HITS = auto()
    TIED = auto()
    STUCK_RUN = auto()
    CONFIDENCE_WITHHELD = auto()


# The number of ancestors is itself noisy, and grows more slowly than the budget. So the advice on
# the budget aims at twice the number that is needed.
ANCESTORS_TO_AIM_AT = 2 * FEW_ANCESTORS

# This is printed with every result that was split. It is an assumption, and not a warning.
NO_LEAPS = "This assumes that the runs have found every important way to the rare event."

FEW_HITS = Caveat(
    Kind.FEW_HITS,
    "There are few independent hits, so even the standard error is uncertain. Raise the budget.",
)

# The shared warning of this kind speaks of a mean, but here the estimate is a probability.
FLATTERED = Caveat(
    SharedKind.FLATTERED,
    "The selected design's estimate is probably too low, because chance helped to make it the "
    "smallest. Before you report it, estimate it again with estimate_rare.",
)


def design_name(index: int) -> str:
    """Return the name of ``models[index]`` in a report. Reports count the designs from 1."""
    return f"design {index + 1}"


def design_names(indices: list[int]) -> str:
    """Return the names of the first few of these designs, and how many more there are."""
    return some([design_name(index) for index in indices])


def no_hit(level: float, runs: int) -> Caveat:
    """Return the warning that none of a leg's `runs` reached its `level`."""
    return Caveat(
        Kind.NEVER_SEEN,
        f"No hit at level {level:g} in {counted(runs, 'run')}, so the estimate of 0 says only "
        "that the rare event was not seen. Raise the budget, or add levels below that one.",
    )


def never_seen(designs: list[int], *, has_other_advice: bool) -> Caveat:
    """Return the warning that the estimates of these `designs` are 0."""
    text = (
        f"The rare event was never seen in {design_names(designs)} (counting from 1), so the "
        "selection may be a guess."
    )
    if not has_other_advice:  # from `stuck` or `never_missed`
        text += " Raise the budget, or split at more levels."
    return Caveat(Kind.NEVER_SEEN, text)


def stuck(run: StuckRun, consequence: str, *, has_other_advice: bool) -> Caveat:
    """Return the warning that a `run` did not end, with a sentence on the `consequence`.

    No finite number of steps can tell an endless run from a long one, so both causes are named.
    """
    text = (
        f"One run did not end, although it took at least {run.steps:,} of the "
        f"{run.steps_of_leg:,} steps towards level {run.level:g}. {consequence}"
    )
    if not has_other_advice:  # from `never_missed`
        text += (
            " A run ends only when its score reaches the level, or when step returns None. If a "
            "run of your model can go on for ever, a larger budget will not help: let step return "
            "None once the rare event is out of reach, for example at a very low score. If every "
            "run does end, then the budget is too small for runs of this length."
        )
    return Caveat(Kind.STUCK_RUN, text)


def never_missed(whose: str) -> Caveat:
    """Return the warning for `Symptoms.never_missed`. `whose` names the model or the designs."""
    return Caveat(
        Kind.ALWAYS_SEEN,
        f"No run of {whose} ended without a hit. The likely cause is that step never returns None. "
        "A run can then only hit or go on, so a larger budget will not help. Let step return None "
        "once a run is over: for example when a queue is empty, at a deadline, or at a very low "
        "score. If step already does so, then the event is certain or not at all rare, or the "
        "budget is too small for runs of this length.",
    )


def few_ancestors(estimate: str, *, score_says_all: bool) -> Caveat:
    """Return the warning for `Precision.rests_on_few_ancestors`. `estimate` says whose it is."""
    if score_says_all:
        about_the_score = (
            "Another score is unlikely to help, because the state is one number, and the score "
            "already follows it. Runs can differ only in how far they jump past a level."
        )
    else:
        about_the_score = (
            "Another score can help too, but only if those chances depend on something that the "
            "score ignores, such as the time left before a deadline."
        )
    return Caveat(
        Kind.FEW_ANCESTORS,
        f"Most of {estimate} comes from a few ancestors (hits of the first leg). It seems that "
        "some runs reach a level with much better chances of the rare event than others. Such an "
        "estimate is more often too low than too high, and so is its standard error. Raise the "
        f"budget. {about_the_score}",
    )


def confidence_is_rough(winner: int, ancestors: float) -> Caveat:
    """Return the warning that more runs may take away a confidence that rests on few ancestors."""
    return Caveat(
        Kind.FEW_HITS,
        f"The confidence is itself rough. For {design_name(winner)}, the equivalent number of "
        f"independent hits is only {max(int(ancestors), 1)}. So few hits may not reveal that some "
        "runs have much better chances of the rare event than others. If a larger budget reveals "
        f"that, no confidence is given until this number reaches {FEW_ANCESTORS}.",
    )


def confidence_withheld(
    winner: int, ancestors: float, *, share_of_steps: float, is_starved: bool, has_many_rounds: bool
) -> Caveat:
    """Return the warning that says why there is no confidence, and how to get one."""
    ancestors = max(ancestors, 1)  # in rounds, the formula can give less than one
    factor = math.ceil(ANCESTORS_TO_AIM_AT / ancestors)
    text = (
        f"No confidence is given, because {design_name(winner)} may lead only through an estimate "
        f"that is far too low. Its equivalent number of independent hits is {int(ancestors)}, and "
        f"{FEW_ANCESTORS} are needed. Try a budget at least {factor} times as large. Even that "
        "may be too little, because this number often grows more slowly than the budget."
    )
    if is_starved:
        text += (
            f" That design got only {share_of_steps:.0%} of the steps, so also pass "
            'method="ostre", which gives every design the same number.'
        )
    if has_many_rounds:
        text += (
            " Small rounds use the first entrance states too often, so also set first_stage and "
            "increment to a fifth of the budget."
        )
    return Caveat(Kind.CONFIDENCE_WITHHELD, text)


def tied(designs: list[int]) -> Caveat:
    """Return the warning that these `designs` share the smallest estimate."""
    return Caveat(
        Kind.TIED,
        f"These have equal estimates, and one was selected at random: {design_names(designs)}.",
    )
