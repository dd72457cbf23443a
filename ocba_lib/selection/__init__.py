"""One live selection, on a simulator of your own (chapter 7).

`Selector` decides what to run next, `select` makes those runs, and both end in a `Selection`.
Every round takes the same steps, each in its own module:

1. `driver`, ``Selector.tell`` or `from_table` (with `file_checks`) puts outputs into the `record`.
2. `evidence` works out which design leads and how surely, and `assumptions` checks that the runs
   allow such a statement.
3. `rounds` stops, or asks the rule for more runs. `delays` may hold an early stop back.

At any time, `report` can turn the record into a `result`, with its `headline` and its `remarks`.
"""

from ocba_lib.running.recovery import SimulationError
from ocba_lib.selection.driver import select
from ocba_lib.selection.result import Selection
from ocba_lib.selection.selector import Selector

__all__ = ["Selection", "Selector", "SimulationError", "select"]
