"""Optimal computing budget allocation: decide where the next simulation run should go.

To learn the methods, read ``ocba_lib.core`` and then ``ocba_lib.papers``.

==================================  =========================  =======  ======================
Paper                               File                       Chapter  To use it
==================================  =========================  =======  ======================
Chen, Chen, Lin and Yücesan (1999)  ``papers/ocba.py``         1        `OCBA`, `OCBA1999`
Chen, He and Yücesan (2003)         ``papers/rocba.py``        2        `ROCBA`
Chen and He (2005)                  ``papers/top_m.py``        3        `TopM`
Brantley and Chen (2005)            ``papers/moving_mesh.py``  4        `moving_mesh`
Crain, Chen and Shortle (2011)      ``papers/ostre.py``        5        `select_rarest`
==================================  =========================  =======  ======================

The first three are rules. Give a rule to `allocate` for one round, to `select` for one whole
selection on your own simulator, or to `study` to measure how often it selects the best design.
"""

from ocba_lib import _moved
from ocba_lib.core.probability import static_pcs
from ocba_lib.core.rule import Rule, WeightRule
from ocba_lib.mesh import moving_mesh
from ocba_lib.papers.baselines import PTV, Equal
from ocba_lib.papers.ocba import OCBA, OCBA1999
from ocba_lib.papers.rinott import Rinott, rinott_constant
from ocba_lib.papers.rocba import ROCBA
from ocba_lib.papers.static_optimum import optimal_static_allocation
from ocba_lib.papers.top_m import TopM
from ocba_lib.rules.kn import KN
from ocba_lib.rules.registry import allocate
from ocba_lib.rules.subset import OCBAm
from ocba_lib.selection import Selector, SimulationError, select
from ocba_lib.splitting import estimate_rare, select_rarest
from ocba_lib.study import study
from ocba_lib.tables import read_results

__version__ = "1.1.0"

__all__ = [
    "KN",
    "OCBA",
    "OCBA1999",
    "PTV",
    "ROCBA",
    "Equal",
    "OCBAm",
    "Rinott",
    "Rule",
    "Selector",
    "SimulationError",
    "TopM",
    "WeightRule",
    "allocate",
    "estimate_rare",
    "moving_mesh",
    "optimal_static_allocation",
    "read_results",
    "rinott_constant",
    "select",
    "select_rarest",
    "static_pcs",
    "study",
]

_moved.keep_old_paths()
_moved.keep_old_pickles()
