"""Designs may be any objects. This module describes them, names them, and finds them in a list."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from ocba_lib._sizes import AT_LIMIT, MOST_ITEMS, limited

_MEMORY_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_CLASS_AND_SETTINGS = re.compile(r"^\w+\((.*)\)$")  # as in "Plan(beds=3, nurses=2)"


def as_designs(
    designs: Iterable[Any], most: int = MOST_ITEMS, why: str = AT_LIMIT
) -> tuple[Any, ...]:
    """Return the designs as a tuple. Refuse what would not iterate as the user expects.

    More than `most` designs are refused too, and the error then says `why`.
    """
    if isinstance(designs, set | frozenset):
        raise TypeError(
            "designs must not be a set, because the order of a set can change, and a seed would "
            "then not reproduce the result: pass sorted(designs)"
        )
    if hasattr(designs, "columns"):
        raise TypeError('designs must be a list, not a table: pass table.to_dict("records")')
    if isinstance(designs, str | bytes) or not isinstance(designs, Iterable):
        raise TypeError(f"designs must be a list, such as [2, 3, 4] or range(10), not {designs!r}")
    designs = limited("designs", designs, most, why)
    if not designs:
        raise ValueError("designs is empty: give at least one")
    return designs


def describe(thing: Any, depth: int = 6) -> str:
    """Return a `repr` that is the same in every process, so that a checkpoint can store it.

    It holds no memory address, and does not shorten a long array as NumPy does. Containers are
    followed only to a given `depth`, because an object may contain itself.

    Examples
    --------
    >>> describe({"beds": np.int64(3), "rota": (1, np.array([2.5])), "order": sorted})
    "{'beds': 3, 'rota': (1, [2.5]), 'order': sorted}"
    """
    if isinstance(thing, np.ndarray | np.generic):
        thing = thing.tolist()
    if depth == 0:
        return repr(thing) if isinstance(thing, int | float | str) else type(thing).__name__

    def inner(part: Any) -> str:
        return describe(part, depth - 1)

    if isinstance(thing, Mapping):
        items = [f"{inner(key)}: {inner(value)}" for key, value in thing.items()]
        return "{" + ", ".join(items) + "}"
    if isinstance(thing, set | frozenset) and thing:
        items = sorted(inner(item) for item in thing)
        return "{" + ", ".join(items) + "}"
    # A subclass of list or tuple, such as a named tuple, has a better repr of its own.
    if type(thing) is list:
        return "[" + ", ".join(inner(item) for item in thing) + "]"
    if type(thing) is tuple:
        ending = ",)" if len(thing) == 1 else ")"
        return "(" + ", ".join(inner(item) for item in thing) + ending

    is_function_or_class = callable(thing) and hasattr(thing, "__qualname__")
    if is_function_or_class:
        return str(thing.__qualname__)
    has_default_repr = type(thing).__repr__ is object.__repr__
    if is_dataclass(thing) or has_default_repr:
        items = [f"{name}={inner(value)}" for name, value in attributes(thing).items()]
        return f"{type(thing).__name__}({', '.join(items)})"
    if isinstance(thing, str):
        return repr(thing)
    return _MEMORY_ADDRESS.sub("", repr(thing))


def attributes(thing: Any) -> dict[str, Any]:
    """Return the fields that a dataclass is made from, or another object's public attributes."""
    if is_dataclass(thing):
        return {field.name: getattr(thing, field.name) for field in fields(thing) if field.init}
    everything = getattr(thing, "__dict__", {})
    return {name: value for name, value in everything.items() if not name.startswith("_")}


def labels(designs: Sequence[Any], width: int = 60) -> list[str]:
    """Return names for a table or a message: one line each, all different, and short if possible.

    If a name is longer than `width`, the names show only the settings in which they differ.

    Examples
    --------
    >>> labels([{"rate": 10, "servers": s, "queue": "FIFO"} for s in (3, 4)], width=30)
    ['servers=3', 'servers=4']
    """
    names = [_one_line(design) for design in designs]
    if any(len(name) > width for name in names):
        shorter = _differing_settings(designs)
        shortest = [_cut_middle(name, width) for name in shorter]
        # Take the shortest names that tell as many designs apart as any of the three lists does.
        names = max([shortest, shorter, names], key=lambda candidates: len(set(candidates)))

    times_used = Counter(names)
    for index, name in enumerate(names):
        if times_used[name] > 1:
            names[index] = f"{name} (#{index + 1})"
    return names


def _one_line(design: Any) -> str:
    """Return the design as text, with a space for each line break or other control character."""
    text = design if isinstance(design, str) else describe(design)
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else " " for character in text)


def _differing_settings(designs: Sequence[Any]) -> list[str]:
    """Name each design by those of its settings that not all designs share."""
    all_settings = [_settings(design) for design in designs]
    designs_with: Counter[tuple[int, str]] = Counter()  # a setting at a position
    for settings in all_settings:
        designs_with.update(enumerate(settings))

    names = []
    for design, settings in zip(designs, all_settings, strict=True):
        differing = [
            setting
            for position, setting in enumerate(settings)
            if designs_with[position, setting] < len(designs)
        ]
        names.append(", ".join(differing) or _one_line(design))
    return names


def _settings(design: Any) -> list[str]:
    """Return a design's settings, each as "name=value"."""
    if isinstance(design, Mapping):
        return [_one_line(f"{name}={_one_line(value)}") for name, value in design.items()]
    text = _one_line(design)
    if "=" not in text:
        # Values without names stay together, since one of them would mean nothing alone.
        return [text]
    return _CLASS_AND_SETTINGS.sub(r"\1", text).split(", ")


def _cut_middle(name: str, width: int) -> str:
    """Shorten a name to about `width` characters, by leaving out its middle."""
    # Joining the name of one setting to the value of another would mislead.
    has_several_settings = name.count("=") > 1
    if len(name) <= width or has_several_settings:
        return name
    half = width // 2
    return f"{name[:half]}…{name[-(half - 1) :]}"


class DesignIndex:
    """Finds a design in the list of designs, even one that cannot be hashed, such as a dict."""

    def __init__(self, designs: tuple[Any, ...]) -> None:
        self._designs = designs
        self._indices_of_hashable: dict[Any, list[int]] = {}
        for index, design in enumerate(designs):
            with suppress(TypeError):
                self._indices_of_hashable.setdefault(design, []).append(index)

    def find(self, design: Any) -> list[int]:
        """Return the indices at which the list holds this design, of which there may be several."""
        with suppress(TypeError, KeyError):
            return self._indices_of_hashable[design]

        identical = [index for index, known in enumerate(self._designs) if known is design]
        if identical:
            return identical
        equal = [index for index, known in enumerate(self._designs) if _are_equal(known, design)]
        if equal:
            return equal
        examples = ", ".join(describe(known)[:40] for known in self._designs[:3])
        raise ValueError(f"design {describe(design)} is not one of the designs ({examples}, …)")


def _are_equal(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    try:
        return bool(first == second)
    except ValueError:  # they hold arrays, for which == does not give one answer
        return describe(first) == describe(second)
