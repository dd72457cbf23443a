"""Imports run one way, and the paths of earlier releases still lead somewhere."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module

import pytest

from ocba_lib._moved import MOVED
from tests import FIXTURES, ROOT

# What each part may import, besides itself and the private helpers. docs/architecture.md draws it.
MAY_IMPORT = {
    "core": set(),
    "papers": {"core"},
    "inference": {"core"},
    "rules": {"core", "papers", "inference"},
    "tables": set(),
    "parallel": set(),
    "curve": set(),
    "plots": {"curve"},
    "paired_runs": {"core"},
    "models": {"core", "parallel"},
    "running": {"inference", "parallel"},
    "scoring": {"core", "inference", "curve"},
    "study_sizes": {"core", "inference", "paired_runs"},
    "study": {
        "core",
        "inference",
        "rules",
        "paired_runs",
        "scoring",
        "study_sizes",
        "parallel",
        "curve",
    },
    "mesh": {"core", "papers", "rules", "running", "parallel"},
    "splitting": {"core", "papers", "inference", "running", "parallel"},
    "selection": {"core", "papers", "inference", "rules", "running", "parallel", "tables", "plots"},
}


def modules_of(package):
    """Return each module's file, by its dotted name."""
    names = {}
    for file in (ROOT / package).rglob("*.py"):
        name = ".".join(file.relative_to(ROOT).with_suffix("").parts)
        names[name.removesuffix(".__init__")] = file
    return names


MODULES = modules_of("ocba_lib") | modules_of("ocba_book")


def imported_by(module):
    """Return the project's modules that `module` imports, inside functions too."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                found.add(submodule if submodule in MODULES else node.module)
    return {name for name in found if name.startswith(("ocba_lib", "ocba_book"))}


def part_of(module):
    """Return "core" for ocba_lib.core.rule, and "private" for ocba_lib._common."""
    package, _, rest = module.partition(".")
    if package != "ocba_lib" or not rest:
        return package
    return "private" if rest.startswith("_") else rest.partition(".")[0]


@pytest.mark.parametrize("part", ["private", *MAY_IMPORT])
def test_a_part_of_the_library_imports_only_what_lies_below_it(part):
    allowed = {part, "private", *MAY_IMPORT.get(part, ())}
    modules = [name for name in MODULES if part_of(name) == part and name != "ocba_lib.__main__"]
    assert modules
    for module in modules:
        assert {part_of(name) for name in imported_by(module)} <= allowed, module


def test_every_part_has_its_place_and_no_parts_import_each_other():
    assert set(map(part_of, MODULES)) == {*MAY_IMPORT, "private", "ocba_lib", "ocba_book"}
    assert len(list(TopologicalSorter(MAY_IMPORT).static_order())) == len(MAY_IMPORT)


def test_no_modules_import_each_other():
    graph = {module: imported_by(module) - {module} for module in MODULES}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)  # and no old path is used


def test_the_chapters_use_no_old_path():
    for page in (ROOT / "chapters").rglob("*.md"):
        words = page.read_text(encoding="utf-8").split()
        used = [word for word in words if word.startswith("ocba_lib.")]
        assert not [word for word in used for old in MOVED if f"{word}.".startswith(f"{old}.")]


def test_every_released_import_works():
    lines = (FIXTURES / "released_imports.txt").read_text().splitlines()
    assert len(lines) > 150
    for line in lines:
        exec(line, {})


def test_an_old_path_leads_to_the_same_objects():
    assert import_module("ocba_lib.book.page") is import_module("ocba_book.page")
    for old, parts in MOVED.items():
        first = vars(import_module(parts[0]))
        for name in [name for name in first if not name.startswith("_")]:
            assert getattr(import_module(old), name) is first[name]


def test_a_path_that_never_existed_is_still_an_error():
    for name in ("ocba_lib.book.missing", "ocba_lib.rules.missing"):
        with pytest.raises(ModuleNotFoundError, match=name):
            import_module(name)


def test_a_fresh_import_has_the_old_attributes_and_none_of_the_book():
    code = """import sys, ocba_lib
assert ocba_lib.statistics.Statistics is ocba_lib.core.statistics.Statistics
assert ocba_lib.rules.base.Declaration is ocba_lib.core.rule.Declaration
assert not hasattr(ocba_lib, "missing")
assert "ocba_book" not in sys.modules"""
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
