"""The import paths and private names of earlier releases, and where they now lead.

A program that says ``from ocba_lib.statistics import Statistics`` keeps working, and gets the very
class that ``ocba_lib.core.statistics`` defines. New code should use the new paths.
"""

import sys
from collections.abc import Callable, Sequence
from functools import partial, partialmethod
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# A package takes its modules along. A module that was split lists each of its parts.
MOVED: dict[str, list[str]] = {
    "ocba_lib.book": ["ocba_book"],
    "ocba_lib.build": ["ocba_book.site"],
    "ocba_lib.cli": ["ocba_book.cli"],
    "ocba_lib.build.folding": ["ocba_book.extensions.folding"],
    "ocba_lib.build.numbering": ["ocba_book.extensions.numbering"],
    "ocba_lib.build.sphinx_extension": ["ocba_book.extensions.hooks"],
    "ocba_lib.confidence": ["ocba_lib.inference.confidence"],
    "ocba_lib.feasibility": ["ocba_lib.inference.feasibility"],
    "ocba_lib.goal": ["ocba_lib.inference.goal"],
    "ocba_lib.guarantee": ["ocba_lib.inference.guarantee"],
    "ocba_lib.kernels": ["ocba_lib._kernels"],
    "ocba_lib.mesh.cells": ["ocba_lib.papers.moving_mesh"],
    "ocba_lib.mesh.doubts": ["ocba_lib.mesh.diagnostics"],
    "ocba_lib.pairs": ["ocba_lib.core.pairs"],
    "ocba_lib.probability": [
        "ocba_lib.core.probability",
        "ocba_lib.papers.rinott",
        "ocba_lib.papers.static_optimum",
    ],
    "ocba_lib.progress": ["ocba_lib._progress"],
    "ocba_lib.rules.base": ["ocba_lib.core.rule"],
    "ocba_lib.rules.baselines": ["ocba_lib.papers.baselines"],
    "ocba_lib.rules.dealing": ["ocba_lib.rules.fair_rounding"],
    "ocba_lib.rules.ocba": ["ocba_lib.papers.ocba", "ocba_lib.papers.rocba"],
    "ocba_lib.rules.pursuit": ["ocba_lib.rules.for_goal"],
    "ocba_lib.rules.rinott": ["ocba_lib.papers.rinott"],
    "ocba_lib.rules.rounding": ["ocba_lib.core.rounding"],
    "ocba_lib.rules.student": ["ocba_lib.rules.custom"],
    "ocba_lib.rules.top_m": ["ocba_lib.papers.top_m"],
    "ocba_lib.rules.top_m_screen": ["ocba_lib.papers._top_m_screen"],
    "ocba_lib.selection.checks": ["ocba_lib.running.caveats", "ocba_lib.running.independence"],
    "ocba_lib.selection.copies": ["ocba_lib.running.copied_generators"],
    "ocba_lib.selection.doubts": ["ocba_lib.selection.assumptions"],
    "ocba_lib.selection.failures": ["ocba_lib.running.recovery"],
    "ocba_lib.selection.interrupts": ["ocba_lib.running.interrupts"],
    "ocba_lib.selection.journal": ["ocba_lib.running.journal"],
    "ocba_lib.selection.outputs": ["ocba_lib.running.outputs"],
    "ocba_lib.selection.repeats": ["ocba_lib.running.repeats"],
    "ocba_lib.selection.running": ["ocba_lib.running.runner"],
    "ocba_lib.selection.streams": ["ocba_lib.running.streams"],
    "ocba_lib.splitting.allocation": ["ocba_lib.papers.ostre"],
    "ocba_lib.splitting.errors": ["ocba_lib.splitting.precision", "ocba_lib.splitting.caveats"],
    "ocba_lib.splitting.selection": ["ocba_lib.splitting.live", "ocba_lib.splitting.study"],
    "ocba_lib.statistics": ["ocba_lib.core.statistics"],
}

# A pickle holds the names of an object's class and attributes, even the private ones.
RENAMED_CLASSES = {"ocba_lib.selection.designs.Finder": "DesignIndex"}
RENAMED_ATTRIBUTES = {
    "ocba_lib.core.pairs.Differences": {},  # see _DIFFERENCES_ROWS
    "ocba_lib.core.pairs.Pairs": {"_from_most_run": "_from_reference"},
    "ocba_lib.running.journal.Journal": {"head": "_header", "_left": "_last_stamp"},
    "ocba_lib.selection.checkpoint.Checkpoint": {
        "_given": "_arguments",
        "_facts": "_saved_facts",
        "_sizes": "_saved_sizes",
        "_memory": "_saved_memory",
    },
    "ocba_lib.selection.designs.DesignIndex": {"_by_value": "_indices_of_hashable"},
    "ocba_lib.selection.evidence.Evidence": {"needed": "threshold"},
    "ocba_lib.selection.record.Record": {"drew": "used_rng"},
    "ocba_lib.selection.result.Selection": {"_gaps": "_unused"},  # it is computed again
    "ocba_lib.selection.selector.Selector": {"_given": "_arguments", "_find": "_design_index"},
    "ocba_lib.selection.settings.Settings": {"dealer": "effective_rule"},
}
# An old `Differences` kept these arrays as the rows of a single one, named "_sums".
_DIFFERENCES_ROWS = "counts means squares base_means base_squares products lowest highest repeats"
# Attributes that an earlier release did not have, each with a function that makes its first value.
_ADDED_ATTRIBUTES: dict[str, dict[str, Callable[[Any], Any]]] = {
    "Differences": {"cubes": lambda differences: 0 * differences.squares},
    "Checkpoint": {"_saved_spans": lambda _: {}},
    "Record": {"unnumbered": lambda _: set(), "unordered": lambda _: {}, "_shuffled": lambda _: {}},
}


def keep_old_pickles() -> None:
    """Make a result or a `Selector` that an earlier release pickled work like a new one."""
    for path, new_name in RENAMED_CLASSES.items():
        module, _, old_name = path.rpartition(".")
        setattr(sys.modules[module], old_name, getattr(sys.modules[module], new_name))
    for path, new_names in RENAMED_ATTRIBUTES.items():
        module, _, name = path.rpartition(".")
        getattr(sys.modules[module], name).__setstate__ = partialmethod(_restore, new_names)


def _restore(instance: object, new_names: dict[str, str], state: dict[str, Any]) -> None:
    """Give an unpickled object its attributes, under their present names."""
    for name, value in state.items():
        if name == "_sums":
            vars(instance).update(zip(_DIFFERENCES_ROWS.split(), value, strict=True))
        else:
            vars(instance)[new_names.get(name, name)] = value
    for name, first_value in _ADDED_ATTRIBUTES.get(type(instance).__name__, {}).items():
        if name not in vars(instance):
            vars(instance)[name] = first_value(instance)


def keep_old_paths() -> None:
    """Make every path in `MOVED` work, both in an import and as an attribute of its package."""
    # First in line, or Python would load a moved package's modules again under their old names.
    sys.meta_path.insert(0, _OldPaths())
    for package in {old.rpartition(".")[0] for old in MOVED}:
        if package in sys.modules:
            vars(sys.modules[package])["__getattr__"] = partial(_old_attribute, package)


def _new_paths(old: str) -> list[str]:
    """Return the modules that now hold what `old` held, or an empty list if it has not moved."""
    if old in MOVED:
        return MOVED[old]
    package, _, name = old.rpartition(".")
    if package in MOVED:
        new = f"{MOVED[package][0]}.{name}"
        if find_spec(new):
            return [new]
    return []


def _old_attribute(package: str, name: str) -> ModuleType:
    """Answer ``ocba_lib.statistics`` after a plain ``import ocba_lib``."""
    old = f"{package}.{name}"
    if old not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(old)


class _OldPaths(MetaPathFinder, Loader):
    """The hook through which Python's import system asks about an old path."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if _new_paths(fullname) else None

    def exec_module(self, module: ModuleType) -> None:
        parts = [import_module(new) for new in _new_paths(module.__name__)]
        if len(parts) == 1:
            sys.modules[module.__name__] = parts[0]
            return
        for part in parts:
            for name, value in vars(part).items():
                if not name.startswith("__"):
                    vars(module).setdefault(name, value)
