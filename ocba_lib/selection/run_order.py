"""Runs that came without numbers, whose order cannot be trusted.

Outputs are often told as they arrive, and slow runs often have large outputs. Every design's
outputs then rise within each round. Pairing them in that order would hide much of their variance.
So they are shuffled within their round before they are paired.
"""

import hashlib

import numpy as np

from ocba_lib._common import Floats
from ocba_lib.running.sorting import Span
from ocba_lib.running.streams import stream


def shuffled_order(values: Floats, span: Span, design: int) -> np.ndarray:
    """Return the positions of a span of one design's runs, in an order that looks random.

    The values choose the order. So the same runs are always paired in the same way, in whatever
    order they were given.
    """
    start, end = span
    by_size = np.argsort(values[start:end], kind="stable")
    fingerprint = hashlib.sha256(values[start:end][by_size].astype("<f8").tobytes()).hexdigest()
    return start + stream(f"pairing/{design}/{start}/{fingerprint}").permutation(by_size)
