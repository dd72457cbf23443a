"""What every module shares: array types, checks of arguments, and numbers in messages."""

import sys
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ocba_lib._kernels import PACKAGE
from ocba_lib._kernels import kernel as kernel
from ocba_lib._kernels import lazy_kernel as lazy_kernel
from ocba_lib._sizes import check_length

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Seed: TypeAlias = Any  # whatever numpy.random.default_rng takes

# A wheel carries the book's sources inside the package; a checkout has them beside it.
SOURCES = PACKAGE / "_sources" if (PACKAGE / "_sources").is_dir() else PACKAGE.parent
DATA = SOURCES / "data"


def finite_number(name: str, value: Any, *, least: float = -np.inf) -> float:
    """Return `value` as a float, or say why it is not a finite number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise ValueError(f"{name} is too large: the limit is {sys.float_info.max:.1e}")
    if not np.isfinite(float(value)):
        raise ValueError(f"{name} must be finite, not {value}")
    if float(value) < least:
        raise ValueError(f"{name} must be at least {least:g}, not {value}")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    """Return `value` as a float above zero."""
    if finite_number(name, value) <= 0:
        raise ValueError(f"{name} must be above 0, not {value}")
    return float(value)


def whole_number(name: str, value: Any, *, least: int = 1) -> int:
    """Return `value` as an int. A float such as ``1e6`` passes if it is whole."""
    if not finite_number(name, value, least=least).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}")
    return int(value)


def probability(name: str, value: Any) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    if not 0 < finite_number(name, value) < 1:
        raise ValueError(f"{name} must lie between 0 and 1 (0.95 for 95%), not {value}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool. Text is refused, since Python takes even "no" to be true."""
    is_zero_or_one = isinstance(value, Real | np.bool_) and value in (0, 1)
    if not (is_zero_or_one or value is None):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def vector(
    name: str,
    values: ArrayLike,
    *,
    size: int | None = None,
    least: float = -np.inf,
    whole: bool = False,
) -> Floats:
    """Return a fresh one-dimensional array of finite floats, naming the first bad entry.

    Where `size` is given, a single number stands for that many copies of itself.
    """
    if isinstance(values, range):  # it takes no memory until it becomes an array
        check_length(name, values)
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a sequence of numbers: {error}") from None
    if array.ndim == 0 and size is not None:
        array = np.full(size, array)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(
            f"{name} must be a one-dimensional sequence with at least one entry, but its shape is "
            f"{array.shape}"
        )
    if size is not None and array.size != size:
        entries = counted(array.size, "entry", "entries")
        raise ValueError(f"{name} has {entries} for {counted(size, 'design')}: give one for each")
    faults = {"finite (no NaN or infinity)": ~np.isfinite(array)}
    faults["non-negative" if least == 0 else f"at least {least:g}"] = array < least
    if whole:
        faults["whole numbers"] = array != np.floor(array)
    for wanted, bad in faults.items():
        if bad.any():
            first = int(bad.argmax())
            raise ValueError(f"{name} must be {wanted}, but {name}[{first}] is {array[first]}")
    return array


def cost_vector(costs: ArrayLike | None, designs: int) -> Floats:
    """Return the cost of one run of each design: all ones unless given."""
    if costs is None:
        return np.ones(designs)
    array = vector("costs", costs, size=designs, least=0)
    if not array.all():
        raise ValueError(f"costs must be above 0, but costs[{array.argmin()}] is 0")
    return array


def exact_percentage(probability: float) -> str:
    """Write a level that the user chose, such as a confidence, without rounding it up to 100%.

    Examples
    --------
    >>> exact_percentage(0.995), exact_percentage(0.9999999), exact_percentage(1 - 0.9)
    ('99.5%', '99.99999%', '10%')
    """
    return f"{100 * probability:.13g}%"  # the digits beyond these are errors of floating point


def counted(count: float, noun: str, plural: str = "") -> str:
    """Write a count with its noun. Give the `plural` if it is not the noun with an s.

    Examples
    --------
    >>> counted(1, "run"), counted(1200, "run"), counted(0, "entry", "entries")
    ('1 run', '1,200 runs', '0 entries')
    """
    if count == 1:
        return f"1 {noun}"
    return f"{count:,.0f} {plural or noun + 's'}"
