"""Printing where the output is not UTF-8, as in a pipe on Windows."""

import codecs
import io
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

# Plain stand-ins for signs. Any other character that cannot be shown becomes an escape.
_STAND_INS = {
    "−": "-",
    "–": "-",
    "±": "+/-",
    "×": "x",
    "≤": "<=",
    "≥": ">=",
    "…": "...",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
}
_HANDLER = "ocba-stand-ins"


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    """Return what to write for a character that the encoding lacks, and where to go on."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    escape = character.encode("ascii", "backslashreplace").decode("ascii")
    return _STAND_INS.get(character, escape), error.start + 1


codecs.register_error(_HANDLER, _stand_in)


@contextmanager
def printing_any_character() -> Iterator[None]:
    """Keep standard output and standard error from failing on a character, within the block."""
    with ExitStack() as afterwards:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # other streams take any text
                afterwards.callback(_restore, stream, stream.errors)
                stream.reconfigure(errors=_HANDLER)
        yield


def _restore(stream: io.TextIOWrapper, errors: str | None) -> None:
    # This flushes the stream, which fails if its reader has gone, as in `ocba compare | head`.
    with suppress(OSError):
        stream.reconfigure(errors=errors)
