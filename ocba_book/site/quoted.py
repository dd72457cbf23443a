"""The numbers that the book's text quotes, kept so that an unrun notebook reads like its page.

``make quoted`` builds the book at the standard profile, and runs this module on the result, as
``python -m ocba_book.site.quoted BUILD_FOLDER``.
"""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from nbformat import NotebookNode

from ocba_book.results import ARCHIVE
from ocba_book.site.cache import digest
from ocba_book.site.execute import code_cells
from ocba_book.site.plain import quoted_numbers
from ocba_book.site.sources import Page, choose_pages
from ocba_lib._common import SOURCES

FILE = "quoted.json"  # in a build's results, and in the folder chapters


def fingerprint(page: Page) -> str:
    """Return a digest of the page's code, so that a test can see when its numbers are outdated."""
    inputs = [cell.source for cell in code_cells(page.notebook)]
    if page.is_summary:  # its numbers come from the archive
        inputs.append((ARCHIVE / "scorecard.csv").read_text(encoding="utf-8"))
    return digest(inputs)


def write_quoted(
    pages: Sequence[Page], notebooks: Mapping[str, NotebookNode], results: Path
) -> None:
    """Record in a build's `results` the numbers that its executed notebooks quote."""
    entries = {}
    for page in pages:
        if page.quotes_numbers:
            numbers = quoted_numbers(notebooks[page.name])
            entries[page.name] = {"code": fingerprint(page), "numbers": numbers}
    _write(entries, results / FILE)


def read_quoted(folder: Path) -> dict[str, dict]:
    """Return the recorded fingerprint and numbers of each page."""
    file = folder / FILE
    return json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}


def _write(entries: Mapping[str, dict], file: Path) -> None:
    text = json.dumps(entries, indent=1, ensure_ascii=False, sort_keys=True)
    file.write_text(text + "\n", encoding="utf-8")


def renew(build: Path, root: Path = SOURCES) -> None:
    """Keep the numbers of the pages in this build, beside the stored ones of any other pages."""
    run = json.loads((build / "results/run.json").read_text(encoding="utf-8"))
    pages = {page.name: page for page in choose_pages(root, [])}
    for name, notebook in run["notebooks"].items():
        if run["profile"] != "standard" or notebook["parameters"] != pages[name].defaults():
            raise ValueError(f"{build} was not built with the standard parameters")

    built = read_quoted(build / "results")
    is_partial = any(page.notebook and name not in run["notebooks"] for name, page in pages.items())
    if is_partial:  # the pages that sum up the book have then seen only a part of it
        built = {name: entry for name, entry in built.items() if not pages[name].is_summary}
    entries = read_quoted(root / "chapters") | built
    still_quoting = {name for name, page in pages.items() if page.quotes_numbers}
    _write({name: entries[name] for name in still_quoting & set(entries)}, root / "chapters" / FILE)


if __name__ == "__main__":
    try:
        renew(Path(sys.argv[1]))
    except ValueError as error:
        sys.exit(f"The quoted numbers are unchanged: {error}")
