"""Folded code in a reader's notebook: as on the web page, cells in a row share one fold."""

import ast

from nbformat import NotebookNode

FOLDED = {"jupyter": {"source_hidden": True}}  # the metadata with which JupyterLab folds a cell

_LABEL = "# Show the code"  # JupyterLab shows the first line of a folded cell


def joined_folds(cells: list[NotebookNode]) -> list[NotebookNode]:
    """Return the cells, with each row of folded cells joined into one and labelled."""
    result: list[NotebookNode] = []
    for cell in cells:
        if not _is_folded(cell):
            result.append(cell)
        elif result and _is_folded(result[-1]) and not _may_display_a_value(result[-1]):
            result[-1].source += f"\n\n{cell.source}"
            result[-1].outputs += cell.outputs
        else:
            cell.source = f"{_LABEL}\n{cell.source}"
            result.append(cell)
    return result


def _is_folded(cell: NotebookNode) -> bool:
    return cell.metadata.get("jupyter") == FOLDED["jupyter"]


def _may_display_a_value(cell: NotebookNode) -> bool:
    """Say whether the cell ends with an expression, which Jupyter shows only at a cell's end."""
    last = ast.parse(cell.source).body[-1]
    returns_nothing = ast.unparse(last).startswith(("page.", "summary.", "check_parameters("))
    return isinstance(last, ast.Expr) and not returns_nothing
