"""A sharper answer from the runs already made: the lowest point of a local quadratic.

We fit a quadratic by least squares to the runs inside a *window*: a box around a starting point.
The window's *reach* is its half-width, as a fraction of each input's range.

A wide window averages away more noise, but in a narrow one the function is closer to a quadratic.
So we fit in a nest of windows, and widen until the runs of a narrower window contradict the fit.
We then halve the last accepted window. Choosing a window by such tests is known as Lepski's method.

Write u for a point's offsets from the start, again as fractions of the ranges. The quadratic's
*terms* are 1, then each u_i, and then each product u_i u_j with i ≤ j.
"""

import numpy as np
from numpy.typing import NDArray

from ocba_lib._common import Floats, Integers, kernel

# Each window is √2 times as wide as the one before. The last takes in every run.
REACHES = 2.0 ** np.arange(-7, 0.25, 0.5)
_WINDOWS_PER_DOUBLING = 2

RUNS_PER_TERM = 5  # a window with fewer runs than this for each term is not used
FALSE_ALARM = 0.01  # how often one test rejects a function that is truly quadratic
_MOST_FREEDOM = 200  # beyond so many degrees of freedom, the F test's quantile hardly changes

# Added to the diagonal of the least-squares equations, in proportion and absolutely. This keeps
# them solvable when the runs lie at too few distinct points, or a window holds no run at all.
_RELATIVE_RIDGE = 1e-12
_ABSOLUTE_RIDGE = 1e-100
# Anything smaller than these fractions of the numbers it came from is taken for rounding error.
_SMALLEST_RESIDUAL = 1e-12
_SMALLEST_CURVATURE = 1e-9

_SWEEPS = 20  # how often the descent to a quadratic's lowest point moves along each axis


def fitted_minimum(points: Floats, outputs: Floats, start: Floats, bounds: Floats) -> Floats:
    """Return the fitted minimum near `start` in each lane, or `start` where the fit is no bowl.

    `points` has the shape (lanes, runs, axes), `outputs` (lanes, runs) and `start` (lanes, axes).

    Examples
    --------
    >>> x = np.linspace(0, 10, 50).reshape(1, 50, 1)
    >>> fitted_minimum(x, (x[..., 0] - 3) ** 2, np.array([[4.0]]), np.array([[0, 10]])).round(6)
    array([[3.]])
    """
    minimum, _ = fit_near(points, outputs, start, bounds, bowls_only=True)
    return minimum


def fit_near(
    points: Floats, outputs: Floats, start: Floats, bounds: Floats, bowls_only: bool = False
) -> tuple[Floats, Floats]:
    """Return the lowest point of each lane's fit within its window, and that window's reach.

    A fit is a *bowl* if it curves upwards in every direction. Any other fit, as on a hillside, is
    lowest at the window's edge. With `bowls_only`, the answer for such a fit is `start` instead.
    """
    lower_bounds, upper_bounds = bounds.T
    ranges = upper_bounds - lower_bounds
    offsets = (points - start[:, None]) / ranges
    # Centring keeps the sums of products accurate, however large the outputs are.
    heights = outputs - outputs.mean(axis=1)[:, None]

    first_axes, second_axes = np.triu_indices(len(bounds))
    sums_by_ring = _sums_by_ring(offsets, heights, first_axes, second_axes, REACHES)
    sums_by_window = sums_by_ring.cumsum(axis=1)
    coefficients, reach = _fit_in_best_window(sums_by_window)

    # The lowest point must lie inside both the bounds and the window.
    low = np.maximum((lower_bounds - start) / ranges, -reach[:, None])
    high = np.minimum((upper_bounds - start) / ranges, reach[:, None])
    lowest_offset = lowest_point(coefficients, low, high, bowls_only)
    return np.clip(start + ranges * lowest_offset, lower_bounds, upper_bounds), reach


def quadratic_terms(axes: int) -> int:
    """Return how many terms a quadratic in so many inputs has."""
    return (axes + 1) * (axes + 2) // 2


def least_runs(axes: int) -> int:
    """Return how many runs a window needs for a fit."""
    return RUNS_PER_TERM * quadratic_terms(axes)


def numbers_in_fit(axes: int, runs: int) -> int:
    """Return roughly how many numbers one lane's fit holds at the same time."""
    offsets_and_heights = (2 * axes + 1) * runs
    sums_of_products = REACHES.size * quadratic_terms(axes) ** 2
    return offsets_and_heights + 4 * sums_of_products  # solving makes copies of the sums


@kernel
def _sums_by_ring(
    offsets: Floats, heights: Floats, first_axes: Integers, second_axes: Integers, reaches: Floats
) -> Floats:
    """Return the sums that least squares needs, of shape (lanes, rings, terms + 1, terms + 1).

    A *ring* holds the runs that one window adds to the window before it. Each run has a row of
    numbers: its terms, and then its height. We sum the product of every two of those numbers.
    Quadratic term p is the product of the offsets along the axes ``first_axes[p]`` and
    ``second_axes[p]``.
    """
    lanes, runs, axes = offsets.shape
    size = 1 + axes + first_axes.size + 1
    sums = np.zeros((lanes, reaches.size, size, size))
    row = np.ones(size)  # its first number, the constant term, stays 1
    for lane in range(lanes):
        for run in range(runs):
            distance = 0.0  # along the axis on which the run is furthest from the start
            for axis in range(axes):
                row[1 + axis] = offsets[lane, run, axis]
                distance = max(distance, abs(row[1 + axis]))
            for pair in range(first_axes.size):
                row[1 + axes + pair] = row[1 + first_axes[pair]] * row[1 + second_axes[pair]]
            row[size - 1] = heights[lane, run]

            ring = 0  # the number of windows that are too narrow to hold this run
            for window in range(reaches.size - 1):
                ring += 1 if distance > reaches[window] else 0
            for i in range(size):
                for j in range(size):
                    sums[lane, ring, i, j] += row[i] * row[j]
    return sums


def _fit_in_best_window(sums: Floats) -> tuple[Floats, Floats]:
    """Fit in every window, and return the coefficients and the reach of each lane's best one.

    The coefficients are 0 in a lane where no window has enough runs.
    """
    # With the terms in the rows of X and the heights in y, least squares solves XᵀX β = Xᵀy.
    xx = sums[..., :-1, :-1]
    xy = sums[..., :-1, -1]
    yy = sums[..., -1, -1]
    lanes, _, terms = xy.shape
    identity = np.eye(terms)
    ridged_xx = xx * (1 + _RELATIVE_RIDGE * identity) + _ABSOLUTE_RIDGE * identity
    solutions = np.linalg.solve(ridged_xx, xy[..., None])
    fits = solutions[..., 0].astype(float)  # (lanes, windows, terms)

    runs = xx[..., 0, 0]  # the sum of 1 × 1
    has_enough_runs = runs >= RUNS_PER_TERM * terms
    explained_squares = (fits * xy).sum(axis=-1)
    residual_squares = np.maximum(yy - explained_squares, _SMALLEST_RESIDUAL * yy)
    allowed_misfit = _allowed_misfit(residual_squares, runs, terms)
    window = _choose_window(fits, xx, allowed_misfit, has_enough_runs)

    each_lane = np.arange(lanes)
    is_usable = has_enough_runs[each_lane, window]
    coefficients = np.where(is_usable[:, None], fits[each_lane, window], 0.0)
    return coefficients, REACHES[window]


def _allowed_misfit(residual_squares: Floats, runs: Floats, terms: int) -> Floats:
    """Return by how much another quadratic may raise each window's sum of squared residuals.

    This is the F test. If the other quadratic is the true function, noise alone causes a larger
    rise with the probability `FALSE_ALARM`.
    """
    from scipy.special import fdtri

    freedom = np.maximum(runs - terms, 1)
    noise_variance = residual_squares / freedom
    # Quantiles are slow to compute, so we look them up in a table, whose row 0 is for freedom 1.
    table = fdtri(terms, np.arange(1, _MOST_FREEDOM + 1), 1 - FALSE_ALARM)
    rows = np.minimum(freedom, _MOST_FREEDOM).astype(int) - 1
    return terms * noise_variance * table[rows]


def _choose_window(
    fits: Floats, xx: Floats, allowed_misfit: Floats, has_enough_runs: NDArray[np.bool_]
) -> Integers:
    """Return each lane's window, widening it until a narrower window rejects its fit."""
    lanes = len(fits)
    widest_accepted = np.zeros(lanes, int)
    all_accepted = np.ones(lanes, bool)
    for wide in range(1, len(REACHES)):
        # In each narrower window, how much worse than that window's own fit is the wide one?
        # The sum of squared residuals rises by dᵀ XᵀX d, where d is the change of coefficients.
        change = fits[:, :wide] - fits[:, wide, None]
        misfit = np.einsum("lwi,lwij,lwj->lw", change, xx[:, :wide], change)
        rejects = has_enough_runs[:, :wide] & (misfit > allowed_misfit[:, :wide])
        all_accepted &= ~rejects.any(axis=1)
        widest_accepted[all_accepted] = wide

    # Bias does harm well before a test can see it. So after a rejection, halve the window.
    half_as_wide = widest_accepted - _WINDOWS_PER_DOUBLING
    window = np.where(all_accepted, widest_accepted, half_as_wide)
    narrowest_usable = has_enough_runs.argmax(axis=1)
    return np.maximum(window, narrowest_usable)


def lowest_point(coefficients: Floats, low: Floats, high: Floats, bowls_only: bool) -> Floats:
    """Return the offsets u at which each lane's quadratic is lowest, between `low` and `high`.

    `coefficients` has the shape (lanes, terms). The box from `low` to `high` contains 0. With
    `bowls_only`, the answer is 0 for a quadratic that is no bowl.
    """
    lanes, axes = low.shape
    # Write the quadratic as constant + slope · u + uᵀ hessian u / 2.
    slope = coefficients[:, 1 : axes + 1]
    first_axes, second_axes = np.triu_indices(axes)
    upper_triangle = np.zeros((lanes, axes, axes))
    upper_triangle[:, first_axes, second_axes] = coefficients[:, axes + 1 :]
    hessian = upper_triangle + upper_triangle.transpose(0, 2, 1)

    least_curvature = np.linalg.eigvalsh(hessian)[:, 0]
    is_bowl = least_curvature > _SMALLEST_CURVATURE * np.abs(coefficients).max(axis=1)

    # Start at the bottom of a bowl, where the gradient is 0. Start any other quadratic at u = 0.
    u = np.zeros((lanes, axes))
    u[is_bowl] = -np.linalg.solve(hessian[is_bowl], slope[is_bowl, :, None])[..., 0]
    u = np.clip(u, low, high)
    _descend(u, np.ascontiguousarray(slope), hessian, low, high)
    if bowls_only:
        u[~is_bowl] = 0.0
    return u


@kernel
def _descend(u: Floats, slope: Floats, hessian: Floats, low: Floats, high: Floats) -> None:
    """Move `u` downhill in place, to the lowest point along each axis in turn.

    Clipping a bowl's bottom to the box is not enough. If a side of the box cuts off a tilted bowl,
    the lowest point lies further along that side.
    """
    lanes, axes = u.shape
    for lane in range(lanes):
        for turn in range(_SWEEPS * axes):
            axis = turn % axes
            here = u[lane, axis]
            low_end = low[lane, axis]
            high_end = high[lane, axis]

            change_of_slope = 0.0
            for other in range(axes):
                change_of_slope += hessian[lane, axis, other] * u[lane, other]
            gradient = slope[lane, axis] + change_of_slope
            curvature = hessian[lane, axis, axis]

            if curvature > 0:
                bottom = here - gradient / curvature
                u[lane, axis] = min(max(bottom, low_end), high_end)
            else:
                # One of the ends is lowest, and the gradient halfway between them tells which.
                middle = (low_end + high_end) / 2
                gradient_in_middle = gradient + curvature * (middle - here)
                if gradient_in_middle != 0:
                    u[lane, axis] = low_end if gradient_in_middle > 0 else high_end
