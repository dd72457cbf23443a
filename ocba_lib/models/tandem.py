"""Two queues in a row, and the rare event that one of them overflows (chapter 5).

The model is a finite Markov chain, so it can be both simulated and solved exactly.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar, NamedTuple, TypeAlias

import numpy as np

from ocba_lib._common import Floats, Integers, positive_number, whole_number
from ocba_lib._sizes import check_memory
from ocba_lib.models._tandem_events import NO_RUN, simulate_events

if TYPE_CHECKING:
    from scipy.sparse import csc_matrix

State: TypeAlias = tuple[int, int]  # customers at each station, the one in service included
States: TypeAlias = tuple[Integers, Integers]  # the same for many states: one array per station
PausedRun: TypeAlias = tuple[State, int]  # its state, and the row of `starts` where it began

# How each kind of step changes the customers at the two stations.
ARRIVAL = (1, 0)
TRANSFER = (-1, 1)  # a service ends at station 1
DEPARTURE = (0, -1)  # a service ends at station 2

# The memory that `solve` takes for each state, as measured, and what each starting state adds.
_NUMBERS_PER_STATE = 280
_NUMBERS_PER_START = 3


@dataclass(frozen=True)
class TandemQueue:
    """Poisson arrivals pass through two exponential servers, one after the other.

    A run starts with one customer at the first station. It ends when the system is empty, or when
    either station holds `capacity` customers, which is the rare event (Crain, Chen and Shortle
    2011, section 4). A *step* is one arrival or one completed service.

    Parameters
    ----------
    arrival_rate : float
        Customers per unit of time.
    service_rates : pair of float
        The rates of the first and the second server.
    capacity : int
        A station overflows when it holds this many customers, the one in service included.

    Examples
    --------
    >>> f"{TandemQueue(1, (1.1172, 2)).overflow_probability():.5e}"
    '3.60471e-06'
    """

    arrival_rate: float
    service_rates: Sequence[float]
    capacity: int = 100
    start: ClassVar[State] = (1, 0)

    def __post_init__(self) -> None:
        if np.shape(self.service_rates) != (2,):
            raise ValueError(
                f"service_rates must be two rates, one for each station, not {self.service_rates!r}"
            )
        first_rate = positive_number("service_rates[0]", self.service_rates[0])
        second_rate = positive_number("service_rates[1]", self.service_rates[1])
        # The class is frozen, so ordinary assignment is not allowed.
        object.__setattr__(self, "service_rates", (first_rate, second_rate))
        object.__setattr__(self, "arrival_rate", positive_number("arrival_rate", self.arrival_rate))
        object.__setattr__(self, "capacity", whole_number("capacity", self.capacity))

    @property
    def final_level(self) -> int:
        """The score at which the rare event has happened."""
        return self.capacity

    def score(self, state: State) -> int:
        """Return how close `state` is to overflowing: the length of the longer queue."""
        return max(state)

    def step(self, state: State, rng: np.random.Generator) -> State | None:
        """Return the state after one more step, or None if that empties the system.

        Each kind of step comes next with a probability proportional to its rate.
        """
        first, second = state
        arrival_rate = self.arrival_rate
        transfer_rate = self.service_rates[0] if first > 0 else 0.0
        departure_rate = self.service_rates[1] if second > 0 else 0.0
        draw = rng.random() * (arrival_rate + transfer_rate + departure_rate)
        if draw < arrival_rate:
            return first + 1, second
        if draw < arrival_rate + transfer_rate:
            return first - 1, second + 1
        if first + second > 1:
            return first, second - 1
        return None  # the last customer has left

    def advance(
        self,
        starts: Integers,
        paused: PausedRun | None,
        level: float,
        events: int,
        rng: np.random.Generator,
    ) -> tuple[int, Integers, Integers, PausedRun | None]:
        """Simulate `events` steps in compiled code; see ``ocba_lib.splitting.RareModel``."""
        if paused:
            (first, second), parent = paused
        else:
            first = second = 0
            parent = NO_RUN
        if len(starts) == 0:
            raise ValueError("starts is empty: a run needs a state to start from")
        if events < 0:
            raise ValueError(f"events must be at least 0, not {events}")
        # There must be room for a hit at every event: its two queue lengths, and its parent.
        check_memory(f"events = {events:,}", 3 * events, "simulate fewer in each call")

        rates = (self.arrival_rate, *self.service_rates)
        # Every hit costs a step, except that the paused run may be at the level already.
        # Only the rows that are written take up memory.
        hits = np.empty((events + 1, 3), np.int64)
        stream = tuple(rng.integers(2**64, size=4, dtype=np.uint64))
        runs, hit_count, first, second, parent = simulate_events(
            rates, starts, first, second, parent, math.ceil(level), events, hits, stream
        )

        hit_states = hits[:hit_count, :2]
        hit_parents = hits[:hit_count, 2]
        unfinished = None if parent < 0 else ((first, second), parent)
        return runs, hit_states, hit_parents, unfinished

    def overflow_probability(self) -> float:
        r"""Return the exact probability that a run overflows, by a sparse linear solve.

        The probabilities :math:`h(x)` of overflowing from each state :math:`x` satisfy
        :math:`h(x) = \sum_y P(x, y) h(y)`, with :math:`h = 0` when empty and 1 at an overflow.
        """
        if self.capacity == 1:  # the first customer fills the station
            return 1.0
        chance = float(solve(self, self.capacity).chance[self.start])
        return min(chance, 1.0)  # rounding can take it just above 1


class Passage(NamedTuple):
    """The exact distribution of a run that stops at a level, or when the system is empty.

    Attributes
    ----------
    chance : ndarray
        ``chance[first, second]`` is the probability of reaching the level from that state.
    events : ndarray
        ``events[first, second]`` is the expected length of a run from that state.
    entrance : ndarray
        ``entrance[i, k]`` is the probability that a run from starting state i stops in state k of
        ``boundary(level)``.
    """

    chance: Floats
    events: Floats
    entrance: Floats


def boundary(level: int) -> States:
    """Return the entrance states of `level`: those in which a run can first reach it.

    In the first half of them station 1 is at the level, and in the second half station 2 is.
    """
    at_level = np.full(level, level)
    below_level = np.arange(level)
    return np.append(at_level, below_level), np.append(below_level, at_level)


def starting_states(lower: int | None) -> States:
    """Return the states where a leg begins: ``boundary(lower)``, or else the queue's start."""
    if lower:
        return boundary(lower)
    first, second = TandemQueue.start
    return np.array([first]), np.array([second])


@lru_cache(maxsize=128)
def solve(queue: TandemQueue, level: int, lower: int | None = None) -> Passage:
    r"""Return the exact distribution of runs that stop at `level`, or when the system is empty.

    Let :math:`P` hold the transition probabilities, with a row of zeros for each state in which a
    run stops. Entry :math:`(x, y)` of :math:`(I - P)^{-1}` is then the expected number of visits to
    :math:`y` in a run from :math:`x`. All three parts of a `Passage` are sums of such entries.

    The rows of ``entrance`` are for runs from ``boundary(lower)``. Without `lower` it has one row,
    for a run from the queue's start.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    starting_count = 2 * lower if lower else 1
    check_memory(
        f"the exact solution for a capacity or a level of {level:,}",
        (level + 1) ** 2 * (_NUMBERS_PER_STATE + _NUMBERS_PER_START * starting_count),
        "lower capacity and the levels, or simulate a TandemQueue with estimate_rare",
    )

    # States are numbered row by row in a square grid, whose coordinates are (first, second).
    grid = (level + 1, level + 1)
    first, second = np.indices(grid).reshape(2, -1)
    state_count = first.size
    is_occupied = first + second > 0
    is_below_level = np.maximum(first, second) < level
    running = np.flatnonzero(is_occupied & is_below_level)  # the states in which a run goes on
    ends = np.ravel_multi_index(boundary(level), grid)
    starts = np.ravel_multi_index(starting_states(lower), grid)

    transitions = _transition_matrix(queue, running, grid)
    identity = sparse.identity(state_count, format="csc")
    # Pivoting on the diagonal keeps the digits of even the tiniest probabilities.
    system = splu(identity - transitions, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)

    # A hit is a visit to an end state, and a step is a visit to a running state.
    counted = np.zeros((state_count, 2))
    counted[ends, 0] = 1
    counted[running, 1] = 1
    expected_counts = system.solve(counted)
    chance = expected_counts[:, 0].reshape(grid)
    events = expected_counts[:, 1].reshape(grid)

    # The transposed system gives the visits to every state, with one column for each start.
    one_run_each = np.zeros((state_count, starts.size))
    one_run_each[starts, np.arange(starts.size)] = 1
    visits = system.solve(one_run_each, trans="T")
    return Passage(chance, events, entrance=visits[ends].T)


def _transition_matrix(
    queue: TandemQueue, running: Integers, grid: tuple[int, int]
) -> "csc_matrix":
    """Return the probabilities of going from each `running` state to the next state."""
    from scipy import sparse

    first, second = np.unravel_index(running, grid)
    rates = np.array(
        [
            np.full(running.size, queue.arrival_rate),
            np.where(first > 0, queue.service_rates[0], 0.0),
            np.where(second > 0, queue.service_rates[1], 0.0),
        ]
    )
    probabilities = rates / rates.sum(axis=0)

    # List every possible transition, by its kind of step and its position in `running`.
    kind, position = np.nonzero(rates)
    changes = np.array([ARRIVAL, TRANSFER, DEPARTURE])[kind]
    next_states = (first[position] + changes[:, 0], second[position] + changes[:, 1])
    sources = running[position]
    targets = np.ravel_multi_index(next_states, grid)
    state_count = math.prod(grid)
    return sparse.csc_matrix(
        (probabilities[kind, position], (sources, targets)), shape=(state_count, state_count)
    )
