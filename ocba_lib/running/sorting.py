"""Tell runs that were sorted from runs that depend on each other.

People sort their tables, and outputs that are told as they arrive come half sorted. Each output
then resembles the one before it, although the runs are independent. That can only happen within a
*span*: a group of one design's runs that came together, without replication numbers.
"""

from collections.abc import Sequence

import numpy as np

from ocba_lib._common import Floats
from ocba_lib.running.independence import centred_ranks
from ocba_lib.running.serial import designs_to_test, scaled_ranks, serial_score

Span = tuple[int, int]  # the start and the end of a slice of one design's runs
Spans = Sequence[Sequence[Span]]  # those of each design

_SORTED_STRETCH = 10  # so many runs in order of size were sorted: chance does it once in 2 million
_LONG_SPAN = 20  # a shorter span has too little left once its trend is removed

# In sorted outputs, the trend's score is at least this share of the serial correlation's.
_TREND_SHARE = 0.85
# Without the trend, at most this share of the serial correlation's score is left.
_LEFT_SHARE = 0.4
# A score that is left may also be this large by chance.
_LEFT_BY_CHANCE = 3.0


def without_sorted_stretches(outputs: Sequence[Floats], spans: Spans) -> list[Floats]:
    """Return the outputs, with each long stretch that is in order of size shuffled."""
    rng = np.random.default_rng(0)  # the same runs always give the same answer
    result = [values.copy() for values in outputs]
    for design in designs_to_test(outputs):
        for start, end in spans[design]:
            part = result[design][start:end]
            for direction in (1, -1):
                breaks = np.flatnonzero(direction * np.diff(part) < 0) + 1
                edges = np.concatenate([[0], breaks, [part.size]])
                for stretch in np.flatnonzero(np.diff(edges) >= _SORTED_STRETCH):
                    rng.shuffle(part[edges[stretch] : edges[stretch + 1]])
    return result


def trend_explains(score: float, outputs: Sequence[Floats], spans: Spans) -> bool:
    """Say whether a trend within the spans explains the outputs' `serial_score`."""
    if trend_score(outputs, spans) < _TREND_SHARE * score:
        return False
    residuals = []
    for values, own_spans in zip(outputs, spans, strict=True):
        for start, end in own_spans:
            if end - start >= _LONG_SPAN:
                ranks = centred_ranks(values[start:end])
                positions = centred_ranks(np.arange(ranks.size, dtype=float))
                slope = (positions @ ranks) / (positions @ positions)
                has_many_ties = np.unique(ranks).size < ranks.size / 2  # its steps would remain
                if not has_many_ties:
                    residuals.append(ranks - slope * positions)
    return serial_score(residuals) <= max(_LEFT_BY_CHANCE, _LEFT_SHARE * score)


def trend_score(outputs: Sequence[Floats], spans: Spans) -> float:
    """Return how far the outputs rise, or fall, within the spans, in standard errors."""
    total = variance = 0.0
    for design in designs_to_test(outputs):
        ranks = scaled_ranks(outputs[design])
        for start, end in spans[design]:
            part = ranks[start:end]
            if part.size > 1:
                positions = scaled_ranks(np.arange(part.size, dtype=float))
                total += float(positions @ part)
                variance += part.size - 1
    return abs(total) / np.sqrt(variance) if variance else 0.0
