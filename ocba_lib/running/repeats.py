"""Tell independent runs from those of a simulator that repeats itself.

Equal outputs prove nothing, since counts and rounded numbers repeat all the time. There are two
better signs. One is an output that repeats to the last digit, from a simulator that ignores its
`rng`. The other is an order of the outputs that makes them predictable.

We test the order with a betting game. A gambler starts with a fortune of 1, and bets at fair odds
on each next output. On independent outputs the game is about fair, so the chance that the fortune
ever reaches F is at most about 1/F. A large fortune is therefore evidence against independence.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ocba_lib._common import Floats, Integers

_MOST_RUNS = 5000  # a design's later runs would add time, and little evidence

# A strategy of the gambler looks at this many earlier outputs, and bets this part of the fortune.
_CONTEXT_LENGTHS = (0, 1, 8)
_STAKES = np.array([[0.1], [0.5], [0.9]])
# Workers may get the first runs one at a time. A copied generator then gives all one output.
_FIRST_RUNS = 10

# The fortune that raises the alarm. The less reason there is for suspicion, the larger it is.
_FORTUNE_IF_SUSPECT = 1e4
_FORTUNE_IF_UNKNOWN = 1e6
_FORTUNE_IF_RNG_USED = 1e9

_HASH_FACTOR = 1_000_003  # a prime that is larger than any code of an output
_VALUES_TO_INSPECT = 20  # looking for a fraction is slow, and a few values show the pattern
_LARGEST_DENOMINATOR = 1000  # almost any number is close to a fraction with a much larger one


def repeats(outputs: Sequence[Floats], used_rng: bool | None) -> bool:
    """Say whether the outputs repeat more than independent ones could.

    Parameters
    ----------
    outputs : sequence of ndarray
        Each design's, in the order of its replications.
    used_rng : bool or None
        Whether the simulator drew from the `rng` that it was given; None if that is unknown.

    Examples
    --------
    >>> coins = np.random.default_rng(1).integers(2, size=60).astype(float)
    >>> repeats([coins], None), repeats([np.tile(coins, 3)], None)
    (False, True)
    """
    varied = [values[:_MOST_RUNS] for values in outputs if _varies(values)]
    with_ties = [values for values in varied if np.unique(values).size < values.size]

    ignores_rng = used_rng is False
    has_exact_repeats = False
    if not used_rng:
        has_exact_repeats = any(repeats_to_the_last_digit(values) for values in with_ties)
    if ignores_rng and has_exact_repeats:
        return True

    if ignores_rng or has_exact_repeats:
        if with_ties and all(_comes_in_streaks(values) for values in varied):
            return True
        return _gambler_wins(with_ties, _FORTUNE_IF_SUSPECT)
    if used_rng:
        return _gambler_wins(with_ties, _FORTUNE_IF_RNG_USED)
    # These outputs came from outside. People sort their tables, and report counts as
    # [0] * 30 + [1] * 5, so sorted outputs say nothing about the simulator.
    unsorted = [values for values in with_ties if _rises_and_falls(values)]
    return _gambler_wins(unsorted, _FORTUNE_IF_UNKNOWN)


def _varies(values: Floats) -> bool:
    return bool(values.size and values.min() < values.max())


def _rises_and_falls(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps < 0).any() and (steps > 0).any())


def _gambler_wins(outputs: list[Floats], fortune: float) -> bool:
    """Say whether some strategy makes that fortune, on all the designs in a row or on just one."""
    if not outputs:
        return False
    log_fortunes = np.array([_log_fortunes(values) for values in outputs])  # (designs, strategies)
    best_on_all = log_fortunes.sum(axis=0).max()
    # To bet on each design separately, the gambler must first divide the money between them.
    best_on_one = log_fortunes.max() - np.log(len(outputs))
    return bool(max(best_on_all, best_on_one) > np.log(fortune))


def _log_fortunes(values: Floats) -> Floats:
    """Return the logarithm of each strategy's final fortune on one design's outputs.

    The context of an output is the few outputs before it. When a context comes again, the gambler
    bets that the same output will follow as last time. With an empty context, that is a bet that
    each output equals the one before.
    """
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    log_fortunes = []
    for context_length in _CONTEXT_LENGTHS:
        places, earlier_places = _places_with_a_known_context(codes, context_length)
        guesses = codes[earlier_places]
        is_right = codes[places] == guesses
        # The chance of a right guess, if the other outputs were in random order.
        chances = (counts[guesses] - 1) / (values.size - 1)
        payouts = is_right / np.maximum(chances, 1e-300)  # which avoids a division by zero
        log_growth = np.log(1 - _STAKES + _STAKES * payouts)
        log_growth = np.where(chances > 0, log_growth, 0)  # no bet on a value that occurs once

        log_fortunes.append(log_growth.sum(axis=1))
        if context_length == 0:  # further strategies, which stop after the first runs
            log_fortunes.append(log_growth[:, : _FIRST_RUNS - 1].sum(axis=1))
    return np.concatenate(log_fortunes)


def _places_with_a_known_context(codes: Integers, length: int) -> tuple[Integers, Integers]:
    """Return the places whose context has occurred before, and where it last occurred."""
    contexts = max(codes.size - length, 0)
    hashes = np.zeros(contexts, np.int64)
    for lag in range(length):
        hashes = hashes * _HASH_FACTOR + codes[lag : lag + contexts]  # overflow does no harm

    # A stable sort puts equal contexts next to each other, in order of time.
    order = np.argsort(hashes, kind="stable")
    earlier, later = order[:-1], order[1:]
    is_same = hashes[later] == hashes[earlier]
    return later[is_same] + length, earlier[is_same] + length


def _comes_in_streaks(values: Floats) -> bool:
    """Say whether the output stays the same for a while, and never returns to an earlier value.

    A seed from the clock does this, since it changes only once a second.
    """
    streaks = 1 + np.count_nonzero(np.diff(values))
    never_returns = streaks == np.unique(values).size
    streaks_are_long = streaks <= values.size / 3
    is_yes_or_no = np.isin(values, (0, 1)).all()  # a rare event gives long streaks by chance
    return bool(never_returns and streaks_are_long and not is_yes_or_no)


def repeats_to_the_last_digit(values: Floats) -> bool:
    """Say whether many outputs are repeats of numbers that no count or rounding explains."""
    distinct, counts = np.unique(values, return_counts=True)
    repeats_are_few = values.size - distinct.size < values.size / 10
    if repeats_are_few:
        return False

    # A floor or a cap repeats by nature, such as the cost of a day on which nothing goes wrong.
    repeated = distinct[counts > 1]
    only_an_extreme_repeats = repeated.size == 1 and repeated[0] in (distinct[0], distinct[-1])
    if only_an_extreme_repeats and distinct.size > 2:
        return False

    are_round = [_is_round(value) for value in repeated[:_VALUES_TO_INSPECT]]
    if np.mean(are_round) >= 0.5:
        return False

    return not _lie_on_a_grid(distinct)


def _is_round(value: float) -> bool:
    """Say whether a number has at most seven significant digits, or is a simple fraction."""
    return float(f"{value:.7g}") == value or _is_fraction(value)


def _lie_on_a_grid(distinct: Floats) -> bool:
    """Say whether sorted values could be a fixed amount plus a count times a price."""
    if distinct.size < 3:  # any two values could, so they are no evidence
        return False
    smallest_gap = np.diff(distinct).min()
    steps = (distinct[:_VALUES_TO_INSPECT] - distinct[0]) / smallest_gap
    return all(_is_fraction(step) for step in steps)


def _is_fraction(value: float) -> bool:
    """Say whether a number is a fraction with a small denominator, up to rounding errors."""
    nearest = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    error_of_arithmetic = min(1e-11 * abs(value), 1e-9)  # what a long sum may have collected
    error_of_last_digits = 4 * np.spacing(abs(value))
    return abs(nearest - value) <= error_of_arithmetic + error_of_last_digits
