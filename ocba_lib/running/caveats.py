"""Warnings that `select`, ``ocba allocate``, `moving_mesh` and `select_rarest` share.

A function that makes a check returns its warning, or an empty string if all is well.
"""

import math
import re
from collections.abc import Sequence
from enum import Enum, auto

from ocba_lib._caveat import Caveat
from ocba_lib._common import Floats
from ocba_lib.running.repeats import repeats


class Kind(Enum):
    """What each of these warnings is about."""

    FLATTERED = auto()  # the winner's mean is biased by its having been chosen
    COPIED = auto()  # the workers replay the model's own generator
    SORTED = auto()  # the outputs are in order of size
    SERIAL = auto()  # each output resembles the one before
    UNPAIRED = auto()  # the designs share random numbers, but were not compared in pairs
    TOO_CLOSE = auto()  # the leaders cannot be told apart
    NEVER_VARIED = auto()  # the outputs show no noise
    REPEATED = auto()  # the outputs repeat more than independent ones could
    UNSEEDED = auto()  # the noise does not come from rng
    IDLE_WORKERS = auto()  # about the machine, and not about the answer


SURE = 0.95  # a confidence below this draws a warning
LUCKY = 0.8  # below this confidence, choosing the winner biases its mean by enough to mention
FEW_RUNS = 100  # fewer runs can miss an event that happens in 3% of all runs
_CHANCE_TO_MISS = 0.05  # the note names an event that the runs miss this often

_SEED_FROM_RNG = (
    "Draw all random numbers from rng, or use rng to seed each run: "
    "random.Random(int(rng.integers(2**63)))."
)

FLATTERED = Caveat(
    Kind.FLATTERED,
    "The leader's sample mean is probably better than its true mean, because lucky runs helped it "
    "to be selected. Before you report its mean, estimate it again from new runs.",
)

COPIED = Caveat(
    Kind.COPIED,
    "The simulator uses a random number generator of its own. The workers have copies of that "
    "generator, and the copies produce the same numbers. So the runs are not independent, and the "
    f"confidence is unknown. {_SEED_FROM_RNG} Pass random_state=rng to SciPy's distributions. If "
    "some random values should be the same in all runs, draw them before the runs start.",
)
SORTED = Caveat(
    Kind.SORTED,
    "The outputs only rise, or only fall, from one run to the next. So they have been sorted, or "
    "they have a trend, and they cannot be compared run by run. Give the outputs in the order in "
    "which they were made. Do not let a run continue from the state of the previous run.",
)
SERIAL = Caveat(
    Kind.SERIAL,
    "Each output resembles the one before it. So the runs do not seem to be independent, and the "
    "confidence is unknown. A run may keep the statistics or the state of the previous run: reset "
    "the model before each run. Or the outputs may be the time series of one run: give one summary "
    "of each whole run. If you only changed the order of independent runs, give their replication "
    "numbers, or pass safeguards=False (on the command line, --no-safeguards).",
)
UNPAIRED = Caveat(
    Kind.UNPAIRED,
    "The designs seem to share random numbers, but they were compared as if they were "
    "independent. In Python, pass common_random_numbers=True. On the command line, pass --paired.",
)

_NAMES_SHOWN = 3
_NUMBER = re.compile(r"-?[\d.]+(e[-+]?\d+)?")


def some(names: Sequence[str], most: int = _NAMES_SHOWN) -> str:
    """Return the first few names, and how many more there are.

    Examples
    --------
    >>> some(["a", "b", "c", "d", "e"]), some(["(1, 2)", "(2, 1)"])
    ('a, b, c and 2 more', '(1, 2); (2, 1)')
    """
    shown = names[:most]
    separator = "; " if any("," in name for name in shown) else ", "
    listed = separator.join(shown)
    if len(names) > most:
        return f"{listed} and {len(names) - most:,} more"
    return listed


def some_designs(names: Sequence[str]) -> str:
    """Return `some` of the names for a sentence, in which a bare number would be hard to read.

    Examples
    --------
    >>> some_designs(["4"]), some_designs(["1", "0"]), some_designs(["slow", "fast"])
    ('design 4', 'designs 1 and 0', 'slow, fast')
    >>> some_designs(["1", "0.5", "-4", "2"])
    'designs 1, 0.5, -4 and 1 more'
    """
    if not all(_NUMBER.fullmatch(name) for name in names):
        return some(names)
    if len(names) == 1:
        return f"design {names[0]}"
    if len(names) <= _NAMES_SHOWN:
        return f"designs {some(names[:-1])} and {names[-1]}"
    return f"designs {some(names)}"


def percent(chance: float) -> str:
    """Write a probability as a percentage, without rounding it to 0% or 100%."""
    if math.isnan(chance):
        return "unknown"
    if chance > 0.999:
        return "over 99.9%"
    if chance < 0.001:
        return "under 0.1%"
    return f"{chance:.1%}"


def too_close(leader: str, rivals: Sequence[str], noisy: bool = True) -> str:
    """Return the warning for a confidence below `SURE`."""
    finding = (
        f"The leading designs are too close to separate: {some_designs([leader])} is not clearly "
        f"better than {some_designs(rivals)}."
    )
    if noisy:
        advice = "More runs may show a difference, or the designs may be equally good."
    else:
        advice = "They are tied."
    return Caveat(Kind.TOO_CLOSE, f"{finding} {advice}")


def never_varied(used_rng: bool | None) -> str:
    """Return the warning for outputs that show no noise at all."""
    if used_rng:
        return Caveat(
            Kind.NEVER_VARIED,
            "No design's output ever varied, although the simulator draws from rng. If the model "
            "has rare events, the runs have missed all of them. Increase n0, the number of "
            "first-stage runs.",
        )
    advice = _SEED_FROM_RNG if used_rng is False else "Give each run a new seed."
    return Caveat(
        Kind.NEVER_VARIED,
        "No design's output ever varied. If the model has no noise, the ranking is exact. If the "
        "model should be random, there are three likely causes: its seed is fixed, its seed comes "
        f"from the clock, or every worker has a copy of its generator. {advice} If the output "
        "counts rare events, make more runs.",
    )


def repeated(outputs: Sequence[Floats], used_rng: bool | None) -> str:
    """Check each design's outputs, in replication order, for a simulator that repeats itself."""
    return _repeating(used_rng) if repeats(outputs, used_rng) else ""


def replayed(used_rng: bool) -> str:
    """Return the warning that the workers' copies of a generator gave the same numbers."""
    return COPIED if used_rng else _repeating(used_rng)


def _repeating(used_rng: bool | None) -> str:
    if used_rng is False:
        cause = (
            "The simulator never draws from rng. If it has its own generator, every worker may "
            "produce the same numbers. If it takes its seed from the clock, runs that start in "
            "the same second may get the same seed. (A model with only a few possible outputs can "
            f"also cause this warning.) {_SEED_FROM_RNG}"
        )
    else:
        cause = (
            "A seed may have been used more than once, or may come from the clock. Or each run "
            "may continue from the state of the previous run. Give each run a new seed, and reset "
            "the model before each run. If the outputs are the time series of one run, give one "
            "summary of each whole run instead."
        )
    finding = (
        "The outputs repeat more than independent outputs would, so the confidence is unknown."
    )
    return Caveat(Kind.REPEATED, f"{finding} {cause}")


def unseeded(used_rng: bool | None) -> str:
    """Check that a noisy simulator draws from its `rng`."""
    if used_rng is not False:
        return ""
    return Caveat(
        Kind.UNSEEDED,
        "The simulator's random numbers do not come from rng. So the seed that you pass cannot "
        "reproduce this result, and the designs cannot use common random numbers. "
        f"{_SEED_FROM_RNG}",
    )


def idle_workers(share: float, needs_whole_rounds: bool) -> str:
    """Return the warning that the workers spent this share of their time waiting."""
    if needs_whole_rounds:
        advice = "Pass a larger increment."
    else:
        advice = "Pass asynchronous=True, or a larger increment."
    finding = (
        f"The workers were idle {share:.0%} of the time, because they waited for the slowest run "
        "of each round."
    )
    return Caveat(Kind.IDLE_WORKERS, f"{finding} {advice}")


def could_have_missed(runs: int) -> str:
    """Return a note on how common an event can be that so few runs have never met.

    An event of probability p is missed by n runs with probability :math:`(1 - p)^n`. The note gives
    the p at which that is 5%. With `FEW_RUNS` or more, there is no note.
    """
    if runs >= FEW_RUNS:
        return ""
    event_probability = 1 - _CHANCE_TO_MISS ** (1 / runs)
    one_in = 1 / event_probability
    return (
        f"The leader has only {runs} runs. An event that happens in one run out of {one_in:.0f} "
        "may not have appeared yet. If a rare bad outcome would change your decision, make more "
        "runs."
    )
