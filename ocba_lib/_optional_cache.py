"""numba's cache of compiled code, made optional: if it fails, the computation goes on without it.

Any exception counts as such a failure, because reading a damaged file can raise nearly any.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from ocba_lib._progress import say


def attach(dispatcher: Any, folder: Path) -> None:
    """Have numba keep the dispatcher's compiled code in `folder`, as far as that is possible."""
    import numba

    # numba has one setting for the folder, and reads it as it makes a function's cache.
    config: Any = numba.config
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = str(folder)
    try:
        from numba.core.caching import FunctionCache

        cache = FunctionCache(dispatcher.py_func)
        # If it cannot use our folder, numba chooses another, in which stale code goes unnoticed.
        if not Path(cache.cache_path).is_relative_to(os.path.abspath(folder)):
            raise OSError(f"cannot write to {folder}")
        dispatcher._cache = _OptionalCache(cache)
    except Exception as error:
        _OptionalCache.explain(error)
    finally:
        config.CACHE_DIR = users_folder


class _OptionalCache:
    """Stands between a dispatcher and its cache, and stops the cache's errors."""

    has_explained = False

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, argument_types: Any, context: Any) -> Any:
        """Return the stored code for these types, or None if it has to be compiled."""
        try:
            code = self._cache.load_overload(argument_types, context)
        except Exception:
            with suppress(Exception):
                self._cache.flush()  # a new, empty index, so that the next save can succeed
            return None
        # numba saves its index first. If the disk was then full, the index leads to older code.
        if code is None or code.signature.args != argument_types:
            return None
        return code

    def save_overload(self, argument_types: Any, code: Any) -> None:
        """Store the code, if that is possible."""
        try:
            self._cache.save_overload(argument_types, code)
        except Exception as error:
            self.explain(error)

    @classmethod
    def explain(cls, error: Exception) -> None:
        """Say, once in a process, why the next program will have to compile again."""
        if not cls.has_explained:
            cls.has_explained = True
            say(
                f"ocba_lib: cannot save its compiled loops ({error}). The results are the same, "
                "but the loops will be compiled again next time. To save them elsewhere, set "
                "NUMBA_CACHE_DIR to a folder with a short path."
            )
