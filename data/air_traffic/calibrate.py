"""Fit the three parameters of `AirTraffic` to the observed delays. It takes a minute or two.

The system's daily delay must have the observed mean and standard deviation. That leaves one degree
of freedom, which goes to the least-squares fit of the 30 airports' mean delays.
"""

import numpy as np
from scipy.optimize import least_squares

from ocba_lib.models import AirTraffic

DAYS, SEED = 1500, 2001
INSIST = 30  # the weight that turns the system's two figures into constraints
OBSERVED = AirTraffic.observed()


def misfit(parameters: np.ndarray) -> np.ndarray:
    """Return model less observation. The seed is fixed, so this is nearly a smooth function."""
    share, gate_delay, spread = parameters
    model = AirTraffic(capacity_share=share, gate_delay=gate_delay, day_spread=spread)
    days = model.delays_by_airport(days=DAYS, rng=SEED, workers=-1)
    means, stds = days.mean() - OBSERVED["mean"], days.std() - OBSERVED["std"]
    return np.array([INSIST * means["ALL"], INSIST * stds["ALL"], *means.drop("ALL")])


if __name__ == "__main__":
    fit = least_squares(misfit, [0.7, 8, 0.6], x_scale=[0.1, 1, 0.1], diff_step=0.01, xtol=2e-3)
    print("capacity_share {:.2f}, gate_delay {:.1f}, day_spread {:.2f}".format(*fit.x))
