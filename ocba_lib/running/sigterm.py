"""SIGTERM, which a cluster's scheduler sends at its time limit, as a kind of Ctrl-C.

Left alone, that signal ends Python at once, and no run can be saved.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass


class Terminated(KeyboardInterrupt):
    """The interrupt that SIGTERM raises."""


@dataclass
class _State:
    has_arrived: bool = False
    must_wait: bool = False  # whether the handler only notes the signal, and raises nothing


_state = _State()


def _handler(signal_number: int, frame: object) -> None:
    # Programs such as `timeout` send the signal twice, and the second must not stop the saving.
    is_first = not _state.has_arrived
    _state.has_arrived = True
    if is_first and not _state.must_wait:
        raise Terminated


def is_handled() -> bool:
    """Say whether SIGTERM goes to this module at present."""
    return signal.getsignal(signal.SIGTERM) is _handler


def stop_if_arrived() -> None:
    """Raise `Terminated` if SIGTERM has come. Other code may have swallowed the first interrupt."""
    if _state.has_arrived:
        raise Terminated


@contextmanager
def as_ctrl_c() -> Iterator[None]:
    """Make SIGTERM raise `Terminated` within the block, unless the program has its own handler."""
    has_default_handler = signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    if not (in_main_thread() and has_default_handler):
        yield
        return

    try:
        signal.signal(signal.SIGTERM, _handler)
        yield
        stop_if_arrived()
    except KeyboardInterrupt as interrupt:
        is_worker_of_a_pool = multiprocessing.parent_process() is not None
        if _state.has_arrived and is_worker_of_a_pool:
            _end_this_process(interrupt)
        raise
    finally:
        _restore_default()


def _end_this_process(interrupt: KeyboardInterrupt) -> None:
    """Obey SIGTERM now. A pool's worker would catch the interrupt, and go on to its next task."""
    with suppress(OSError):
        print(interrupt, file=sys.stderr, flush=True)
    _restore_default()
    signal.raise_signal(signal.SIGTERM)


def _restore_default() -> None:
    if is_handled():  # a handler that someone has set since must stay in place
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _state.has_arrived = False
    _state.must_wait = False


@contextmanager
def deferring() -> Iterator[None]:
    """Put off SIGTERM until the block ends."""
    if not in_main_thread() or _state.must_wait or _state.has_arrived:
        yield
        return

    try:
        _state.must_wait = True
        yield
    finally:
        _state.must_wait = False
    stop_if_arrived()


def defer_in_worker() -> None:
    """From now on, only note SIGTERM. `stop_if_arrived` then reports it at the end of a run."""
    _state.must_wait = True
    signal.signal(signal.SIGTERM, _handler)


def in_main_thread() -> bool:
    """Say whether this is the thread in which Python runs the handlers of signals."""
    return threading.current_thread() is threading.main_thread()


# A forked process must not keep the handler, because its parent may need SIGTERM to end it. Python
# forgets a signal that comes just after the fork, so it is blocked until the handler is gone.
_forking = threading.local()


def _before_fork() -> None:
    _forking.old_mask = None
    if is_handled():
        _forking.old_mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])


def _after_fork() -> None:
    if _forking.old_mask is not None:
        signal.pthread_sigmask(signal.SIG_SETMASK, _forking.old_mask)


def _after_fork_in_child() -> None:
    _restore_default()
    _after_fork()


if sys.platform != "win32":
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork_in_child
    )
