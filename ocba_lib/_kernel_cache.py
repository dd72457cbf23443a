"""Where compiled kernels are kept, and how to tell that one is still up to date.

numba checks only a kernel's own file, and would miss a change in a kernel that it calls or in a
constant that it imports. So each kernel is kept in a folder that is named after all of those.
"""

import glob
import hashlib
import os
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
_WEEK = 7 * 24 * 3600  # in seconds; compiled code that has not been used for so long is deleted
# The book's sources, which a wheel carries, and the cache, which another process may be deleting.
_NOT_MODULES = ("_sources", "__pycache__")


def fingerprint(parts: Iterable[bytes]) -> str:
    """Return a short name that changes whenever one of the `parts` does."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(b"%d:%b" % (len(part), part))
    return digest.hexdigest()[:16]


def _fingerprints_of_modules() -> dict[str, str]:
    found = {}
    for folder, subfolders, names in os.walk(PACKAGE):
        subfolders[:] = [name for name in subfolders if name not in _NOT_MODULES]
        files = [Path(folder, name) for name in names if name.endswith(".py")]
        for file in files:
            path = file.relative_to(PACKAGE).with_suffix("")
            module = ".".join([PACKAGE.name, *path.parts])
            source = file.read_bytes().replace(b"\r\n", b"\n")
            found[module] = fingerprint([module.encode(), source])
    return found


# These are taken at import, since the files may change under a running program.
MODULES = _fingerprints_of_modules()
SOURCE = fingerprint(MODULES[module].encode() for module in sorted(MODULES))  # the whole library


def is_kept(name: str) -> bool:
    """Say whether compiled code with this fingerprint has been stored."""
    return any(os.path.isdir(root / name) for root in _roots())


def writable_folder(name: str) -> Path | None:
    """Return the folder for compiled code with this fingerprint, or None if none can be written."""
    for root in _roots():
        with suppress(OSError):
            folder = (root / name).absolute()
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "used").write_bytes(b"")
            _delete_unused(folder.parent)
            return folder
    return None


def _roots() -> list[Path]:
    """Return the places to keep compiled code in, the preferred one first."""
    places = [
        os.environ.get("NUMBA_CACHE_DIR"),
        str(PACKAGE / "__pycache__"),
        os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),
    ]
    # A "~" stays in the path if the user has no home folder.
    usable = [place for place in places if place and not place.startswith("~")]
    return [Path(place, "ocba-kernels") for place in usable]


@cache  # once in a process is enough
def _delete_unused(root: Path) -> None:
    for folder in glob.glob("*", root_dir=root):  # unlike Path.glob, this raises no OSError
        with suppress(OSError):  # another process may be deleting it too
            if (root / folder / "used").stat().st_mtime < time.time() - _WEEK:
                shutil.rmtree(root / folder, ignore_errors=True)
