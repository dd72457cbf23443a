"""Ctrl-C can interrupt any line of code. This makes it wait while a record is half updated."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

from ocba_lib.running import sigterm


@contextmanager
def deferring_ctrl_c() -> Iterator[None]:
    """Put off Ctrl-C until the block ends, and SIGTERM too."""
    with sigterm.deferring(), _deferring_one_press():
        yield


@contextmanager
def _deferring_one_press() -> Iterator[None]:
    """Put off one Ctrl-C. A second gets through, in case the block hangs."""
    # Only the main thread receives Ctrl-C, and a handler that someone else set must stay in place.
    has_default_handler = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not (sigterm.in_main_thread() and has_default_handler):
        yield
        return

    presses = 0

    def count_press(signal_number: int, frame: object) -> None:
        nonlocal presses
        presses += 1
        if presses > 1:
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, count_press)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if presses:
        raise KeyboardInterrupt
