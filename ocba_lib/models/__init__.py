"""What is simulated: synthetic designs, a day of air traffic, and a tandem queue."""

from contextlib import suppress

from .synthetic import Empirical, Normal, Uniform

with suppress(ModuleNotFoundError):
    from .air_traffic import AirTraffic
with suppress(ModuleNotFoundError):
    from .tandem import TandemQueue

__all__ = ["AirTraffic", "Empirical", "Normal", "TandemQueue", "Uniform"]
