"""What is simulated: synthetic designs, a day of air traffic, and a tandem queue."""

from .air_traffic import AirTraffic
from .synthetic import Empirical, Normal, Uniform
from .tandem import TandemQueue

__all__ = ["AirTraffic", "Empirical", "Normal", "TandemQueue", "Uniform"]
