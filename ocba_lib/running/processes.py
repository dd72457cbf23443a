"""A pool of worker processes that never outlive the call that started them."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from ocba_lib._sizes import MOST_PROCESSES, check_size
from ocba_lib.running import sigterm

_CHECK_SECONDS = 0.2  # how often a worker looks whether its parent is still alive


@contextmanager
def process_pool(count: int) -> Iterator[Executor]:
    """Yield a pool of `count` processes. An error or Ctrl-C in the block kills them at once."""
    from loky import ProcessPoolExecutor  # unlike the standard pool, it can send a lambda

    check_size("workers", count, MOST_PROCESSES, "give fewer, or -1 for one on each core")
    about_parent = (os.getpid(), sigterm.is_handled())
    pool = ProcessPoolExecutor(count, initializer=_set_up_worker, initargs=about_parent)
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)  # nothing is left to record their outputs
        raise
    pool.shutdown()


def _set_up_worker(parent_id: int, parent_handles_sigterm: bool) -> None:
    """In a worker: leave Ctrl-C and SIGTERM to the parent, and exit when the parent does."""

    def exit_with_parent() -> None:
        while os.getppid() == parent_id:
            time.sleep(_CHECK_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, lambda *_: None)
    if parent_handles_sigterm:
        sigterm.defer_in_worker()
    if os.getppid() == parent_id:  # on Windows, a launcher may stand between the two
        threading.Thread(target=exit_with_parent, daemon=True).start()
