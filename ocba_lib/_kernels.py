"""Kernels: loops in plain Python that numba compiles when they are first needed."""

import pickle
import threading
import time
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from inspect import ismodule
from types import CodeType
from typing import Any, TypeVar, cast

import numpy as np

from ocba_lib import _kernel_cache, _optional_cache
from ocba_lib._kernel_cache import PACKAGE as PACKAGE
from ocba_lib._kernel_cache import SOURCE as SOURCE  # workers are asked for it under this name
from ocba_lib._progress import say

Function = TypeVar("Function", bound=Callable[..., Any])

# A lazy kernel runs as plain Python only on arrays up to these sizes.
FEW_DESIGNS = 50  # for its first argument
FEW_OUTPUTS = 100_000  # for any argument
# And only until all lazy kernels together have taken about as long as getting them ready would.
_SECONDS_TO_LOAD = 0.2
_SECONDS_TO_COMPILE = 2.0


def kernel(function: Function, **options: Any) -> Function:
    """Compile a loop when it is first called. The `options` are numba's."""
    return cast(Function, Kernel(function, False, **options))


def lazy_kernel(function: Function) -> Function:
    """Compile a loop only once its arrays are large, or plain Python has taken long enough.

    One selection among a few designs then needs no compiler. The loop must give the same numbers
    both ways, which tests/test_kernels.py checks. So write ``x * x`` for a square: in plain Python,
    ``x**2`` differs from it in the last digit about once in a thousand times.
    """
    return cast(Function, Kernel(function, True))


class Kernel:
    """A function that runs compiled: free of the GIL, and dividing by zero as NumPy does."""

    plain_seconds = 0.0  # spent so far by all kernels together
    _lock = threading.RLock()

    def __init__(self, function: Callable[..., Any], may_be_plain: bool, **options: Any) -> None:
        update_wrapper(self, function)
        self.plain = function
        self.may_be_plain = may_be_plain
        self._options = options
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        """Run the loop, as plain Python while that is quicker than getting it compiled."""
        if self._compiled is not None:
            return self._compiled(*arguments)
        is_small_job = self.may_be_plain and _are_small(arguments)
        if not is_small_job or Kernel.plain_seconds >= self._seconds_to_get_ready:
            return self.compiled(*arguments)

        before = Kernel.plain_seconds  # so that the kernels which this one calls count only once
        start = time.thread_time()
        with np.errstate(all="ignore"):
            result = self.plain(*arguments)
        Kernel.plain_seconds = before + time.thread_time() - start
        return result

    @property
    def compiled(self) -> Any:
        """The function as numba's dispatcher."""
        with self._lock:
            if self._compiled is None:
                self._compiled = self._compile()
        return self._compiled

    @cached_property
    def fingerprint(self) -> str:
        """A name for all that the compiled code depends on.

        That is this file, the kernel's own file, and the kernels and constants that it uses.
        """
        own_file = _kernel_cache.MODULES.get(self.plain.__module__, SOURCE)
        parts = [_kernel_cache.MODULES[__name__].encode(), own_file.encode()]
        for name in sorted(_names_in(self.plain.__code__)):
            value = self.plain.__globals__.get(name)
            if value is not None and value is not self:
                parts.append(_fingerprint_of(value))
        return _kernel_cache.fingerprint(parts)

    @cached_property
    def _seconds_to_get_ready(self) -> float:
        return _SECONDS_TO_LOAD if _kernel_cache.is_kept(self.fingerprint) else _SECONDS_TO_COMPILE

    def _compile(self) -> Any:
        import numba

        folder = _kernel_cache.writable_folder(self.fingerprint)
        _explain_the_first_wait(can_keep=folder is not None)
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"} | self._options
        wants_cache = options.pop("cache", True)
        dispatcher = numba.njit(**options)(self.plain)
        is_compiled = dispatcher is not self.plain  # it is not, with NUMBA_DISABLE_JIT
        if folder and wants_cache and is_compiled:
            _optional_cache.attach(dispatcher, folder)
        return dispatcher

    @property
    def _numba_type_(self) -> Any:  # what numba asks for when one kernel calls another
        return self.compiled._numba_type_

    def __reduce__(self) -> str:  # pickle it by name, as a plain function is
        return self.plain.__qualname__


def _are_small(arguments: tuple[Any, ...]) -> bool:
    sizes = [getattr(argument, "size", 1) for argument in arguments]
    return sizes[0] <= FEW_DESIGNS and max(sizes) <= FEW_OUTPUTS


def _names_in(code: CodeType) -> set[str]:
    """Return the names that the code looks up, in its inner functions and comprehensions too."""
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names |= _names_in(constant)
    return names


def _fingerprint_of(value: Any) -> bytes:
    """Return what identifies a global variable that a kernel uses."""
    if isinstance(value, Kernel):
        return value.fingerprint.encode()
    if ismodule(value) or callable(value):
        home = value.__name__ if ismodule(value) else str(getattr(value, "__module__", ""))
        # If it is ours, we cannot tell what it leads to, so any change in the library counts.
        return (SOURCE if home.startswith("ocba_lib") else home).encode()
    return pickle.dumps(value)


@cache
def _explain_the_first_wait(can_keep: bool) -> None:
    """Have numba's first compilation of one of our kernels say why the program pauses."""
    from numba.core import event

    if can_keep:
        how_often = "only the first time"
    else:
        how_often = "every time, because there is no folder in which to save the result"

    class Explainer(event.Listener):
        has_spoken = False

        def on_start(self, happening: Any) -> None:
            module = happening.data["dispatcher"].py_func.__module__ or ""
            if module.startswith("ocba_lib.") and not self.has_spoken:
                self.has_spoken = True
                say(
                    f"ocba_lib: compiling its inner loops, which can take a minute. "
                    f"This happens {how_often}."
                )

        def on_end(self, happening: Any) -> None:
            pass

    event.register("numba:compile", Explainer())
