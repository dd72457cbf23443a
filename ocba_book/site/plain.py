"""Notebooks for download, which need nothing but JupyterLab to show them.

`ocba_book.site.myst` rewrites their markup, and `ocba_book.site.prose_cells` makes the numbers in
their text follow the reader's run.
"""

import ast
import copy
import re
from collections.abc import Sequence
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from ocba_book.markup import with_notebook_style
from ocba_book.page import GLUE_PREFIX
from ocba_book.site.exercises import with_written_answers
from ocba_book.site.folds import FOLDED, joined_folds
from ocba_book.site.links import Links
from ocba_book.site.myst import FENCE, Surroundings, label_texts, plain_markdown, read_references
from ocba_book.site.prose_cells import with_prose_cells
from ocba_book.site.sources import BIBLIOGRAPHY, Page, has_tag, ranges_in

_SOLUTION_START = re.compile(FENCE + r"\{solution-start\}")
_SOLUTION_END = re.compile(FENCE + r"\{solution-end\}\s*(?P=fence)")

# A cell with one of these tags has its code folded or removed on the web page.
_TAGS_THAT_HIDE_CODE = {"hide-input", "remove-input", "remove-cell"}

_NOTE_ON_PARAMETERS = (
    "*You may change a parameter within its range, and then run all cells.{} The words of the text "
    "were written for the book's run, and may not describe yours.*"
)
_NOTE_ON_NUMBERS = " The numbers in the text will follow your run. Until then, they are the book's."


def surroundings_of(page: Page, pages: Sequence[Page], root: Path, links: Links) -> Surroundings:
    """Return what `page` needs to know about the rest of the book, which has these `pages`."""
    chapter = [other for other in pages if page.chapter and other.chapter == page.chapter]
    text = "\n".join(one.text for one in chapter or [page])  # numbers run through a chapter
    labels = label_texts(text, page.chapter_number)
    return Surroundings(page.name, read_references(root / BIBLIOGRAPHY), labels, links)


def plain_notebook(notebook: NotebookNode, surroundings: Surroundings) -> NotebookNode:
    """Return a copy with no directive or role left, whose quoted numbers follow a new run."""
    quoted = quoted_numbers(notebook)
    result = copy.deepcopy(notebook)
    result.metadata.pop("quoted", None)

    cells = []
    for cell in with_written_answers(result.cells):
        if cell.cell_type == "markdown":
            cell.source = plain_markdown(cell.source, surroundings)
        else:
            _prepare_code(cell)
        if has_tag(cell, "parameters"):
            cells += _parameter_cells(cell, has_numbers=bool(quoted))
        elif cell.source:
            cells.append(cell)

    result.cells = joined_folds(with_prose_cells(cells, quoted))
    for number, cell in enumerate(result.cells):
        cell["id"] = f"cell-{number}"  # in place of random ids, so that two builds are alike
    return result


def quoted_numbers(notebook: NotebookNode) -> dict[str, str]:
    """Return what ``page.quote`` gave each name. An unrun notebook has that in its metadata."""
    quoted = dict(notebook.metadata.get("quoted", {}))
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if _is_quote(output):
                name = output.metadata.scrapbook.name
                quoted[name] = ast.literal_eval(output.data[GLUE_PREFIX + "text/plain"])
    return quoted


def _is_quote(output: NotebookNode) -> bool:
    return "scrapbook" in output.get("metadata", {})


def _prepare_code(cell: NotebookNode) -> None:
    """Fold the cell if the web page does, and make its outputs ready for JupyterLab."""
    if _TAGS_THAT_HIDE_CODE.intersection(cell.metadata.get("tags", [])):
        cell.metadata.update(nbformat.from_dict(FOLDED))
    cell.outputs = [output for output in cell.outputs if not _is_quote(output)]
    for output in cell.outputs:
        if "text/html" in output.get("data", {}):
            output.data["text/html"] = with_notebook_style(output.data["text/html"])


def _parameter_cells(parameters: NotebookNode, has_numbers: bool) -> list[NotebookNode]:
    """Return the parameters cell, with a note above it and a check of its values below it.

    papermill puts its own values directly after the parameters cell, so they are checked too.
    """
    note = _NOTE_ON_PARAMETERS.format(_NOTE_ON_NUMBERS if has_numbers else "")
    lines = [
        "from ocba_book.parameters import check_parameters",
        "",
        "check_parameters(",
        "    globals(),",
        *(f'    {name}="{text}",' for name, text in ranges_in(parameters).items()),
        ")",
    ]
    return [new_markdown_cell(note), parameters, new_code_cell("\n".join(lines), metadata=FOLDED)]


def without_solutions(notebook: NotebookNode) -> NotebookNode:
    """Return a copy without the cells and text from each ``solution-start`` to its end."""
    result = copy.deepcopy(notebook)
    kept = []
    in_solution = False
    for cell in result.cells:
        if cell.cell_type == "code" and in_solution:
            continue
        if cell.cell_type == "markdown":
            cell.source, in_solution = _text_outside_solutions(cell.source, in_solution)
        if cell.source:
            kept.append(cell)
    result.cells = kept
    return result


def _text_outside_solutions(text: str, in_solution: bool) -> tuple[str, bool]:
    """Return the part of a cell's text that is in no solution, and whether the cell ends in one.

    A solution can span several cells, so `in_solution` says whether this cell begins in one.
    """
    outside = ""
    rest = text
    while True:
        next_boundary = _SOLUTION_END if in_solution else _SOLUTION_START
        boundary = next_boundary.search(rest)
        if boundary is None:
            break
        if not in_solution:
            outside += rest[: boundary.start()]
        rest = rest[boundary.end() :]
        in_solution = not in_solution

    if not in_solution:
        outside += rest
    return outside.strip(), in_solution
