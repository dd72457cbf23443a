"""The exercises of all chapters by their labels, and the `check` that notebooks call."""

from collections.abc import Mapping
from typing import Any

from ocba_book.checks.chapter_1 import EXERCISES as CHAPTER_1
from ocba_book.checks.chapter_2 import EXERCISES as CHAPTER_2
from ocba_book.checks.chapter_3 import EXERCISES as CHAPTER_3
from ocba_book.checks.chapter_4 import EXERCISES as CHAPTER_4
from ocba_book.checks.chapter_5 import EXERCISES as CHAPTER_5
from ocba_book.checks.chapter_6 import EXERCISES as CHAPTER_6
from ocba_book.checks.chapter_7 import EXERCISES as CHAPTER_7
from ocba_book.checks.chapter_8 import EXERCISES as CHAPTER_8
from ocba_book.checks.exercise import Exercise
from ocba_book.checks.feedback import Feedback

_CHAPTERS = (CHAPTER_1, CHAPTER_2, CHAPTER_3, CHAPTER_4, CHAPTER_5, CHAPTER_6, CHAPTER_7, CHAPTER_8)

EXERCISES: dict[str, Exercise] = {
    exercise.label: exercise for chapter in _CHAPTERS for exercise in chapter
}


def check(label: str, /, given: Mapping[str, Any] | None = None, **answers: Any) -> Feedback:
    """Say whether the answers to an exercise are right.

    Parameters
    ----------
    label
        The exercise's label.
    given
        The numbers that the task gave, if they are not the book's. Marked work passes these.
    **answers
        Each answer, under the name that the exercise asks for.

    Returns
    -------
    Feedback
        It displays one line for each answer. Its `is_right` says whether all of them are right.

    Examples
    --------
    >>> check("ex-1-pencil", shares=[0.452, 0.438, 0.110])
    shares: Right.
    """
    if label not in EXERCISES:
        raise ValueError(f"no exercise with a check has the label {label!r}")
    exercise = EXERCISES[label]
    if not answers:
        raise ValueError(f"{label} asks for {', '.join(exercise.questions)}, but none was passed")
    numbers = exercise.numbers() | dict(given or {})
    judgements = {name: exercise.judge(name, answer, numbers) for name, answer in answers.items()}
    return Feedback(judgements)
