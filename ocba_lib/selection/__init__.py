"""One live selection, on a simulator of your own (chapter 7).

`Selector` decides what to run next, `select` runs it, and both end in a `Selection`.
"""

from .driver import SimulationError, select
from .result import Selection
from .selector import Selector

__all__ = ["Selection", "Selector", "SimulationError", "select"]
