"""The `AirTraffic` model, and its random part: weather, delays at the gate and flight times."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ocba_lib._common import Floats, Integers, Seed, finite_number, positive_number, whole_number
from ocba_lib._sizes import check_memory, limited
from ocba_lib.models.air_traffic.queues import fly
from ocba_lib.models.air_traffic.schedule import (
    FOLDER,
    TURN_MINUTES,
    Schedule,
    fitted_factors,
    load_schedule,
)
from ocba_lib.models.air_traffic.weather import VISUAL, draw_weather
from ocba_lib.parallel import Workers, run_blocks

if TYPE_CHECKING:
    import pandas as pd

Design: TypeAlias = str | Iterable[str]  # the airports that get one more runway

EN_ROUTE_STD = 11.0  # minutes, of actual less scheduled flight time
SHORTEST_FLIGHT = 10.0  # minutes
WEATHER_HOURS = 36  # the last hour's weather lasts until every queue is empty
DAYS_PER_BLOCK = 20  # each block has its own seed, so another value gives other random days


class Day(NamedTuple):
    """All the randomness of one day. None of it depends on the design."""

    weather: Integers  # its kind, by large airport and hour
    ready: Floats  # when each flight can leave the gate, if its aircraft is there
    duration: Floats  # each flight's minutes from take-off until it asks to land


class FlightTimes(NamedTuple):
    """What happened to each flight on one day, in minutes."""

    take_off: Floats
    landing: Floats
    delay: Floats  # at arrival, with early arrivals counted as zero


@dataclass(frozen=True, kw_only=True)
class AirTraffic:
    """A day of US air traffic: 17,261 real flights, with runway queues at 30 airports.

    A design is the airports that get one more runway, such as ``("ATL", "ORD")``. Calling the model
    with a design simulates one day, and returns the mean arrival delay per flight in minutes, with
    early arrivals counted as zero. The model is made for teaching selection. Do not use it to
    decide where to build runways.

    Parameters
    ----------
    capacity_share : float
        The share of an airport's capacity that these flights can use, on average over the airports.
    airport_factors : mapping of str to float, optional
        Each airport's own share, as a multiple of `capacity_share`. By default the fitted factors.
        An airport that is left out has 1, so ``{}`` gives the same share everywhere.
    gate_delay : float
        The mean delay at the gate, in minutes, from all causes that are not modelled.
    day_spread : float
        How much `gate_delay` varies from day to day: the standard deviation of its logarithm.
    weather_at : sequence of str, optional
        The airports whose weather varies; the others have visual weather. By default, all.

    Notes
    -----
    The defaults were fitted to the delays of January to March 2001 by
    ``data/air_traffic/calibrate.py``. To compare designs, use `design_day`.

    Examples
    --------
    The same seed gives the same day, with and without the new runways:

    >>> model = AirTraffic()
    >>> model(("ATL", "ORD"), rng=1) < model((), rng=1)
    True
    """

    capacity_share: float = 0.61
    gate_delay: float = 4.76
    day_spread: float = 0.74
    airport_factors: Mapping[str, float] | None = field(default=None, hash=False)
    weather_at: Design | None = None

    def __post_init__(self) -> None:
        positive_number("capacity_share", self.capacity_share)
        finite_number("gate_delay", self.gate_delay, least=0)
        finite_number("day_spread", self.day_spread, least=0)
        if self.airport_factors is not None:
            if not isinstance(self.airport_factors, Mapping):
                raise TypeError(
                    'airport_factors must be a dict such as {"ORD": 1.1}, '
                    f"not {self.airport_factors!r}"
                )
            # The class is frozen, so ordinary assignment is not allowed.
            object.__setattr__(self, "airport_factors", dict(self.airport_factors))
            for code in self._codes("airport_factors", self.airport_factors):
                positive_number(f"airport_factors[{code!r}]", self.airport_factors[code])
        if self.weather_at is not None:
            object.__setattr__(self, "weather_at", self._codes("weather_at", self.weather_at))

    @property
    def schedule(self) -> Schedule:
        """The flights and airports, which are the same on every simulated day."""
        return load_schedule()

    @property
    def shares(self) -> dict[str, float]:
        """The share of its capacity that these flights can use, for each airport with a queue."""
        factors = fitted_factors() if self.airport_factors is None else self.airport_factors
        return {code: self.capacity_share * factors.get(code, 1.0) for code in self.schedule.large}

    def design_day(self, candidates: Design) -> "AirTraffic":
        """Return a less noisy model, for comparing new runways at the airports `candidates`.

        It leaves out the noise that has little to do with those runways: every day has the same
        mean delay at the gate, and the other airports have visual weather. The candidates'
        weather and each flight's own delays are still random.

        Examples
        --------
        >>> day = AirTraffic().design_day(["ATL", "ORD"])
        >>> day.day_spread, day.weather_at
        (0.0, ('ATL', 'ORD'))
        """
        codes = self._codes("candidates", candidates)
        return replace(self, day_spread=0.0, weather_at=codes)

    def __call__(self, design: Design, rng: Seed = None) -> float:
        """Return the mean arrival delay of one simulated day. This is what `select` calls."""
        capacity = self._capacity(design)
        day = self._draw_day(np.random.default_rng(rng))
        return float(self._fly(capacity, day).delay.mean())

    def bank(
        self, designs: Sequence[Design], *, days: int, rng: Seed = None, workers: Workers = 1
    ) -> Floats:
        """Return mean delays of shape (designs, days). All designs are run on the same days.

        These common random numbers make the difference between two rows far less noisy than a row.

        Examples
        --------
        >>> AirTraffic().bank([(), "ORD"], days=3, rng=1).shape
        (2, 3)
        """
        if isinstance(designs, str) or len(designs) == 0:
            raise ValueError(f'designs must be a list such as [("ATL", "ORD")], not {designs!r}')
        capacities = [self._capacity(design) for design in designs]
        blocks = _in_blocks(
            partial(self._mean_delays, capacities), days, len(designs), rng, workers
        )
        return np.hstack(blocks)

    def flights(self, design: Design = (), rng: Seed = None) -> "pd.DataFrame":
        """Return one simulated day, flight by flight, in minutes after midnight Eastern time.

        Examples
        --------
        >>> list(AirTraffic().flights(rng=1))
        ['origin', 'destination', 'take_off', 'landing', 'delay']
        """
        import pandas as pd

        day = self._draw_day(np.random.default_rng(rng))
        times = self._fly(self._capacity(design), day)
        codes = self.schedule.airports.index
        return pd.DataFrame(
            {
                "origin": codes[self.schedule.origin],
                "destination": codes[self.schedule.destination],
                "take_off": times.take_off,
                "landing": times.landing,
                "delay": times.delay,
            }
        )

    def delays_by_airport(
        self, *, days: int, rng: Seed = None, workers: Workers = 1
    ) -> "pd.DataFrame":
        """Return the mean arrival delays of simulated days with no new runway, a row for each day.

        The column ``ALL`` covers all flights. Each other column covers those to one large airport.
        """
        import pandas as pd

        columns = ["ALL", *self.schedule.large]
        blocks = _in_blocks(self._mean_delays_by_airport, days, len(columns), rng, workers)
        return pd.DataFrame(np.vstack(blocks), columns=columns)

    @staticmethod
    def observed() -> "pd.DataFrame":
        """Return a summary of the real daily mean delays, for ``ALL`` and each large airport.

        It covers the 130 weekdays of January to June 2001.
        """
        import pandas as pd

        return pd.read_csv(FOLDER / "observed_delay_2001.csv", index_col="airport")

    @staticmethod
    def observed_days() -> "pd.DataFrame":
        """Return the real mean delays of each observed day, in `delays_by_airport`'s columns."""
        import pandas as pd

        return pd.read_csv(FOLDER / "daily_delay_2001.csv", index_col="date", parse_dates=True)

    def _codes(self, argument: str, airports: Design) -> tuple[str, ...]:
        """Return the codes in `airports`, having checked that each airport has a queue.

        `argument` is the name by which an error message calls `airports`.
        """
        if not isinstance(airports, Iterable):
            raise TypeError(
                f'{argument} must be airport codes such as ("ATL", "ORD"), not {airports!r}'
            )
        codes = (airports,) if isinstance(airports, str) else limited(argument, airports)
        large = self.schedule.large
        for code in codes:
            if code not in large:
                raise ValueError(f"{argument} names {code!r}: choose among {', '.join(large)}")
        return codes

    def _capacity(self, design: Design) -> Floats:
        """Return the take-offs and landings per hour that our flights can use under `design`.

        The shape is (large airports, kinds of weather). Capacity is proportional to the runways.
        """
        schedule = self.schedule
        codes = self._codes("design", design)
        new_runways = np.array([codes.count(code) for code in schedule.large])
        growth = 1 + new_runways / schedule.runways
        shares = np.array(list(self.shares.values()))
        return schedule.capacity * (shares * growth)[:, None]

    def _draw_day(self, rng: np.random.Generator) -> Day:
        """Return one day's random weather, delays at the gate and flight times."""
        schedule = self.schedule
        flights = schedule.departure.size

        # Weather is drawn for every airport, so `weather_at` changes no other random number.
        uniforms = rng.random((len(schedule.large), WEATHER_HOURS))
        weather = draw_weather(schedule.weather_changes, uniforms)
        if self.weather_at is not None:
            is_always_visual = [code not in self.weather_at for code in schedule.large]
            weather[is_always_visual] = VISUAL

        # With this mean of its logarithm, the factor itself has the mean 1.
        day_factor = rng.lognormal(-(self.day_spread**2) / 2, self.day_spread)
        gate_delays = rng.exponential(self.gate_delay * day_factor, flights)
        ready = schedule.departure + gate_delays

        duration = schedule.duration + rng.normal(0, EN_ROUTE_STD, flights)
        return Day(weather, ready, np.maximum(duration, SHORTEST_FLIGHT))

    def _fly(self, capacity: Floats, day: Day) -> FlightTimes:
        """Send one day's flights through the runway queues."""
        schedule = self.schedule
        capacity_by_hour = np.take_along_axis(capacity, day.weather, axis=1)
        spacing = 60 / capacity_by_hour
        take_off, landing = fly(
            schedule.origin,
            schedule.destination,
            schedule.next_flight,
            day.ready,
            day.duration,
            spacing,
            TURN_MINUTES,
        )
        lateness = landing - schedule.departure - schedule.duration
        return FlightTimes(take_off, landing, delay=np.maximum(lateness, 0))

    def _mean_delays(self, capacities: list[Floats], days: int, rng: np.random.Generator) -> Floats:
        """Return one block of `bank`, for the designs that have these `capacities`."""
        means = np.empty((len(capacities), days))
        for column in range(days):
            day = self._draw_day(rng)
            for row, capacity in enumerate(capacities):
                means[row, column] = self._fly(capacity, day).delay.mean()
        return means

    def _mean_delays_by_airport(self, days: int, rng: np.random.Generator) -> Floats:
        """Return one block of `delays_by_airport`, as an array."""
        destination = self.schedule.destination
        large_count = len(self.schedule.large)
        arrivals = np.bincount(destination)[:large_count]
        capacity = self._capacity(design=())
        means = np.empty((days, 1 + large_count))
        for row in range(days):
            delay = self._fly(capacity, self._draw_day(rng)).delay
            total_delays = np.bincount(destination, weights=delay)[:large_count]
            means[row, 0] = delay.mean()
            means[row, 1:] = total_delays / arrivals
        return means


def _in_blocks(
    simulate: Callable[[int, np.random.Generator], Floats],
    days: int,
    numbers_per_day: int,
    rng: Seed,
    workers: Workers,
) -> list[Floats]:
    """Cut `days` into blocks, and return ``simulate(days in the block, generator)`` for each."""
    days = whole_number("days", days)
    # The caller joins the blocks, which makes a second copy of them.
    check_memory(f"days = {days:,}", 2 * days * numbers_per_day, "simulate fewer days")
    blocks = run_blocks(
        simulate, days, block_size=DAYS_PER_BLOCK, rng=rng, workers=workers, label="days"
    )
    return list(blocks)
