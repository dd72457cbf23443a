"""The exact probability of correct selection, when the runs are fixed in advance.

Nothing here is simulated. With normal outputs and fixed counts, P{CS} is a one-dimensional
integral. Chapters 1 and 2 use it as a yardstick for the sequential rules.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ocba_lib._common import Floats, vector, whole_number

# The integral over z is cut into panels, and each panel gets a ten-point Gauss-Legendre rule.
_LARGEST_Z = 9.0  # the normal tails beyond it hold 2e-19
_PANEL_EDGES = np.linspace(-_LARGEST_Z, _LARGEST_Z, 25)
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(10)
_SHARP = 0.3  # a rival with a relative standard error below this needs narrower panels
_NO_NOISE = 1e-150  # dividing by a smaller standard deviation could overflow
_NUMBERS_AT_ONCE = 10**7  # in the table of rivals and points z, which is cut up if it is larger


def static_pcs(means: ArrayLike, stds: ArrayLike, counts: ArrayLike, *, top: int = 1) -> float:
    r"""Return the exact P{CS} of a fixed allocation to independent normal designs.

    The design with the smallest sample mean is selected. Design :math:`i`'s sample mean is
    :math:`\mu_i + s_i z`, where :math:`s_i = \sigma_i/\sqrt{N_i}` and :math:`z` is standard normal.
    It wins if every other sample mean is larger. Summing over the designs that count as correct,

    .. math::

        P\{CS\} = \sum_{i \text{ good}} \int \varphi(z) \prod_{j \ne i}
            \Phi\left(\frac{\mu_j - \mu_i - s_i z}{s_j}\right) dz,

    where :math:`\varphi` and :math:`\Phi` are the normal density and distribution function.

    Parameters
    ----------
    means, stds : array_like
        The true mean and standard deviation of one run of each design.
    counts : array_like
        Runs of each design; fractions are allowed. A design without noise needs none.
    top : int
        Any of the `top` best designs is a correct selection, and so is one that ties with them.

    Examples
    --------
    >>> round(static_pcs([0, 0.4, 0.4], [0, 1.5, 3], [0, 38, 62]), 4)
    0.8104
    """
    mu = vector("means", means)
    sigma = vector("stds", stds, size=mu.size, least=0)
    runs = vector("counts", counts, size=mu.size, least=0)
    lacks_runs = (runs == 0) & (sigma > 0)
    if lacks_runs.any():
        raise ValueError(
            f"counts[{lacks_runs.argmax()}] is 0, but a design whose standard deviation is above "
            "0 needs some runs"
        )
    return chance_that_one_wins(mu, sigma, runs, good_designs(mu, top))


def good_designs(means: Floats, top: int) -> NDArray[np.bool_]:
    """Mark the `top` smallest means. A design that ties with one of them is as good."""
    if whole_number("top", top) > means.size:
        raise ValueError(f"top must be at most the number of designs, {means.size}, not {top}")
    worst_good_mean = np.sort(means)[int(top) - 1]
    return means <= worst_good_mean


def chance_that_one_wins(
    means: Floats, stds: Floats, counts: np.ndarray, good: NDArray[np.bool_]
) -> float:
    """Return the probability that one of the `good` designs has the smallest sample mean."""
    from scipy.special import ndtr  # Φ. SciPy is slow to import, so that waits until it is needed.

    is_noisy = stds > _NO_NOISE
    noisy_means = means[is_noisy]
    stderrs = stds[is_noisy] / np.sqrt(counts[is_noisy])
    # A noisy design can only win by getting below every design without noise.
    ceiling = means[~is_noisy].min(initial=np.inf)

    total = 0.0
    if (good & ~is_noisy).any():  # such a design wins if all the noisy ones stay above it
        total = float(ndtr((noisy_means - ceiling) / stderrs).prod())
    for i in np.flatnonzero(good[is_noisy]):
        # Measure everything from design i's mean, in its standard errors. Each rival is a row.
        rival_means = np.delete(noisy_means - noisy_means[i], i)[:, None] / stderrs[i]
        rival_stderrs = np.delete(stderrs, i)[:, None] / stderrs[i]
        highest_z = (ceiling - noisy_means[i]) / stderrs[i]

        z, weights = _quadrature(rival_means, rival_stderrs, highest_z)
        all_rivals_are_larger = _chance_that_all_are_larger(rival_means, rival_stderrs, z)
        total += float(weights @ all_rivals_are_larger)
    return min(total, 1.0)


def _chance_that_all_are_larger(means: Floats, stderrs: Floats, z: Floats) -> Floats:
    """Return, for each point in `z`, the probability that every rival's sample mean is above it."""
    from scipy.special import ndtr

    # The rivals are taken in groups only to save memory. Usually one group holds them all.
    group_size = max(_NUMBERS_AT_ONCE // max(z.size, 1), 1)
    chances = np.ones(z.size)
    for start in range(0, len(means), group_size):
        group = slice(start, start + group_size)
        chances *= ndtr((means[group] - z) / stderrs[group]).prod(axis=0)
    return chances


def _quadrature(
    rival_means: Floats, rival_stderrs: Floats, highest_z: float
) -> tuple[Floats, Floats]:
    """Return points z, and weights that include φ(z), for an integral up to `highest_z`."""
    # A precise rival makes a sharp step in the integrand, so it gets panel edges of its own.
    is_sharp = rival_stderrs[:, 0] < _SHARP
    extra_edges = (rival_means + rival_stderrs * _PANEL_EDGES)[is_sharp]
    end = np.clip(highest_z, -_LARGEST_Z, _LARGEST_Z)
    edges = np.append(_PANEL_EDGES, extra_edges)
    edges = np.unique(np.clip(edges, -_LARGEST_Z, end))

    half_widths = np.diff(edges)[:, None] / 2
    z = (edges[:-1, None] + half_widths * (1 + _NODES)).ravel()
    weights = (half_widths * _NODE_WEIGHTS).ravel()
    return z, weights * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
