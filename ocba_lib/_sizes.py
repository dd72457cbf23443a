"""The largest sizes that the library accepts. The API reference lists them, under "Size limits".

They are far above real use. Their purpose is to answer a slip, such as a few zeros too many, with
a clear error at once. Without them, the program would slowly fill the computer's memory.
A limit on a list counts its entries, so a list of very large entries can still do that.
"""

import gc
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from itertools import islice
from typing import TypeVar

Item = TypeVar("Item")

MOST_ITEMS = 2_000_000  # in a list of designs, or of anything else that describes a problem
MOST_RARE_MODELS = 10_000  # fewer, because a model is slow to make
MOST_RUNS_IN_A_ROUND = 20_000_000  # of a live selection, which keeps a place for each of them
MOST_MESH_RUNS = 10_000_000  # of a live search, which keeps every run and its inputs
MOST_ROUNDS = 10_000_000  # where there is a list with an entry for each round
MOST_MACRO_REPLICATIONS = 10_000_000_000
MOST_PROCESSES = 1_024
LARGEST_COUNT = 2**63 - 1  # that an array of whole numbers can hold

# Where the memory depends on several arguments, we estimate how many numbers it must hold.
MOST_GIGABYTES = 2.4
_BYTES_PER_NUMBER = 8
MOST_NUMBERS = round(MOST_GIGABYTES * 10**9) // _BYTES_PER_NUMBER
NUMBERS_PER_DESIGN = 15  # in one lane: its statistics, and a rule's intermediate results

AT_LIMIT = "That is the limit, so give fewer"


def check_size(what: str, size: float, most: int, advice: str) -> None:
    """Refuse a `size` above `most`. `what` must name the argument, and `advice` the remedy."""
    if size > most:
        raise ValueError(f"{what} is {size:,.0f}, but the limit is {most:,}: {advice}")


def check_memory(what: str, numbers: float, advice: str) -> None:
    """Refuse work that must hold too many `numbers` at the same time."""
    if numbers > MOST_NUMBERS:
        gigabytes = numbers * _BYTES_PER_NUMBER / 10**9
        raise ValueError(
            f"{what} would need about {gigabytes:,.1f} GB of memory, but the limit is "
            f"{MOST_GIGABYTES} GB: {advice}"
        )


def check_rounds(runs: int, increment: int) -> None:
    """Refuse to cut so many `runs` into rounds of this `increment`, if they would be too many."""
    advice = "lower budget, or raise increment"
    check_size("the number of rounds (budget / increment)", runs // increment, MOST_ROUNDS, advice)


def lanes_that_fit(numbers_per_lane: float) -> int:
    """Return how many lanes a block has room for, but at least one."""
    return max(int(MOST_NUMBERS // numbers_per_lane), 1)


def check_length(name: str, items: object, most: int = MOST_ITEMS, why: str = AT_LIMIT) -> None:
    """Refuse too many `items`, if they know their own number, as a list or a range does."""
    if isinstance(items, range):
        is_too_long = bool(items[most:])  # `len` fails on a huge range
    else:
        is_single_number = getattr(items, "ndim", None) == 0  # such an array has no length
        is_too_long = isinstance(items, Sized) and not is_single_number and len(items) > most
    if is_too_long:
        raise _too_long(name, most, why)


def limited(
    name: str, items: Iterable[Item], most: int = MOST_ITEMS, why: str = AT_LIMIT
) -> tuple[Item, ...]:
    """Return `items` as a tuple, unless there are too many. An endless iterator is refused too."""
    check_length(name, items, most, why)
    with without_garbage_collection():
        first_items = list(islice(items, most + 1))
        if len(first_items) > most:
            first_items.clear()  # or the error's traceback would keep them in memory
            raise _too_long(name, most, why)
    return tuple(first_items)


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Pause the collector, which would search a million new objects for cycles, again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _too_long(name: str, most: int, why: str) -> ValueError:
    return ValueError(f"{name} has more than {most:,} entries. {why}")
