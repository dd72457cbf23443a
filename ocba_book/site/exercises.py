"""The exercises on a page: the cells of each, and the page with other given numbers.

After its task, an exercise may have three tagged code cells. ``given`` holds the task's numbers,
``answer`` the starter code, and ``check`` the check. The solution follows them.
"""

import ast
import copy
import dataclasses
import re
from dataclasses import dataclass, field

import nbformat
from nbformat import NotebookNode

from ocba_book.checks.catalogue import EXERCISES
from ocba_book.site.sources import Page, has_tag, with_values

_BOUNDARY = re.compile(r"\{exercise\}.*\n:label: *(?P<label>\S+)|\{solution-(?P<edge>start|end)\}")


@dataclass
class ExerciseCells:
    """The code cells of one exercise."""

    label: str
    given: NotebookNode | None = None
    answer: NotebookNode | None = None
    check: NotebookNode | None = None
    solution: list[NotebookNode] = field(default_factory=list)

    def answer_names(self) -> list[str]:
        """Return the names that the check cell passes to ``check``."""
        if self.check is None:
            return []
        calls = [
            node for node in ast.walk(ast.parse(self.check.source)) if isinstance(node, ast.Call)
        ]
        return [keyword.arg for keyword in calls[0].keywords if keyword.arg not in (None, "given")]


def exercise_cells(notebook: NotebookNode) -> list[ExerciseCells]:
    """Return the notebook's exercises, in order."""
    exercises: list[ExerciseCells] = []
    in_solution = False
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            for boundary in _BOUNDARY.finditer(cell.source):
                if boundary["label"]:
                    exercises.append(ExerciseCells(boundary["label"]))
                in_solution = boundary["edge"] == "start"
        elif in_solution:
            exercises[-1].solution.append(cell)
        else:
            for tag in ("given", "answer", "check"):
                if has_tag(cell, tag):
                    setattr(exercises[-1], tag, cell)
    return exercises


def with_other_numbers(page: Page, seed: int) -> Page:
    """Return the page with the numbers that `seed` chooses, in its tasks and in their checks."""
    notebook = nbformat.from_dict(copy.deepcopy(page.notebook))
    for exercise in exercise_cells(notebook):
        if exercise.given is None:
            continue
        numbers = EXERCISES[exercise.label].numbers(seed)
        exercise.given.source = with_values(exercise.given, numbers)
        if exercise.check is not None:
            exercise.check.source = check_call(exercise.label, exercise.answer_names(), numbers)
    return dataclasses.replace(page, notebook=notebook)


def check_call(label: str, names: list[str], numbers: dict[str, object]) -> str:
    """Return the code that checks these answers. It holds the numbers, so an edit cannot hide."""
    lines = [f'"{label}"', *(f"{name}={name}" for name in names)]
    if numbers:
        lines.append(f"given={numbers!r}")
    return "check(\n" + "".join(f"    {line},\n" for line in lines) + ")"
