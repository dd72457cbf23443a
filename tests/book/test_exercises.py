"""Each check accepts the book's solution and refuses the usual mistakes, also with other numbers.

To try more seeds for marked work than the one here, set OCBA_TEST_SEEDS to a list such as "1 2 3".
"""

import ast
import os
from collections import Counter

import numpy as np
import pytest

from ocba_book.checks.answers import Exact, Function, Simulated
from ocba_book.checks.catalogue import EXERCISES
from ocba_book.checks.feedback import Outcome
from ocba_book.site.execute import code_cells
from ocba_book.site.exercises import exercise_cells, with_other_numbers
from ocba_book.site.sources import assignments, choose_pages
from ocba_lib._common import SOURCES
from tests.book.scripts import Script
from tests.book.test_page_conventions import names_defined

PAGES = [page for page in choose_pages(SOURCES, []) if page.notebook and "{exercise}" in page.text]
SEEDS = [int(seed) for seed in os.environ.get("OCBA_TEST_SEEDS", "2027").split()]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def feedback(script, exercise):
    return eval(exercise.check.source, script.variables)


def solved(page):
    """Run a page's set-up and solutions, and yield each checked exercise once it is solved."""
    script = Script(page.parameters("standard", {}))
    exercises = exercise_cells(page.notebook)
    if not page.name.endswith("/exercises"):  # only the exercises need the standard precision
        script = Script(page.parameters("smoke", {}))
    for cell in code_cells(page.notebook):
        script.run(cell)
        for exercise in exercises:
            if exercise.check is cell:
                outcomes = {one.outcome for one in feedback(script, exercise).judgements.values()}
                assert outcomes == {Outcome.UNANSWERED}, exercise.label
            if exercise.check and exercise.solution[-1] is cell:
                yield script, exercise
    assert script.warned == []


def assert_mistakes_are_recognised(label, name, numbers):
    expected = EXERCISES[label].expected(name, numbers)
    assert expected.mistakes, (label, name)
    for advice, mistaken in expected.mistakes.items():
        if isinstance(expected, Simulated):
            expected = Simulated(**{**vars(expected), "measure": None})
        judgement = expected.judge(mistaken)
        assert (judgement.outcome, judgement.advice) == (Outcome.WRONG, advice), (label, numbers)


@pytest.mark.parametrize("seed", [None, *SEEDS])
@each_page
def test_a_check_accepts_the_solution_and_recognises_mistakes(page, seed):
    if seed is not None:
        page = with_other_numbers(page, seed)
    for script, exercise in solved(page):
        result = feedback(script, exercise)
        assert result.is_right, (exercise.label, result)
        for name in exercise.answer_names():
            numbers = EXERCISES[exercise.label].numbers(seed)
            assert_mistakes_are_recognised(exercise.label, name, numbers)


@each_page
def test_the_books_numbers_do_not_pass_in_marked_work(page):
    for cells in exercise_cells(page.notebook):
        for name in cells.answer_names():
            exercise = EXERCISES[cells.label]
            in_the_book = exercise.expected(name, exercise.numbers())
            if isinstance(in_the_book, Function) or getattr(in_the_book, "measure", None):
                continue  # a general function is right for any numbers
            for seed in SEEDS:
                judgement = exercise.judge(name, in_the_book.value, exercise.numbers(seed))
                assert judgement.outcome is Outcome.WRONG, (cells.label, name, seed)


@each_page
def test_an_exact_answer_is_judged_soundly_whatever_the_seed(page):
    for cells in exercise_cells(page.notebook):
        for name in cells.answer_names():
            exercise = EXERCISES[cells.label]
            if exercise.questions[name].__annotations__["return"] is not Exact:
                continue
            in_the_book = exercise.expected(name, exercise.numbers()).value
            for seed in range(100):
                numbers = exercise.numbers(seed)
                assert np.isfinite(exercise.expected(name, numbers).value).all()
                assert_mistakes_are_recognised(cells.label, name, numbers)
                assert exercise.judge(name, in_the_book, numbers).outcome is Outcome.WRONG, numbers


@each_page
def test_a_page_and_its_checks_agree(page):
    exercises = exercise_cells(page.notebook)
    for cells in exercises:
        if cells.check or cells.given:
            exercise = EXERCISES[cells.label]
            assert cells.answer_names() == list(exercise.questions)
            given = assignments(cells.given) if cells.given else []
            assert {name: ast.literal_eval(value) for name, value in given} == exercise.numbers()
        if cells.check:
            assert set(cells.answer_names()) <= names_defined(cells.answer.source)
    if page.name.endswith("/exercises"):
        assert sum(cells.check is not None for cells in exercises) >= 3


@each_page
def test_no_cell_changes_a_given_number_or_another_exercises_answer(page):
    # Students run cells in any order, and a check must not then judge the wrong variable.
    exercises = exercise_cells(page.notebook)
    definitions = Counter()
    for cell in code_cells(page.notebook):
        definitions.update(names_defined(cell.source))
    for cells in exercises:
        for name in names_defined(cells.given.source) if cells.given else []:
            assert definitions[name] == 1, name
        for name in cells.answer_names():
            own_cells = [cells.answer, *cells.solution]
            assert definitions[name] == sum(name in names_defined(c.source) for c in own_cells), (
                name
            )


@each_page
def test_a_solution_prints_its_numbers_and_quotes_none(page):
    # Marked work shows a solution's text as plain Markdown, which cannot follow a run.
    for solution in page.text.split("{solution-start}")[1:]:
        assert "{glue:text}" not in solution.partition("{solution-end}")[0]
    if page.name.endswith("/exercises"):
        assert "{glue:text}" not in page.text and "page.quote" not in page.text
