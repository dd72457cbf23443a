"""What differs between shells: how a command is quoted, and who expands a pattern such as *.csv."""

import glob
import os
import re
import shlex
import sys
from collections.abc import Sequence

# cmd.exe and PowerShell both pass these on without quotes: a name, an option or a negative number.
_PLAIN_ON_WINDOWS = re.compile(r"[\w.\\/][\w.\\/:-]*|-|--\w[\w=-]*|-[\d.]+")
# PowerShell acts on these even between double quotes: a variable, its escape, and curly quotes.
_LIVE_IN_POWERSHELL = re.compile(r"\$[\w{(?$^:]|[`“”„]")
_VARIABLE_OF_CMD = re.compile(r"%\w+%")


def join(words: Sequence[str]) -> str:
    """Return the words as a command that can be pasted into this system's shell.

    On Windows, one line usually serves both cmd.exe and PowerShell. Where it cannot, a second
    line gives the command for PowerShell. So put the result at the end of a message.
    """
    if sys.platform != "win32":
        return shlex.join(words)
    for_cmd = " ".join(_for_cmd(word) for word in words)
    for_powershell = " ".join(_for_powershell(word) for word in words)
    if for_cmd == for_powershell:
        return for_cmd
    return f"{for_cmd}\nOr, in PowerShell: {for_powershell}"


def _for_cmd(word: str) -> str:
    if not _VARIABLE_OF_CMD.search(word):
        return _in_double_quotes(word)
    # Quotes do not protect %NAME%. A caret does, but only outside them.
    pieces = [_in_double_quotes(piece) if piece else "" for piece in word.split("%")]
    return "^%".join(pieces)


def _for_powershell(word: str) -> str:
    has_backslash_before_quote = '\\"' in word or word.endswith("\\")  # only cmd.exe doubles it
    needs_single_quotes = has_backslash_before_quote or _LIVE_IN_POWERSHELL.search(word)
    if needs_single_quotes and not _PLAIN_ON_WINDOWS.fullmatch(word):
        # Between single quotes, a single quote is written twice. Curly ones count too.
        with_doubled_quotes = re.sub("['‘’‚‛]", r"\g<0>\g<0>", word)
        return f"'{with_doubled_quotes}'"
    return _in_double_quotes(word)


def _in_double_quotes(word: str) -> str:
    """Return the word in double quotes, unless it needs none."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # A backslash just before a quote would escape it, so such backslashes are doubled.
    word = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word)
    return '"' + word.replace('"', '""') + '"'


def option_words(flag: str, value: str) -> list[str]:
    """Return an option and its value, so that a value such as -x is not taken for an option."""
    if value.startswith("-"):
        return [f"{flag}={value}"]
    return [flag, value]


def file_word(name: str) -> str:
    """Return a file's name, so that a name such as -x.csv is not taken for an option."""
    if name.startswith("-") and name != "-":
        return os.path.join(os.curdir, name)
    return name


def expand_patterns(names: Sequence[str]) -> list[str]:
    """Replace each name that has * or ? with the files that match, as Windows' shells do not."""
    files = []
    for name in names:
        has_wildcard = "*" in name or "?" in name
        if not has_wildcard or os.path.lexists(name):
            files.append(name)
            continue
        pattern = name.replace("[", "[[]")  # a bracket is just part of a name, as in runs[1].csv
        matches = sorted(glob.glob(pattern))
        if not matches:
            raise FileNotFoundError(f"no file matches the pattern {name}")
        files += matches
    return files
