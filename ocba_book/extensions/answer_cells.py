"""A Sphinx extension that adapts an exercise's code cells to a page where nobody can answer.

The given numbers move into the exercise's box. The starter code and the check are left out.
"""

from typing import Any

from docutils import nodes


def setup(app: Any) -> dict[str, bool]:
    """Register the hook. Its priority makes it run before other hooks read the page."""
    app.connect("doctree-read", _adapt_cells, priority=100)
    return {"parallel_read_safe": True}


def _adapt_cells(app: Any, doctree: Any) -> None:
    for cell in list(doctree.findall(nodes.container)):
        if "tag_answer" in cell["classes"] or "tag_check" in cell["classes"]:
            cell.parent.remove(cell)
        elif "tag_given" in cell["classes"]:
            _move_into_the_exercise(cell)


def _move_into_the_exercise(cell: Any) -> None:
    """Put a cell at the end of the task in the box above it, and before the hint."""
    exercise = cell.previous_sibling()
    cell.parent.remove(cell)
    task = exercise.children[-1]
    hints = [child for child in task.children if isinstance(child, nodes.admonition)]
    position = task.index(hints[0]) if hints else len(task)
    task.insert(position, cell)
