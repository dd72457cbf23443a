"""From executed notebooks to pages: stage a copy of the book and run Jupyter Book on it."""

import copy
import os
import posixpath
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat
import yaml
from nbformat import NotebookNode

from ocba_book.results import RESULTS_VARIABLE
from ocba_book.site.execute import uncoloured
from ocba_book.site.hosting import repository_of
from ocba_book.site.links import notebook_file
from ocba_book.site.options import Options
from ocba_book.site.sources import BIBLIOGRAPHY, BuildError, Page, read_config, read_toc

STATIC = "chapters/_static"
# The `jupyter-book` command, without two costs that change nothing in the pages.
_JUPYTER_BOOK = """
import gc, sys
gc.set_threshold(100_000)  # Sphinx keeps most of its objects, so frequent collections find little
sys.modules["rfc3987_syntax"] = None  # an optional, unused import of jsonschema's; it takes seconds
from jupyter_book.cli.main import main
main()
"""
# A link to another page, as in [text](../folder/page.md#anchor).
_PAGE_LINK = re.compile(r"\[(?P<text>[^\]]+)\]\((?P<path>[\w./-]+)\.md(?P<anchor>#[^)]*)?\)")


def stage(
    pages: Sequence[Page], notebooks: Mapping[str, NotebookNode], options: Options, folder: Path
) -> None:
    """Write a book that needs no execution into `folder`, with only these pages in it."""
    root = options.root
    suffixes = {page.name: ".ipynb" if page.notebook else ".md" for page in pages}
    for page in pages:
        target = folder / (page.name + suffixes[page.name])
        target.parent.mkdir(parents=True, exist_ok=True)
        if page.notebook is None:
            target.write_text(_relink(root, page.name, page.text, suffixes), encoding="utf-8")
            continue
        notebook = copy.deepcopy(notebooks[page.name])
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = _relink(root, page.name, cell.source, suffixes)
        if page.has_exercises:
            _offer_downloads(page.name, notebook)
        nbformat.write(notebook, target)
    shutil.copytree(root / STATIC, folder / STATIC)
    shutil.copy(root / BIBLIOGRAPHY, folder / BIBLIOGRAPHY)

    config = read_config(root)
    config["execute"] = {"execute_notebooks": "off"}
    config["repository"]["url"] = repository_of(options)
    config["sphinx"]["config"]["html_context"] = {"ocba_has_pdf": options.pdf}
    (folder / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    toc = _prune(read_toc(root), {page.name for page in pages})
    (folder / "_toc.yml").write_text(yaml.safe_dump(toc, sort_keys=False), encoding="utf-8")


def _relink(root: Path, name: str, markdown: str, suffixes: Mapping[str, str]) -> str:
    """Point links at the staged files. A link to a chapter that is left out becomes plain text."""

    def relink(link: re.Match[str]) -> str:
        text, path, anchor = link.groups(default="")
        target = posixpath.normpath(posixpath.join(posixpath.dirname(name), path))
        if target in suffixes:
            return f"[{text}]({path}{suffixes[target]}{anchor})"
        if (root / f"{target}.md").exists():
            return text
        return link[0]  # a broken link, which Sphinx will report

    return _PAGE_LINK.sub(relink, markdown)


def _prune(entry: Any, staged: set[str]) -> Any:
    """Return an entry of the table of contents without unstaged pages and emptied parts."""
    if isinstance(entry, list):
        items = [_prune(item, staged) for item in entry]
        return [item for item in items if item.get("file") in staged or item.get("chapters")]
    if isinstance(entry, dict):
        pruned = {key: _prune(value, staged) for key, value in entry.items()}
        return {key: value for key, value in pruned.items() if value != []}
    return entry


def _offer_downloads(name: str, notebook: NotebookNode) -> None:
    """Put a paragraph above a page's first exercise, which offers the page as a notebook."""
    folder = "../" * name.count("/") + "notebooks/"
    unsolved = folder + notebook_file(name, solutions=False)
    offer = (
        f'To answer these exercises, <a href="{unsolved}" download>download their notebook</a>. '
        "It has starter code, and it checks your answers."
    )
    if any("{solution-start}" in cell.source for cell in notebook.cells):
        solved = folder + notebook_file(name)
        offer += f' There is also <a href="{solved}" download>a notebook with the solutions</a>.'
    for cell in notebook.cells:
        exercise = re.search(r"^:+\{exercise\}", cell.source, flags=re.MULTILINE)
        if exercise:
            above, below = cell.source[: exercise.start()], cell.source[exercise.start() :]
            cell.source = f'{above}\n<p class="ocba-downloads">{offer}</p>\n\n{below}'
            return


def web_pages(folder: Path, results: Path) -> Path:
    """Build the book that is staged in `folder` as a site, and return the site's folder."""
    return _jupyter_book(folder, results, "html")


def single_page(folder: Path, results: Path) -> Path:
    """Build the staged book as one long page for printing, and return that page's folder.

    After `web_pages`, Sphinx reuses the pages that it has parsed.
    """
    return _jupyter_book(folder, results, "singlehtml")


def _jupyter_book(folder: Path, results: Path, builder: str) -> Path:
    """Run one of Sphinx's builders on the staged book, with warnings as errors."""
    flags = ["--builder", builder, "--warningiserror", "--keep-going", "--quiet"]
    done = subprocess.run(
        [sys.executable, "-c", _JUPYTER_BOOK, "build", str(folder), *flags],
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        env=os.environ | {RESULTS_VARIABLE: str(results), "PYTHONIOENCODING": "utf-8"},
    )
    if done.returncode != 0:
        messages = uncoloured(done.stderr).replace(f"{folder}/", "")
        # Jupyter Book follows Sphinx's warnings with a traceback of its own, which adds nothing.
        warnings = messages.partition("Traceback (most recent")[0].strip()
        raise BuildError(f"Jupyter Book reported:\n{warnings or done.stderr}")
    return folder / "_build" / builder
