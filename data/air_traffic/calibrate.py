"""Fit the three parameters of `AirTraffic` to the observed delays. It takes under a minute.

For each capacity share on a grid, the other two parameters give the system's daily delay its
observed mean and standard deviation. The share that then best fits the 30 airports' means wins.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import fsolve

from ocba_lib.models import AirTraffic

DAYS, SEED = 200, 2001
SHARES = [0.58, 0.60, 0.62, 0.64, 0.66, 0.68, 0.70]
GATE_DELAYS = [0, 3, 8, 20, 45, 120]
OBSERVED = AirTraffic.observed()
# Rare bad days make a sampled standard deviation noisy, so the day's factor is integrated out.
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(7)


def fit(share: float) -> tuple[float, float, float]:
    """Return the airports' root-mean-square error, the gate delay and the day's spread."""
    models = [AirTraffic(capacity_share=share, gate_delay=g, day_spread=0) for g in GATE_DELAYS]
    days = [model.delays_by_airport(days=DAYS, rng=SEED, workers=-1) for model in models]
    days_at = CubicSpline(GATE_DELAYS, [frame[OBSERVED.index] for frame in days])

    def misfit(gate_delay: float, spread: float) -> np.ndarray:
        """Return model less observation: means, then standard deviations, with the system first."""
        delays = days_at(gate_delay * np.exp(spread * NODES - spread**2 / 2))
        means = np.average(delays.mean(axis=1), axis=0, weights=WEIGHTS)
        variances = np.average(((delays - means) ** 2).mean(axis=1), axis=0, weights=WEIGHTS)
        return np.array([means - OBSERVED["mean"], np.sqrt(variances) - OBSERVED["std"]])

    gate_delay, spread = fsolve(lambda x: misfit(*x)[:, 0], [7, 0.5])
    return np.sqrt(np.mean(misfit(gate_delay, spread)[0, 1:] ** 2)), gate_delay, spread


if __name__ == "__main__":
    for share in SHARES:
        error, gate_delay, spread = fit(share)
        print(f"{share=:.2f}: {gate_delay=:.1f}, {spread=:.2f}, {error=:.3f} minutes")
