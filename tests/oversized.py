"""Calls that are far too large. `test_sizes.py` runs this file in a process with a memory cap.

It prints what became of each call, as JSON.
"""

import json
import sys

PREPARATION = """
from itertools import count, product, repeat

import numpy as np

from ocba_lib import *
from ocba_lib.mesh import mesh_study
from ocba_lib.models import *
from ocba_lib.models.landscapes import Bowl
from ocba_lib.models.tandem_law import TandemLaw
from ocba_lib.splitting import study_rarest

def never(design, rng):
    raise AssertionError("a run was made")

def noisy(design, rng):
    return rng.normal(design)

ten = Normal(range(10), 6)
box = [(0, 1)]
queue = TandemQueue(1, (2, 3), capacity=10)
once = {"macro_replications": 2, "rng": 1}
paired = {"common_random_numbers": True, **once}
"""

# Each call, and the argument that its error must name.
REFUSED = {
    "select(never, range(10**8), budget=1000)": "designs",
    "select(never, range(10**30), seconds=1)": "designs",
    "select(never, product(range(10), repeat=10), budget=1000)": "designs",
    "Selector(count(), budget=10**12)": "designs",
    "Selector((2 * x for x in count()), seconds=1)": "designs",
    "select(never, range(3), n0=10**9, seconds=1)": "n0",
    "select(never, range(3), n0=10**9, budget=10**12)": "n0",
    "Selector(range(3), n0=10**30, budget=1e40)": "n0",
    "Selector(range(10**4), n0=10**4, budget=10**12)": "n0",
    "select(never, range(3), increment=10**10, budget=10**12, confidence=0.9)": "increment",
    "select(never, range(3), increment=10**10, seconds=1)": "increment",
    "select(never, range(3), increment=10**10, budget=10**12, rule=KN(1))": "increment",
    "select(never, range(3), increment=10, budget=1000, costs=1e-9)": "increment",
    "select(never, range(3), budget=10**400)": "budget",
    "select(never, range(3), budget=100, workers=10**12)": "workers",
    "select(never, range(10**5), budget=10**7, rule=TopM(50_000))": "top",
    "Selector(range(3), budget=100).tell(0, repeat(1.0))": "values",
    "Selector(range(3), budget=100, costs=range(10**9))": "costs",
    "study(ten, 'ocba', budget=10**12, **once)": "budget",
    "study(ten, 'auto', budget=1e30, tolerance=1, **once)": "budget",
    "study(ten, 'auto', budget=10**9, increment=1000, **paired)": "budget",
    "study(ten, 'auto', budget=10**12, n0=10**9, tolerance=1, **once)": "n0",
    "study(ten, 'auto', budget=10**12, increment=10**10, tolerance=1, **once)": "increment",
    "study(ten, 'ocba', budget=200, macro_replications=10**12)": "macro_replications",
    "study(Normal(range(10**5), 1), TopM(50_000), budget=10**7, **once)": "top",
    "moving_mesh(never, box, budget=1e12)": "budget",
    "moving_mesh(never, box, budget=2e7)": "budget",
    "mesh_study(Bowl(), budget=1e30, cells=10, increment=1e29, **once)": "budget",
    "moving_mesh(never, box, budget=10**7, cells=2, n0=5 * 10**6)": "n0",
    "moving_mesh(never, box, budget=10**6, cells=10**4, increment=1)": "increment",
    "moving_mesh(never, box * 200, budget=200_000)": "bounds",
    "moving_mesh(never, box, budget=1000, cells=range(10**9))": "cells",
    "mesh_study(Bowl(), budget=1e12, **once)": "budget",
    "mesh_study(Bowl(10**9), budget=1000, **once)": "axes",
    "mesh_study(Bowl(), budget=1000, macro_replications=10**9)": "macro_replications",
    "estimate_rare(queue, range(10**9), budget=1000)": "levels",
    "select_rarest(repeat(queue), budget=1000)": "models",
    "select_rarest([queue, queue], count(2), budget=1000)": "levels",
    "select_rarest([queue, queue], [5], budget=1e12, increment=1)": "increment",
    "study_rarest([queue], [5], budget=1000, macro_replications=10**9)": "macro_replications",
    "select_rarest([TandemLaw(1, (2, 3), 10**6)], [5], budget=1000)": "capacity",
    "TandemQueue(1, (2, 3), capacity=10**5).overflow_probability()": "capacity",
    "TandemLaw(1, (2, 3)).legs(count(2))": "levels",
    "queue.advance(np.array([[1, 0]]), None, 5, 10**12, np.random.default_rng())": "events",
    "Normal(range(10**9), 1)": "means",
    "Uniform(range(10**9), 1)": "lows",
    "Empirical(repeat([0, 1]))": "samples",
    "AirTraffic().bank([()], days=10**12)": "days",
    "AirTraffic().delays_by_airport(days=10**9)": "days",
    "AirTraffic()(repeat('ATL'))": "design",
    "allocate(range(10**9), 1, 10, 100)": "means",
    "allocate(range(10**5), 1, 10, 100, rule=TopM(50_000))": "top",
    "static_pcs(range(10**9), 1, 10)": "means",
    "optimal_static_allocation(range(10**5), 1, 10**6)": "means",
}

# Each of these has a huge argument too, but must give True.
ACCEPTED = [
    "select(noisy, range(3), budget=10**12, confidence=0.9, rng=1).best == 0",
    "select(noisy, range(3), budget=1e18, tolerance=0.5, rng=1).best == 0",
    "Selector(range(2), budget=1e18, seconds=1000).ask() == [(0, 10), (1, 10)]",
    "select(noisy, range(3), budget=100, increment=10**10, rng=1).spent == 100",
    "select(noisy, range(3), budget=1e12, increment=1e10, rule=Rinott(1), rng=1).stopped == 'rule'",
    "study(ten, 'ocba', budget=10**12, n0=10**9, increment=10**10, **once).spent == 10**12",
    "study(ten, 'auto', budget=1e18, tolerance=3, **once).spent < 10_000",
    "study(ten, KN(3), budget=10**12, **once).spent < 10_000",
    "study(ten, 'auto', budget=200, increment=10**10, **paired).spent == 200",
    "study(ten, 'equal', budget=10**6, increment=10**5, common_random_numbers=True, "
    "macro_replications=200).spent == 10**6",
    "allocate([1, 2], 1, 10, 10**10).sum() == 10**10",
]

CAP = 4 * 2**30


def outcome(call, names):
    try:
        return repr(bool(eval(call, names)))
    except Exception as error:
        return f"{type(error).__name__}: {error}"


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    names = {}
    exec(PREPARATION, names)
    json.dump({call: outcome(call, names) for call in [*REFUSED, *ACCEPTED]}, sys.stdout)
