"""Test problems with continuous inputs, from Brantley and Chen (2005), for chapter 4.

Every input lies between 0 and 10. A run returns the function's height, plus noise that is uniform
between 0 and 4.

`mesh_study` makes many independent searches side by side, and each of them is called a *lane*.
Every lane has its own random `xi` (the paper's ξ), which says where the optimum is. So no fixed
grid can contain the optimum in every lane.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ocba_lib._common import Floats, flag
from ocba_lib._sizes import MOST_ITEMS, check_size

LOW = 0.0
HIGH = 10.0
MIDDLE = (LOW + HIGH) / 2
NOISE_WIDTH = 4.0


class Landscape(ABC):
    """The base class of the test problems that `mesh_study` takes.

    Every input lies between 0 and 10. A run returns the function's height, plus noise that is
    uniform between 0 and 4. Each search has its own random `xi`, which places the optimum.

    To make a problem of your own, write a subclass with the method ``height(x, xi)``. It gets
    arrays whose last axis holds the inputs, and returns one height for each point. The height
    should be lowest where `x` equals `xi`. If it is lowest elsewhere, also write ``error(x, xi)``,
    which returns the distance from `x` to the optimum.

    Attributes
    ----------
    axes : int
        The number of inputs.

    Examples
    --------
    >>> class Vee(Landscape):
    ...     def height(self, x, xi):
    ...         return abs(x - xi).sum(axis=-1)
    >>> Vee().height(np.array([[1.0], [7.0]]), np.array([3.0])).tolist()
    [2.0, 4.0]
    """

    axes: int = 1

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """The range of each input."""
        check_size("axes", self.axes, MOST_ITEMS, "give fewer")
        return [(LOW, HIGH)] * self.axes

    @abstractmethod
    def height(self, x: Floats, xi: Floats) -> Floats:
        """Return the function without its noise. The last axis of `x` and `xi` holds the inputs."""

    def draw(self, lanes: int, rng: np.random.Generator) -> Floats:
        """Return each lane's `xi`, of shape (lanes, axes)."""
        return rng.uniform(LOW, HIGH, (lanes, self.axes))

    def run(self, points: Floats, xi: Floats, rng: np.random.Generator) -> Floats:
        """Return one noisy output at each of `points`, which has the shape (lanes, runs, axes)."""
        heights = self.height(points, xi[:, None])
        noise = NOISE_WIDTH * rng.random(points.shape[:2])
        return heights + noise

    def error(self, x: Floats, xi: Floats) -> Floats:
        """Return the distance from each lane's `x` to its optimum."""
        squared_distance = ((x - xi) ** 2).sum(axis=-1)
        return np.sqrt(squared_distance)


@dataclass(frozen=True)
class Bowl(Landscape):
    r"""A bowl: the squared distance to the optimum, :math:`\lVert x - \xi \rVert^2`.

    The optimum :math:`\xi` is uniform over the whole range. ``Bowl()`` is the paper's Experiment 1,
    and ``Bowl(2)`` is its Experiment 4.

    Parameters
    ----------
    axes : int
        The number of inputs.
    """

    axes: int = 1

    def height(self, x: Floats, xi: Floats) -> Floats:
        """Return the squared distance to `xi`."""
        offset = x - xi
        # The sum of squares over the last axis, which einsum does faster than sum.
        return np.einsum("...i,...i", offset, offset)


@dataclass(frozen=True)
class Ripple(Landscape):
    r"""A cosine with two equally good optima, :math:`\cos(x + 3\xi/10)`: the paper's Experiment 2.

    The shift :math:`\xi` is uniform between 0 and 10. The optima are at :math:`\pi - 3\xi/10` and
    :math:`3\pi - 3\xi/10`, and the error is the distance to the nearer one. Our copy of the paper
    has a minus sign in the cosine, but the optima that it names need the plus.
    """

    def height(self, x: Floats, xi: Floats) -> Floats:
        """Return the shifted cosine."""
        angle = x + 0.3 * xi
        return np.cos(angle)[..., 0]

    def error(self, x: Floats, xi: Floats) -> Floats:
        """Return the distance to the nearer of π − 3ξ/10 and 3π − 3ξ/10."""
        angle = x + 0.3 * xi
        distances = np.abs(angle - [np.pi, 3 * np.pi])
        return distances.min(axis=-1)


@dataclass(frozen=True)
class TwoValleys(Landscape):
    r"""Two bowls side by side, of which one is slightly higher: the paper's Experiment 3.

    The lower bowl has the optimum, :math:`\xi`. The higher one, the *decoy*, is its mirror image,
    and is lowest at :math:`10 - \xi`.

    Parameters
    ----------
    lift : float
        How much higher the decoy is than the other bowl. The paper calls this :math:`\lambda`.
    mirrored : bool
        If true, the optimum is uniform between 6 and 9. Otherwise it is uniform between 1 and 4.
    """

    lift: float = 0.1
    mirrored: bool = False

    def __post_init__(self) -> None:
        flag("mirrored", self.mirrored)

    def draw(self, lanes: int, rng: np.random.Generator) -> Floats:
        """Return each lane's optimum."""
        xi = rng.uniform(1, 4, (lanes, 1))
        return HIGH - xi if self.mirrored else xi

    def height(self, x: Floats, xi: Floats) -> Floats:
        """Return the height of the bowl in the half of the range where `x` lies."""
        # The bowls are mirror images, so only the distances from the middle matter.
        offset = np.abs(x - MIDDLE) - np.abs(xi - MIDDLE)
        in_decoy = (x > MIDDLE) != (xi > MIDDLE)
        heights = offset**2 + np.where(in_decoy, self.lift, 0.0)
        return heights[..., 0]
