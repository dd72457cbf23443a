"""The three kinds of answer: an exact value, a simulated value, and a function.

Each kind holds the right answer and the usual `mistakes`. A mistake is a sentence of advice, with
the answer to which that mistake leads.
"""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ocba_book.checks.feedback import Judgement, Outcome
from ocba_book.checks.reading import (
    UnusableError,
    as_numbers,
    is_unanswered,
    result_of,
    stderrs_of,
    written,
)
from ocba_book.estimates import Estimate

Marks: TypeAlias = NDArray[np.bool_]

# A right estimate misses by more than this many standard errors about once in 16,000 checks.
STANDARD_ERRORS = 4

_NO_KNOWN_MISTAKE = "It matches none of the usual mistakes. Read the task and the hint again."
_NEARLY = 3  # an answer within this many tolerances may only be rounded too early, or too noisy


class Expected:
    """What an answer is compared with."""

    def judge(self, answer: Any) -> Judgement:
        """Say whether the answer is right. A faulty answer gets advice, and raises no error."""
        try:
            return self._compare(answer)
        except UnusableError as error:
            return error.judgement

    def _compare(self, answer: Any) -> Judgement:
        raise NotImplementedError


@dataclass(frozen=True)
class Exact(Expected):
    """A number, or a list of numbers, without random error.

    An answer may differ from `value` by the `tolerance`. By default that is 0.5% of each number,
    which accepts three significant digits. For a count, give ``tolerance=0``.

    Examples
    --------
    >>> variance = Exact(9, mistakes={"You may have given the standard deviation.": 3})
    >>> print(variance.judge(3))
    Not right. You may have given the standard deviation.
    """

    value: ArrayLike
    _: KW_ONLY
    tolerance: ArrayLike | None = None
    mistakes: Mapping[str, Any] = field(default_factory=dict)

    def _compare(self, answer: Any) -> Judgement:
        numbers = as_numbers(answer, np.shape(self.value))

        def close_to(target: ArrayLike, tolerances: float = 1) -> Marks:
            allowed = 0.005 * np.abs(target) if self.tolerance is None else self.tolerance
            return within(numbers, target, tolerances * np.asarray(allowed))

        if close_to(self.value).all():
            return Judgement(Outcome.RIGHT)
        advice = _recognised(self.value, self.mistakes, close_to)
        if advice is None and close_to(self.value, _NEARLY).all():
            advice = "It is close. Check each term of your formula, and keep more digits."
        return Judgement(Outcome.WRONG, advice or _where_it_differs(close_to(self.value)))


@dataclass(frozen=True)
class Simulated(Expected):
    """A number, or a list of numbers, that the student estimates by simulation.

    The answer is right if it is within four standard errors of `value`. That standard error
    combines `precision` with the `stderr` of our own value. So an answer gains nothing by claiming
    a large error: an `Estimate` whose error is above `precision` is too noisy to judge.

    Attributes
    ----------
    value
        The true value, or our estimate of it.
    precision
        The largest standard error that the student's estimate may have.
    stderr
        The standard error of `value`.
    measure
        If the answer is a random function, this uses it to make the estimate.

    Examples
    --------
    >>> pcs = Simulated(0.9, precision=0.005)
    >>> pcs.judge(Estimate(0.893, 0.004)).outcome.value, pcs.judge(0.8).outcome.value
    ('Right.', 'Not right.')
    """

    value: ArrayLike
    _: KW_ONLY
    precision: ArrayLike
    stderr: ArrayLike = 0
    mistakes: Mapping[str, Any] = field(default_factory=dict)
    measure: Callable[[Any], Any] | None = None

    def _compare(self, answer: Any) -> Judgement:
        if self.measure is not None:
            answer = result_of(self.measure, answer)
        answer = _pairs_as_estimates(answer, np.shape(self.value))
        numbers = as_numbers(answer, np.shape(self.value))
        their_stderr = np.reshape(stderrs_of(answer), numbers.shape)  # NaN where none is given
        allowed = STANDARD_ERRORS * np.hypot(np.fmax(their_stderr, self.precision), self.stderr)

        agrees = within(numbers, self.value, allowed)
        if agrees.all():
            if np.any(their_stderr > self.precision):
                return Judgement(Outcome.UNDECIDED, f"{self._needs()} Use more replications.")
            return Judgement(Outcome.RIGHT, "It agrees with our value within Monte Carlo error.")

        def close_to_mistake(target: ArrayLike) -> Marks:
            # A mistake that multiplies the answer, such as a total for a mean, scales its error.
            sizes = np.abs(target)
            is_multiplied = sizes > 2 * np.abs(self.value) + allowed
            factor = np.where(is_multiplied, sizes / (np.abs(self.value) + allowed), 1)
            is_alike = within(numbers, target, sizes / 2 + allowed / STANDARD_ERRORS / 2)
            return within(numbers, target, factor * allowed) & is_alike

        advice = _recognised(self.value, self.mistakes, close_to_mistake)
        if advice is not None:
            return Judgement(Outcome.WRONG, advice)
        if np.all(agrees | (their_stderr == 0)):
            advice = (
                "A standard error of 0 means that all your replications gave the same result. Use "
                "more of them, and check that each one gets new random numbers."
            )
            return Judgement(Outcome.UNDECIDED, advice)

        advice = _where_it_differs(agrees)
        may_be_noise = within(numbers, self.value, _NEARLY * allowed).all()
        if may_be_noise and np.isnan(their_stderr).all():
            advice += " Or use more replications. Give an Estimate, and the check can say which."
        return Judgement(Outcome.WRONG, advice)

    def _needs(self) -> str:
        """Return a sentence that says how precise the estimate must be."""
        limits = ", ".join(f"{limit:.2g}" for limit in np.ravel(self.precision))
        return f"The check needs a standard error of at most {limits}."


def _call_with(function: Any, *arguments: Any) -> Any:
    return function(*arguments)


@dataclass(frozen=True)
class Function(Expected):
    """A function or a class, which must give the same numbers as `right` on a few `cases`.

    Attributes
    ----------
    right
        A right answer. Each of the `mistakes` is a function too.
    cases
        The arguments of each call.
    call
        ``call(answer, *case)`` gets the result, if that needs more than calling the answer.
    simplify
        Removes from a result what does not matter, such as the scale of a rule's weights.
    relative_tolerance
        How far a result may be from the right one, as a fraction of it.

    Examples
    --------
    >>> square = Function(lambda side: side**2, [(2,), (3,)])
    >>> print(square.judge(lambda side: 2 * side))
    Not right. For side = 3, it gives 6. Work out that case by hand.
    """

    right: Any
    cases: Sequence[tuple[Any, ...]]
    _: KW_ONLY
    mistakes: Mapping[str, Any] = field(default_factory=dict)
    call: Callable[..., Any] = _call_with
    simplify: Callable[[NDArray[np.float64]], ArrayLike] = np.asarray
    relative_tolerance: float = 1e-4

    def _compare(self, answer: Any) -> Judgement:
        shapes = [np.shape(self._raw_result(self.right, case)) for case in self.cases]
        results = self._results(answer, shapes)
        failed = self._first_difference(results, self._results(self.right, shapes))
        if failed is None:
            return Judgement(Outcome.RIGHT)
        for advice, mistaken in self.mistakes.items():
            if self._first_difference(results, self._results(mistaken, shapes)) is None:
                return Judgement(Outcome.WRONG, advice)

        return Judgement(Outcome.WRONG, self._describe(answer, self.cases[failed]))

    def _describe(self, answer: Any, case: tuple[Any, ...]) -> str:
        """Say what the answer gives for a case on which it is wrong."""
        if self.call is _call_with:
            names = list(inspect.signature(self.right).parameters)
        else:
            names = list(inspect.signature(self.call).parameters)[1:]  # the first is the answer
        is_random = [isinstance(argument, np.random.Generator) for argument in case]
        arguments = [
            f"{name} = {written(argument)}"
            for name, argument, random in zip(names, case, is_random, strict=False)
            if not random
        ]
        result = written(self._raw_result(answer, case))
        finding = (
            f"For {', '.join(arguments)}, it gives {result}."
            if arguments
            else f"It gives {result}."
        )
        if any(is_random):
            return f"{finding} Check the formula, and draw only from the `rng` that it is given."
        return f"{finding} Work out that case by hand."

    def _raw_result(self, function: Any, case: tuple[Any, ...]) -> Any:
        # The arguments are copied, because an answer may change them.
        return result_of(self.call, function, *copy.deepcopy(case))

    def _results(self, function: Any, shapes: list[tuple[int, ...]]) -> list[ArrayLike]:
        """Return the function's simplified result for each case."""
        results = []
        for case, shape in zip(self.cases, shapes, strict=True):
            numbers = as_numbers(self._raw_result(function, case), shape, "Its result")
            with np.errstate(all="ignore"):
                results.append(self.simplify(numbers))
        return results

    def _first_difference(self, results: list[ArrayLike], targets: list[ArrayLike]) -> int | None:
        """Return the position of the first case on which two functions differ, if there is one."""
        for position, (result, target) in enumerate(zip(results, targets, strict=True)):
            if not within(result, target, self.relative_tolerance * np.abs(target)).all():
                return position
        return None


def within(numbers: ArrayLike, target: ArrayLike, allowed: ArrayLike) -> Marks:
    """Mark the numbers that are within `allowed` of their targets, apart from rounding error."""
    if np.shape(numbers) != np.shape(target):
        return np.zeros(np.shape(numbers), bool)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.isclose(numbers, target, rtol=1e-9, atol=np.add(allowed, 1e-300)))


def _recognised(
    value: ArrayLike, mistakes: Mapping[str, Any], close_to: Callable[[ArrayLike], Marks]
) -> str | None:
    """Return the advice for the first mistake that would lead to the answer, if there is one."""
    right = np.asarray(value, dtype=float)
    candidates = dict(mistakes)
    candidates["It is 100 times too large. Write 0.25 and not 25, if you mean 25%."] = 100 * right
    if right.ndim == 1:
        candidates["The numbers seem to be in the reverse order."] = right[::-1]
    for advice, target in candidates.items():
        if np.shape(target) == right.shape and close_to(target).all():
            return advice
    return None


def _where_it_differs(agrees: Marks) -> str:
    """Return the advice for an answer that matches no mistake. Of a list, name the wrong part."""
    if agrees.ndim != 1 or not agrees.any():
        return _NO_KNOWN_MISTAKE
    places = ", ".join(str(place) for place in np.flatnonzero(~agrees) + 1)
    return f"Counting from 1, these entries of the list differ from ours: {places}."


def _pairs_as_estimates(answer: Any, shape: tuple[int, ...]) -> Any:
    """Read each (value, standard error) tuple, such as ``curve.at`` returns, as an `Estimate`."""
    if not shape:
        is_pair = type(answer) is tuple and len(answer) == 2 and not is_unanswered(answer)
        return Estimate(*answer) if is_pair and all(map(np.isreal, answer)) else answer
    if isinstance(answer, list | tuple):
        return [_pairs_as_estimates(item, shape[1:]) for item in answer]
    return answer
