"""``ocba lab``: clean notebooks in a folder of the reader's own, opened in JupyterLab."""

import json
import os
import re
import tempfile
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from ocba_book.site.cache import digest
from ocba_book.site.downloads import plain_notebooks
from ocba_book.site.execute import notebook_metadata, with_parameters
from ocba_book.site.kernels import own_kernel
from ocba_book.site.links import LinksToNotebooks, notebook_file
from ocba_book.site.plain import without_solutions
from ocba_book.site.quoted import read_quoted
from ocba_book.site.sources import Page, choose_pages
from ocba_lib._common import SOURCES

CONTENTS = "Contents.ipynb"
REFERENCE_PAGES = ("chapters/notation", "chapters/glossary")  # they have no code
RECORD = ".ocba-lab.json"  # the fingerprint of each file as we wrote it, which reveals an edit
WELCOME = """# Optimal Computing Budget Allocation

Open a notebook, change the parameters in its first code cell, and choose
**Run ▸ Run All Cells**. The numbers in the text follow your run.

These copies are yours: `ocba lab` never overwrites one that you have edited or run. Delete or
rename a notebook to get a clean one the next time.

"""


def write_notebooks(
    folder: Path, profile: str, *, solutions: bool = True, root: Path = SOURCES
) -> list[str]:
    """Write the notebooks and their contents page into `folder`.

    A file that the reader has edited or run is never overwritten. Return the names of such files.
    """
    record = _read_record(folder)
    kept = []
    for name, notebook in _clean_notebooks(root, profile, solutions).items():
        target = folder / name
        content = nbformat.writes(notebook).encode()
        wanted = _fingerprint(content)
        present = _fingerprint(target.read_bytes()) if target.exists() else None

        if present != wanted:
            is_readers_work = present is not None and present != record.get(name)
            if is_readers_work:
                kept.append(name)
                continue
            _write_atomically(target, content)
        record[name] = wanted
    (folder / RECORD).write_text(json.dumps(record, indent=1), encoding="utf-8")
    return kept


def _clean_notebooks(root: Path, profile: str, solutions: bool) -> dict[str, NotebookNode]:
    """Return every notebook without outputs, and the contents page, by file name."""
    pages = []
    for page in choose_pages(root, []):
        if page.name in REFERENCE_PAGES:
            pages.append(_as_notebook(page))
        elif page.notebook:
            pages.append(page)

    quoted = read_quoted(root / "chapters")
    notebooks = {}
    for page in pages:
        notebook = with_parameters(page, page.parameters(profile, {}))
        notebook.metadata["quoted"] = quoted.get(page.name, {}).get("numbers", {})
        notebooks[page.name] = notebook if solutions else without_solutions(notebook)
    files = dict(plain_notebooks(root, pages, notebooks, LinksToNotebooks(pages)))
    files[CONTENTS] = _contents(pages, files, solutions)
    return files


def _as_notebook(page: Page) -> Page:
    """Return a page without code as a notebook. Each term of a glossary becomes a heading."""
    text = page.text
    title, directive, entries = text.partition("```{glossary}\n:sorted:\n")
    if directive:
        entries = entries.rstrip().removesuffix("```")
        entries = re.sub(r"^(\S.*)$", r"### \1\n", entries, flags=re.MULTILINE)
        text = title + re.sub(r"^  ", "", entries, flags=re.MULTILINE)
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(text)])
    return replace(page, text=text, notebook=notebook)


def _read_record(folder: Path) -> dict[str, str]:
    """Return the fingerprints of the files that were last written here, by file name.

    If the record is missing or damaged, return none. Every file that differs from a clean one then
    counts as the reader's work.
    """
    try:
        return dict(json.loads((folder / RECORD).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def _fingerprint(content: bytes) -> str:
    """Return a digest of a notebook file that changes only if a reader edits or runs a cell.

    The metadata are left out, because JupyterLab changes and saves them on opening a notebook.
    """
    cells = []
    try:
        for cell in json.loads(content)["cells"]:
            source = "".join(cell["source"])
            cells.append((cell["cell_type"], source, cell.get("execution_count")))
    except (ValueError, TypeError, KeyError):  # the file is not a notebook
        return digest(content)
    return digest(json.dumps(cells).encode())


def _write_atomically(target: Path, content: bytes) -> None:
    """Write a file whole or not at all. Half a file would later pass for the reader's work."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.partial")
    partial.write_bytes(content)
    partial.replace(target)


def _contents(pages: list[Page], files: Collection[str], solutions: bool) -> NotebookNode:
    """Return the notebook that opens first, with a link to each page."""
    lines = []
    for page in pages:
        links = _links_to(page, files, solutions)
        if not page.chapter:
            lines.append(f"- {links}")
        elif page.name.endswith("/index"):
            lines.append(f"- **Chapter {page.chapter_number}: {links}**")
        else:
            lines.append(f"  - {links}")
    cell = nbformat.v4.new_markdown_cell(WELCOME + "\n".join(lines))
    return nbformat.v4.new_notebook(cells=[cell], metadata=notebook_metadata())


def _links_to(page: Page, files: Collection[str], solutions: bool) -> str:
    """Return a Markdown link to a page. Exercises open without their solutions."""
    whole = notebook_file(page.name)
    unsolved = notebook_file(page.name, solutions=False)
    if unsolved not in files:
        return f"[{page.title}]({whole})"

    links = f"[{page.title}]({unsolved})"
    has_solutions = "{solution-start}" in page.text  # a wheel may come without them
    if solutions and has_solutions:
        links += f" ([with solutions]({whole}))"
    return links


def serve(folder: Path, *, port: int | None, browser: bool) -> None:
    """Run JupyterLab on `folder` until it is stopped. Only this machine can reach it."""
    from jupyterlab.labapp import LabApp

    options = [
        "--ip=127.0.0.1",  # on the command line, this overrules the reader's configuration
        f"--ServerApp.root_dir={folder}",
        f"--LabApp.default_url=/lab/tree/{CONTENTS}",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    if port is not None:
        options.append(f"--port={port}")
    if not browser:
        options.append("--no-browser")
    runs_as_root = hasattr(os, "geteuid") and os.geteuid() == 0  # as is usual in a container
    if runs_as_root:
        options.append("--allow-root")

    with tempfile.TemporaryDirectory() as data_folder:
        _prefer_own_kernel(data_folder)
        LabApp.launch_instance(options)


def _prefer_own_kernel(data_folder: str) -> None:
    """Make Jupyter run notebooks on this Python, even if the reader has installed another kernel.

    The kernel's description goes into `data_folder`, which becomes the first place Jupyter looks.
    """
    kernel_file = Path(data_folder, "kernels/python3/kernel.json")
    kernel_file.parent.mkdir(parents=True)
    kernel_file.write_text(own_kernel().to_json(), encoding="utf-8")

    search_path = data_folder
    if os.environ.get("JUPYTER_PATH"):
        search_path += os.pathsep + os.environ["JUPYTER_PATH"]
    os.environ["JUPYTER_PATH"] = search_path
