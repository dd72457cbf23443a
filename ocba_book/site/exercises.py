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
from nbformat.v4 import new_markdown_cell

from ocba_book.checks.catalogue import EXERCISES
from ocba_book.site.sources import Page, has_tag, with_values

WRITTEN = "written"  # the tag of a cell for the written part of an answer
_CODE_TAGS = ("given", "answer", "check")

_TASK = re.compile(r"(^(:{3,})\{exercise\}.*?^\2$)", flags=re.MULTILINE | re.DOTALL)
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
            for tag in _CODE_TAGS:
                if has_tag(cell, tag):
                    setattr(exercises[-1], tag, cell)
    return exercises


def with_written_answers(cells: list[NotebookNode]) -> list[NotebookNode]:
    """Return the cells, with a Markdown cell to answer in after each task and its code cells."""
    result = []
    awaits_its_cell = False
    for cell in _with_tasks_apart(cells):
        if awaits_its_cell and not any(has_tag(cell, tag) for tag in _CODE_TAGS):
            result.append(_written_answer())
            awaits_its_cell = False
        result.append(cell)
        if cell.cell_type == "markdown" and _TASK.match(cell.source):
            awaits_its_cell = True
    return [*result, _written_answer()] if awaits_its_cell else result


def _written_answer() -> NotebookNode:
    prompt = "*Double-click here, and write your reasoning and the rest of your answer.*"
    return new_markdown_cell(prompt, metadata={"tags": [WRITTEN]})


def _with_tasks_apart(cells: list[NotebookNode]) -> list[NotebookNode]:
    """Split the Markdown cells, so that each task has a cell of its own."""
    result = []
    for cell in cells:
        if cell.cell_type != "markdown":
            result.append(cell)
            continue
        pieces = _TASK.split(cell.source)
        del pieces[2::3]  # `split` also returns each task's fence
        result += [new_markdown_cell(piece.strip()) for piece in pieces if piece.strip()]
    return result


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
