"""Optimal computing budget allocation: decide where the next simulation run should go."""

from contextlib import suppress

from .probability import optimal_static_allocation, rinott_constant, static_pcs
from .rules.base import Rule, WeightRule
from .rules.baselines import PTV, Equal
from .rules.ocba import OCBA, OCBA1999, ROCBA
from .rules.registry import allocate
from .rules.rinott import Rinott
from .study import study

with suppress(ModuleNotFoundError):
    from .rules.top_m import TopM
with suppress(ModuleNotFoundError):
    from .rules.subset import OCBAm
with suppress(ModuleNotFoundError):
    from .rules.kn import KN
with suppress(ModuleNotFoundError):
    from .selection import Selector, select
with suppress(ModuleNotFoundError):
    from .mesh import moving_mesh
with suppress(ModuleNotFoundError):
    from .splitting import estimate_rare, select_rarest

__version__ = "1.0.0"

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
    "TopM",
    "WeightRule",
    "allocate",
    "estimate_rare",
    "moving_mesh",
    "optimal_static_allocation",
    "rinott_constant",
    "select",
    "select_rarest",
    "static_pcs",
    "study",
]
