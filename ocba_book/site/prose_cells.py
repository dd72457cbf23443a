"""Turn the paragraphs that quote measured numbers into code cells that display them.

On the web page, ``{glue:text}`name``` shows a number of the build's run. In a download the number
should follow the reader's own run, so its paragraph becomes a folded call of ``page.prose``.
`ocba_book.live` is what that call runs.
"""

import ast
import re
from collections.abc import Mapping
from itertools import groupby

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from ocba_book.live import fill_placeholders
from ocba_book.site.folds import FOLDED

_GLUE_ROLE = re.compile(r"\{glue:text\}`(\w+)`")


def with_prose_cells(cells: list[NotebookNode], quoted: Mapping[str, str]) -> list[NotebookNode]:
    """Return the cells, with a folded code cell in place of the paragraphs that quote numbers.

    `quoted` has the numbers to show until the reader runs the notebook.
    """
    result = []
    for position, cell in enumerate(cells):
        if cell.cell_type == "markdown" and _has_numbers(cell.source):
            quoted_above = _names_quoted(cells[:position])
            quoted_below = _names_quoted(cells[position:])
            result += _split_cell(cell.source, quoted_below - quoted_above, quoted)
        else:
            result.append(cell)
    return result


def _has_numbers(text: str) -> bool:
    return _GLUE_ROLE.search(text) is not None


def _names_quoted(cells: list[NotebookNode]) -> set[str]:
    """Return the names that these cells give to ``page.quote``."""
    names = set()
    for cell in cells:
        if cell.cell_type != "code" or "page.quote(" not in cell.source:
            continue
        for node in ast.walk(ast.parse(cell.source)):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "page.quote":
                # An argument such as **numbers has no name of its own.
                names |= {keyword.arg for keyword in node.keywords if keyword.arg is not None}
    return names


def _split_cell(text: str, later: set[str], quoted: Mapping[str, str]) -> list[NotebookNode]:
    """Return a cell for each group of neighbouring paragraphs with numbers, or without any."""
    cells = []
    for has_numbers, paragraphs in groupby(_paragraphs(text), key=_has_numbers):
        passage = "\n\n".join(paragraphs)
        if has_numbers:
            cells.append(_prose_cell(passage, later, quoted))
        else:
            cells.append(new_markdown_cell(passage))
    return cells


def _paragraphs(text: str) -> list[str]:
    """Split Markdown at its blank lines, but not inside code, a formula, a hint or a list item."""
    paragraphs: list[str] = []
    for piece in re.split(r"\n\n+", text):
        if paragraphs and _continues(paragraphs[-1], piece):
            paragraphs[-1] += "\n\n" + piece
        else:
            paragraphs.append(piece)
    return paragraphs


def _continues(paragraph: str, piece: str) -> bool:
    """Say whether `piece`, which follows a blank line, must stay in one cell with `paragraph`."""
    if not paragraph:
        return False
    in_code = paragraph.count("```") % 2 == 1
    in_formula = paragraph.count("$$") % 2 == 1
    in_hint = paragraph.count("<details>") > paragraph.count("</details>")
    in_list_item = piece.startswith(" ")
    return in_code or in_formula or in_hint or in_list_item


def _prose_cell(passage: str, later: set[str], quoted: Mapping[str, str]) -> NotebookNode:
    """Return a folded cell that displays `passage`. Cells below it compute the names in `later`."""
    text = _GLUE_ROLE.sub(r"[[\1]]", passage)
    # A raw string in triple quotes keeps the text easy to edit, but cannot hold triple quotes.
    arguments = repr(text) if '"""' in text else f'r"""\n{text}\n"""'
    names_from_below = sorted(later.intersection(_GLUE_ROLE.findall(passage)))
    if names_from_below:
        arguments += f", later={names_from_below}"

    code = f"from ocba_book import page\n\npage.prose({arguments})"
    output = new_output("display_data", {"text/markdown": fill_placeholders(text, quoted)})
    return new_code_cell(code, outputs=[output], metadata=FOLDED)
