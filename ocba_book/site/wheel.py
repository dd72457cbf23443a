"""The wheel that the site carries, so that a reader needs no repository."""

import shutil
import tempfile
from pathlib import Path

import jupytext
from hatchling.builders.wheel import WheelBuilder

from ocba_book.site.plain import without_solutions
from ocba_book.site.provenance import commit
from ocba_lib import __version__
from ocba_lib._common import PACKAGE, SOURCES

WHEEL = f"ocba_lib-{__version__}-py3-none-any.whl"
INSTALL = f'pip install "{WHEEL}[book]"'


def write_wheel(folder: Path, *, solutions: bool) -> None:
    """Pack both packages and the book's sources into a wheel in `folder`.

    This works in a checkout, and also where a wheel is installed, because a wheel holds all the
    files that it was made from.
    """
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch)
        _copy_project(project)
        (project / "COMMIT").write_text(commit(), encoding="utf-8")
        if not solutions:
            _remove_solutions(project / "chapters")
        builder = WheelBuilder(scratch)
        # `build` is a generator, so it does nothing until its results are asked for.
        list(builder.build(directory=str(folder), versions=["standard"]))


def _copy_project(project: Path) -> None:
    """Copy all that ``pyproject.toml`` puts into a wheel, and lay it out as in a checkout."""
    settings = WheelBuilder(str(SOURCES)).target_config
    # An installed ocba_lib holds the book's sources in _sources. The second loop copies those.
    ignore = shutil.ignore_patterns("__pycache__", ".ipynb_checkpoints", "_sources")
    for package in settings["packages"]:
        shutil.copytree(PACKAGE.parent / package, project / package, ignore=ignore)
    for name in settings["force-include"]:
        if (SOURCES / name).is_dir():
            shutil.copytree(SOURCES / name, project / name, ignore=ignore)
        else:
            shutil.copyfile(SOURCES / name, project / name)


def _remove_solutions(chapters: Path) -> None:
    """Rewrite each page in the folder `chapters` that has solutions, without them."""
    for page in chapters.rglob("*.md"):
        if "{solution-start}" in page.read_text(encoding="utf-8"):
            notebook = jupytext.read(page, fmt="md:myst")
            jupytext.write(without_solutions(notebook), page, fmt="md:myst")
