"""From cells to numbers. One decimal mark holds for a whole table, and the table must show which.

The cells are joined into one text, a line each, so that a million are checked in one search.
"""

import re
from collections.abc import Callable

import numpy as np

from .._common import Floats
from .source import Sheet, quoted

LARGEST = 1e150  # the variance of anything larger overflows

_UNIT = r"[$€£¥%]"
_SPELLINGS = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"}
_TRUTH = {"true": "1", "false": "0"}


def _number(mark: str, group: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)"
    return rf"[-+]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"


_NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
_NOT_NUMBER = {mark: re.compile(rf"^(?!{form}$)", re.M) for mark, form in _NUMBER.items()}
_EITHER = re.compile("|".join(_NUMBER.values()))


def is_number(cell: str) -> bool:
    """Say whether a cell reads as a number under some convention."""
    bare = re.sub(rf" ?{_UNIT} ?", "", _respell(cell))
    return bool(_EITHER.fullmatch(bare)) or cell.lower() in _TRUTH


def _respell(text: str) -> str:
    for unusual, usual in _SPELLINGS.items():
        text = text.replace(unusual, usual)
    return text.replace("\r", " ")


def read_numbers(
    cells: list[str], sheet: Sheet, mark: str | None, error: Callable[[int, str], ValueError]
) -> Floats:
    """Return the cells' values, or raise ``error(position, problem)`` about the first bad one."""
    if all(cell.lower() in _TRUTH for cell in cells):
        cells = [_TRUTH[cell.lower()] for cell in cells]
    text = _respell("\n".join(cell.replace("\n", "?") for cell in cells))
    if (unit := re.search(_UNIT, cells[0])) and all(unit[0] in cell for cell in cells):
        text = re.sub(rf" ?{re.escape(unit[0])} ?", "", text)  # shared by all, so only a scale

    def refuse(found: re.Match[str], problem: str) -> ValueError:
        position = text.count("\n", 0, found.start())
        return error(position, f"{quoted(cells[position])} {problem}")

    stated = mark is not None
    mark = mark or _likelier_mark(text, sheet.delimiter)
    group = "," if mark == "." else "."
    if bad := _NOT_NUMBER[mark].search(text):
        if _EITHER.fullmatch(text[bad.start() :].partition("\n")[0]):
            raise refuse(bad, f"does not fit the decimal mark {mark!r}: use one mark throughout")
        raise refuse(bad, "is not a number: correct it, or remove it")
    if not stated and (doubt := _doubtful(text, mark, group, sheet)):
        raise refuse(doubt, "may have a decimal mark or thousands: pass --decimal point or comma")

    plain = text.replace(group, "").replace(" ", "").replace("'", "").replace(mark, ".")
    values = np.array(plain.split("\n"), dtype=float)
    if (huge := np.abs(values) > LARGEST).any():
        first = int(huge.argmax())
        raise error(first, f"{quoted(cells[first])} is beyond ±{LARGEST:g}: rescale the outputs")
    return values


def _likelier_mark(text: str, delimiter: str) -> str:
    """Return the decimal mark under which more of the cells are numbers."""
    start = text[:50_000].split("\n")
    fits = {mark: sum(not _NOT_NUMBER[mark].match(cell) for cell in start) for mark in ".,"}
    if fits["."] != fits[","]:
        return max(fits, key=fits.__getitem__)
    if "," not in text:
        return "."
    return "," if delimiter == ";" or _NOT_NUMBER["."].search(text) else "."


def _doubtful(text: str, mark: str, group: str, sheet: Sheet) -> re.Match[str] | None:
    """Return a cell such as ``1,234``, if nothing in the table shows what its mark is for."""
    sure_grouping = rf"[{group}][0-9]{{3}}[.,]"  # 1,234.5 or 1,234,567
    if group in text and not re.search(sure_grouping, text):
        return re.search(rf"[{group}]", text)
    # Files with semicolons come from places where 1.234 may well be a thousand and more.
    if mark == "." and sheet.delimiter == ";" and "." in text and not _NOT_NUMBER[","].search(text):
        if re.search(r"^[^.\n]+$", text, re.M):
            return re.search(r"[.]", text)
        sheet.notes.append("The points were read as decimal marks. If not, pass --decimal comma.")
    return None
