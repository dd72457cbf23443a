"""``ocba assignment``: one chapter's exercises with other numbers, as marked work for nbgrader.

nbgrader does all the marking. This module only writes a notebook in its conventions, in which
each cell's metadata say whether the cell is an answer, a test, or locked.
"""

import copy
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from ocba_book.checks.catalogue import EXERCISES
from ocba_book.site.execute import run_notebook, with_outputs, with_parameters
from ocba_book.site.exercises import (
    WRITTEN,
    ExerciseCells,
    check_call,
    exercise_cells,
    with_other_numbers,
)
from ocba_book.site.kernels import Kernels
from ocba_book.site.links import Links
from ocba_book.site.myst import Surroundings, plain_markdown
from ocba_book.site.plain import plain_notebook, surroundings_of, without_solutions
from ocba_book.site.sources import BuildError, Page, choose_pages, has_tag
from ocba_lib._common import SOURCES

CONFIG_FILE = "nbgrader_config.py"
CONFIG = """c = get_config()  # noqa: F821

# nbgrader would write `raise NotImplementedError()` here, which would stop an unanswered notebook.
c.ClearSolutions.code_stub = {"python": "# Complete the code above."}

# The first study of each kind compiles its loops, which can take a minute.
c.Execute.timeout = 600
"""

_SOLUTION = re.compile(r"\{solution-start\} *(\S+)\n.*?^:::$(.*?)^:::\{solution-end\}", re.M | re.S)


@dataclass(frozen=True)
class Assignment:
    """The files of one assignment."""

    source: Path  # for nbgrader, which makes the students' version from it
    solutions: Path  # for the instructor


def write_assignment(
    chapter: str, seed: int, name: str, course: Path, root: Path = SOURCES
) -> Assignment:
    """Write a chapter's exercises, with the numbers that `seed` chooses, into a `course` folder."""
    pages = choose_pages(root, [chapter])
    (original,) = [page for page in pages if page.name.endswith("/exercises")]
    name = name or f"chapter{original.chapter_number}"
    files = Assignment(
        source=course / "source" / name / "exercises.ipynb",
        solutions=course / "solutions" / name / "exercises.ipynb",
    )
    _check_options(original, name, files)

    page = with_other_numbers(original, seed)
    surroundings = surroundings_of(page, pages, root, Links())
    source = _source_notebook(page, seed, surroundings)
    solutions = plain_notebook(_solved(page), surroundings)
    solutions.cells = [cell for cell in solutions.cells if not has_tag(cell, WRITTEN)]

    for notebook, file in ((source, files.source), (solutions, files.solutions)):
        file.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, file)
    if not (course / CONFIG_FILE).exists():
        (course / CONFIG_FILE).write_text(CONFIG, encoding="utf-8")
    return files


def _check_options(page: Page, name: str, files: Assignment) -> None:
    if not re.fullmatch(r"\w[\w-]*", name):
        raise BuildError(f"--name may have only letters, digits, - and _, not {name!r}")
    if "{solution-start}" not in page.text:
        raise BuildError(
            "this copy of the book has no solutions, which an assignment needs. "
            "Use the repository, or a wheel that was built with them"
        )
    for file in (files.source, files.solutions):
        if file.exists():
            raise BuildError(f"{file} exists already. Delete it, or choose another --name")


# The instructor's solutions


def _solved(page: Page) -> NotebookNode:
    """Run the solutions, each followed by its check, and return the executed notebook."""
    notebook = nbformat.from_dict(copy.deepcopy(page.notebook))
    cells = list(notebook.cells)
    for exercise in exercise_cells(notebook):
        cells = [cell for cell in cells if cell not in (exercise.answer, exercise.check)]
        if exercise.check is not None:
            cells.insert(cells.index(exercise.solution[-1]) + 1, exercise.check)
    notebook.cells = cells

    solved = Page(page.name, page.text, notebook)
    parameters = solved.defaults()
    kernels = Kernels()
    with tempfile.TemporaryDirectory() as folder:
        manager = kernels.manager(Path(folder), {"TQDM_DISABLE": "1"})
        try:
            outputs = run_notebook(solved, parameters, manager, on_cell=lambda number: None)
        finally:
            kernels.stop()
    executed = with_outputs(solved, outputs, parameters)
    _require_right_answers(executed)
    return executed


def _require_right_answers(executed: NotebookNode) -> None:
    """Refuse an assignment in which our own solution would lose a mark."""
    for cell in executed.cells:
        if has_tag(cell, "check"):
            feedback = cell.outputs[-1].data["text/plain"]
            if not all(": Right." in line for line in feedback.split("\n")):
                raise BuildError(
                    f"with this seed, the book's solution fails a check:\n{feedback}\n"
                    "Choose another --seed"
                )


# The notebook for nbgrader


def _source_notebook(page: Page, seed: int, surroundings: Surroundings) -> NotebookNode:
    """Return the exercises with each solution inside its answer cell, where nbgrader removes it."""
    notebook = with_parameters(page, page.defaults())
    exercises = iter(exercise_cells(notebook))
    explanations = _explanations(notebook, surroundings)
    result = plain_notebook(without_solutions(notebook), surroundings)

    cells: list[NotebookNode] = []
    exercise = next(exercises)
    for position, cell in enumerate(result.cells):
        if has_tag(cell, "answer"):
            cells.append(_answer_cell(exercise))
        elif has_tag(cell, "check"):
            cells += [_test_cell(exercise, name, seed) for name in exercise.answer_names()]
        elif has_tag(cell, WRITTEN):  # the last cell of an exercise
            cells.append(_written_cell(exercise, explanations[exercise.label]))
            exercise = next(exercises, exercise)
        elif has_tag(cell, "parameters"):  # a student may need more replications
            cells.append(cell)
        else:
            cells.append(_for_nbgrader(cell, f"cell-{position}", locked=True))
    result.cells = cells
    return result


def _explanations(notebook: NotebookNode, surroundings: Surroundings) -> dict[str, str]:
    """Return the words of each exercise's solution, by its label."""
    text = "\n\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    return {label: plain_markdown(words, surroundings) for label, words in _SOLUTION.findall(text)}


def _answer_cell(exercise: ExerciseCells) -> NotebookNode:
    starter = exercise.answer.source if exercise.answer else ""
    solution = "\n\n".join(cell.source for cell in exercise.solution)
    code = f"{starter}\n\n### BEGIN SOLUTION\n{solution}\n### END SOLUTION"
    return _for_nbgrader(new_code_cell(code), f"{exercise.label}-answer", solution=True)


def _test_cell(exercise: ExerciseCells, name: str, seed: int) -> NotebookNode:
    """Return a cell that gives the student feedback, and one point if the answer is right."""
    call = check_call(exercise.label, [name], EXERCISES[exercise.label].numbers(seed))
    lines = [
        "from ocba_book.checks import check",
        "",
        f"feedback = {call}",
        "display(feedback)",
        "### BEGIN HIDDEN TESTS",
        "assert feedback.is_right",
        "### END HIDDEN TESTS",
    ]
    cell = new_code_cell("\n".join(lines))
    return _for_nbgrader(cell, f"{exercise.label}-check-{name}", points=1, locked=True)


def _written_cell(exercise: ExerciseCells, explanation: str) -> NotebookNode:
    """Return a cell that is marked by hand. nbgrader replaces all its text with a prompt."""
    cell = new_markdown_cell(explanation)
    return _for_nbgrader(cell, f"{exercise.label}-written", points=1, solution=True)


def _for_nbgrader(
    cell: NotebookNode, name: str, *, points: int = 0, solution: bool = False, locked: bool = False
) -> NotebookNode:
    """Give a cell the metadata of nbgrader's schema 3, and return it."""
    settings: dict[str, Any] = {
        "schema_version": 3,
        "grade_id": name,
        "grade": points > 0,
        "solution": solution,
        "locked": locked,
        "task": False,
    }
    if points:
        settings["points"] = points
    cell.metadata["nbgrader"] = nbformat.from_dict(settings)
    cell["id"] = name[:64]  # the most that a notebook allows
    return cell
