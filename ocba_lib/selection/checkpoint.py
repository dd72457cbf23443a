"""Checkpoints: a selection as plain JSON, written atomically. See docs/checkpoints.md."""

import ast
import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from .._common import cost_vector, vector
from ..rules.base import Rule
from ..rules.registry import RULES, as_rule
from ..statistics import Statistics
from .designs import attributes, describe
from .state import Settings, State, as_output

FORMAT = 1
_KIND = "ocba checkpoint"
_FIXED = ("designs", "rule", "n0", "maximize", "costs")  # the other settings may change on resuming
_FREE = ("budget", "increment", "confidence")


def header(settings: Settings) -> dict[str, Any]:
    """Return the part of a checkpoint that never changes while a selection runs."""
    return {
        "kind": _KIND,
        "format": FORMAT,
        "designs": [describe(design) for design in settings.designs],
        "rule": _rule_record(settings.rule),
        "costs": settings.costs.tolist(),
        **{name: getattr(settings, name) for name in ("n0", "maximize", *_FREE)},
    }


def write(path: Path, head: dict[str, Any], state: State) -> None:
    """Replace the file in one step, so that a crash leaves either the old one or the new."""
    stats = state.stats
    record = head | {
        "seed": state.seed,
        "counts": stats.counts[:, 0].astype(int).tolist(),
        "means": stats.means[:, 0].tolist(),
        "variances": stats.variances[:, 0].tolist(),
        "memory": {name: _array_record(name, array) for name, array in stats.memory.items()},
        "round": {str(index): values for index, values in state.outputs.items()},
    }
    lines = (f' "{key}": {json.dumps(item, allow_nan=False)}' for key, item in record.items())
    path = path.resolve()  # write through a symbolic link, not over it
    draft = path.with_name(f"{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w", encoding="utf-8") as file:
            file.write("{\n" + ",\n".join(lines) + "\n}\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(
            error.errno, f"cannot write the checkpoint: {error.strerror}", str(path)
        ) from None
    finally:
        if draft.exists():
            draft.unlink()


def read(path: Path) -> tuple[dict[str, Any], State]:
    """Return a checkpoint's header and state, having checked both."""
    try:
        record = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict) or record.get("kind") != _KIND:
        raise ValueError(f"{path} is not a checkpoint, or is damaged: choose another file")
    if record.get("format") != FORMAT:
        raise ValueError(
            f"{path} has format {record.get('format')}, and this release reads format {FORMAT}: "
            "upgrade ocba-lib"
        )
    try:
        return {name: record[name] for name in (*_FIXED, *_FREE)}, _state(record)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise ValueError(f"{path} is damaged ({error!r}): restore it, or start afresh") from None


def _state(record: dict[str, Any]) -> State:
    designs = len(record["designs"])
    stats = Statistics(
        counts=vector("counts", record["counts"], size=designs, least=0, whole=True)[:, None],
        means=vector("means", record["means"], size=designs)[:, None],
        variances=vector("variances", record["variances"], size=designs, least=0)[:, None],
        costs=cost_vector(record["costs"], designs),
        memory={name: _array(item) for name, item in record["memory"].items()},
    )
    outputs = {
        int(index): [None if value is None else as_output(value) for value in values]
        for index, values in record["round"].items()
    }
    if not all(0 <= index < designs for index in outputs):
        raise ValueError("the round names a design that does not exist")
    return State(bytes.fromhex(record["seed"]).hex(), stats, outputs)


def check_same(path: Path, saved: dict[str, Any], given: dict[str, Any]) -> None:
    """Refuse to mix the runs of two different selections."""
    for name in _FIXED:
        old, new = saved[name], given[name]
        if old == new:
            continue
        if isinstance(old, list) and len(old) != len(new):
            name, old, new = f"len({name})", len(old), len(new)
        elif isinstance(old, list):
            first = next(i for i in range(len(old)) if old[i] != new[i])
            name, old, new = f"{name}[{first}]", old[first], new[first]
        raise ValueError(
            f"{path} belongs to a selection with {name} = {old}, not {new}: "
            "pass the same again to resume, or another checkpoint to start afresh"
        )


def saved_designs(path: Path, saved: dict[str, Any]) -> list[Any]:
    """Rebuild designs that are numbers, strings or containers of them. No code is run."""
    try:
        return [ast.literal_eval(text) for text in saved["designs"]]
    except (ValueError, SyntaxError, TypeError):
        raise ValueError(f"{path} only names its designs: pass them again, as designs=") from None


def saved_rule(path: Path, saved: dict[str, Any]) -> Rule:
    """Rebuild one of the library's own rules."""
    record = saved["rule"]
    if isinstance(record, str):
        return as_rule(record)
    classes: list[type] = [Rule]
    for known in classes:
        classes += known.__subclasses__()
    ours = {known.__name__: known for known in classes if known.__module__.startswith("ocba_lib.")}
    try:
        settings = {name: ast.literal_eval(text) for name, text in record["settings"].items()}
        return as_rule(ours[record["class"]](**settings))
    except (KeyError, ValueError, SyntaxError, TypeError, AttributeError):
        raise ValueError(f"{path} only names its rule: pass it again, as rule=") from None


def _rule_record(rule: Rule) -> str | dict[str, Any]:
    for name, known in RULES.items():
        if known == rule:
            return name
    own = type(rule).__module__.startswith("ocba_lib.")
    return {
        "class": type(rule).__name__ if own else f"user.{type(rule).__name__}",
        "settings": {name: _setting(item) for name, item in attributes(rule).items()},
    }


def _setting(item: Any) -> str:
    """Describe a rule's setting, so that ``delta=1.0`` resumes ``delta=1``."""
    return describe(int(item) if isinstance(item, float) and item.is_integer() else item)


def _array_record(name: str, array: np.ndarray) -> dict[str, Any]:
    array = np.asarray(array)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"the rule's memory[{name!r}] must be an array of numbers or booleans")
    values = [value if math.isfinite(value) else str(value) for value in array.ravel().tolist()]
    return {"dtype": array.dtype.name, "shape": array.shape, "values": values}


def _array(record: dict[str, Any]) -> np.ndarray:
    if np.dtype(record["dtype"]).kind not in "biuf":
        raise ValueError("the rule's memory must hold numbers or booleans")
    values = [float(value) if isinstance(value, str) else value for value in record["values"]]
    return np.array(values, dtype=record["dtype"]).reshape(record["shape"])
