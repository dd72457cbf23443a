"""An exercise: the numbers that it gives, and the questions that a check can judge."""

import hashlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ocba_book.checks.answers import Expected
from ocba_book.checks.feedback import Judgement, Outcome
from ocba_book.checks.reading import is_unanswered

Question = Callable[..., Expected]


class Exercise:
    """One exercise of the book.

    Parameters
    ----------
    label
        Its label on the page, such as ``"ex-1-pencil"``.
    **choices
        For each number that the task gives, the values that it may take. The first is the book's.
        Marked work takes one of the others, so every combination of those must make a sound task.

    Examples
    --------
    >>> from ocba_book.checks.answers import Exact
    >>> square = Exercise("ex-0-square", std=[3, 4, 5])
    >>> @square.question
    ... def variance(std):
    ...     return Exact(std**2)
    >>> print(square.judge("variance", 9, square.numbers()))
    Right.
    """

    def __init__(self, label: str, **choices: Sequence[Any]) -> None:
        self.label = label
        self.choices = choices
        self.questions: dict[str, Question] = {}
        self._expected: dict[str, Expected] = {}  # some take seconds to work out

    def question(self, function: Question) -> Question:
        """Add a question. It has the answer's name, and its arguments are given numbers."""
        self.questions[function.__name__] = function
        return function

    def numbers(self, seed: int | None = None) -> dict[str, Any]:
        """Return the book's numbers, or with a `seed`, other numbers for marked work."""
        numbers = {}
        for name, (in_the_book, *others) in self.choices.items():
            if seed is None or not others:
                numbers[name] = in_the_book
                continue
            # Unlike a random generator, a hash gives the same choice in every version of NumPy.
            digest = hashlib.sha256(f"{seed} {self.label} {name}".encode()).hexdigest()
            numbers[name] = others[int(digest, 16) % len(others)]
        return numbers

    def expected(self, name: str, numbers: Mapping[str, Any]) -> Expected:
        """Return what the answer called `name` is compared with, for these given numbers."""
        question = self.questions[name]
        arguments = {key: numbers[key] for key in inspect.signature(question).parameters}
        key = repr((name, arguments))
        if key not in self._expected:
            self._expected[key] = question(**arguments)
        return self._expected[key]

    def judge(self, name: str, answer: Any, numbers: Mapping[str, Any]) -> Judgement:
        """Judge the answer called `name`."""
        if name not in self.questions:
            raise ValueError(f"{self.label} asks for {', '.join(self.questions)}, and not {name}")
        if is_unanswered(answer):  # before working out the right answer, which may be slow
            return Judgement(Outcome.UNANSWERED)
        return self.expected(name, numbers).judge(answer)
