"""What a reader downloads: notebooks in plain Markdown, and the files for Binder and Colab."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from ocba_book.site import hosting
from ocba_book.site.links import (
    WITHOUT_SOLUTIONS,
    Links,
    LinksToNotebooks,
    LinksToSite,
    notebook_file,
)
from ocba_book.site.options import Options
from ocba_book.site.plain import plain_notebook, surroundings_of, without_solutions
from ocba_book.site.sources import Page
from ocba_book.site.wheel import INSTALL

HOW_TO_RUN = (
    "*To run this notebook, type `make lab` in the book's repository. If you do not have the "
    "repository, download the wheel file from the bottom of any page of the book. Then type "
    f"`{INSTALL}` and `ocba lab`.*"
)


def plain_notebooks(
    root: Path, pages: Sequence[Page], notebooks: Mapping[str, NotebookNode], links: Links
) -> Iterator[tuple[str, NotebookNode]]:
    """Yield each notebook's file name and plain form. Exercises also come without solutions."""
    for page in pages:
        if page.name not in notebooks:
            continue
        notebook = notebooks[page.name]
        surroundings = surroundings_of(page, pages, root, links)
        yield notebook_file(page.name), plain_notebook(notebook, surroundings)
        if page.has_exercises:
            unsolved = plain_notebook(without_solutions(notebook), surroundings)
            yield notebook_file(page.name, solutions=False), unsolved


def write_downloads(
    pages: Sequence[Page], notebooks: Mapping[str, NotebookNode], options: Options, work: Path
) -> None:
    """Write the plain notebooks into the folder ``notebooks`` of `work`, and into its site.

    If the book has a public repository, also write what Binder and Colab need.
    """
    html = work / "html"
    repository = hosting.repository_of(options)
    site = hosting.site_address(repository)
    links = LinksToNotebooks([page for page in pages if page.notebook])
    (work / "notebooks").mkdir()
    files = list(plain_notebooks(options.root, pages, notebooks, links))
    for file, notebook in files:
        _write(notebook, work / "notebooks" / file)

    # A notebook from the site may stand alone, so its links lead back to the site if they can.
    if site:
        files = list(plain_notebooks(options.root, pages, notebooks, LinksToSite(site, pages)))
    for file, notebook in files:
        if repository:
            notebook.cells.insert(0, hosting.colab_cell(repository))
        _write(notebook, html / "notebooks" / file)
        # The buttons at the top of a page (download, Binder and Colab) use the copy in _sources.
        if WITHOUT_SOLUTIONS not in file:
            _write(notebook, html / "_sources/chapters" / file)


def _write(notebook: NotebookNode, target: Path) -> None:
    """Write a notebook, with a first cell that says how to run it."""
    cells = [new_markdown_cell(HOW_TO_RUN, id="how-to-run"), *notebook.cells]
    target.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(NotebookNode({**notebook, "cells": cells}), target)


def write_first_figure(notebook: NotebookNode, target: Path) -> None:
    """Save the first picture that an executed notebook shows, if it shows one."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            shown = output.get("data", {})
            if "image/png" in shown:
                target.write_bytes(base64.b64decode(shown["image/png"]))
                return
