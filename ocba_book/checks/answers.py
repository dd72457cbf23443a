"""The three kinds of answer: an exact value, a simulated value, and a function.

Each kind holds the right answer and the usual `mistakes`. A mistake is a sentence of advice, with
the answer to which that mistake leads.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ocba_book.checks.feedback import Judgement, Outcome

# A right estimate misses by more than this many standard errors about once in 16,000 checks.
STANDARD_ERRORS = 4

_NO_KNOWN_MISTAKE = "It matches none of the usual mistakes. Read the task and the hint again."
_NEARLY = 5  # an answer within this many tolerances may only have been rounded too early


class _UnusableError(Exception):
    """An answer cannot be compared with the right one."""

    def __init__(self, outcome: Outcome, advice: str = "") -> None:
        self.judgement = Judgement(outcome, advice)


class Expected:
    """What an answer is compared with."""

    def judge(self, answer: Any) -> Judgement:
        """Say whether the answer is right. A faulty answer gets advice, and raises no error."""
        try:
            return self._compare(answer)
        except _UnusableError as error:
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
        numbers = _numbers(answer, np.shape(self.value))

        def matches(target: ArrayLike, tolerances: float = 1) -> bool:
            allowed = 0.005 * np.abs(target) if self.tolerance is None else self.tolerance
            return _within(numbers, target, tolerances * np.asarray(allowed))

        if matches(self.value):
            return Judgement(Outcome.RIGHT)
        advice = _recognised(self.value, self.mistakes, matches)
        if advice is None and matches(self.value, _NEARLY):
            advice = "It is close. Keep more digits in each step, and check each term."
        return Judgement(Outcome.WRONG, advice or _NO_KNOWN_MISTAKE)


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
    >>> from ocba_book.estimates import Estimate
    >>> pcs = Simulated(0.9, precision=0.005)
    >>> print(pcs.judge(Estimate(0.893, 0.004)), pcs.judge(0.8).outcome.value)
    Right. Not right.
    """

    value: ArrayLike
    _: KW_ONLY
    precision: ArrayLike
    stderr: ArrayLike = 0
    mistakes: Mapping[str, Any] = field(default_factory=dict)
    measure: Callable[[Any], Any] | None = None

    def _compare(self, answer: Any) -> Judgement:
        if self.measure is not None:
            answer = _result_of(self.measure, answer)
        numbers = _numbers(answer, np.shape(self.value))
        their_stderr = np.reshape(_stderrs(answer), numbers.shape)
        error = np.hypot(np.fmax(their_stderr, self.precision), self.stderr)

        def matches(target: ArrayLike) -> bool:
            return _within(numbers, target, STANDARD_ERRORS * error)

        if not matches(self.value):
            advice = _recognised(self.value, self.mistakes, matches)
            if advice is None and not their_stderr.any():
                advice = f"{_NO_KNOWN_MISTAKE} Or your estimate is too noisy. {self._needs()}"
            return Judgement(Outcome.WRONG, advice or _NO_KNOWN_MISTAKE)
        if np.any(their_stderr > self.precision):
            return Judgement(Outcome.UNDECIDED, f"{self._needs()} Use more replications.")
        return Judgement(Outcome.RIGHT)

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
    >>> square = Function(np.square, [(2,), (3,)])
    >>> print(square.judge(lambda x: 2 * x))
    Not right. It gives 6 for the arguments (3). Work out that case by hand.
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

        case = self.cases[failed]
        result = _written(self._raw_result(answer, case))
        arguments = ", ".join(_written(argument) for argument in case)
        advice = f"It gives {result} for the arguments ({arguments}). Work out that case by hand."
        return Judgement(Outcome.WRONG, advice)

    def _raw_result(self, function: Any, case: tuple[Any, ...]) -> Any:
        # The arguments are copied, because an answer may change them.
        return _result_of(self.call, function, *copy.deepcopy(case))

    def _results(self, function: Any, shapes: list[tuple[int, ...]]) -> list[ArrayLike]:
        """Return the function's simplified result for each case."""
        results = []
        for case, shape in zip(self.cases, shapes, strict=True):
            numbers = _numbers(self._raw_result(function, case), shape, "Its result")
            with np.errstate(all="ignore"):
                results.append(self.simplify(numbers))
        return results

    def _first_difference(self, results: list[ArrayLike], targets: list[ArrayLike]) -> int | None:
        """Return the position of the first case on which two functions differ, if there is one."""
        for position, (result, target) in enumerate(zip(results, targets, strict=True)):
            if not _within(result, target, self.relative_tolerance * np.abs(target)):
                return position
        return None


def _within(numbers: ArrayLike, target: ArrayLike, allowed: ArrayLike) -> bool:
    """Say whether every number is within `allowed` of its target, apart from rounding error."""
    if np.shape(numbers) != np.shape(target):
        return False
    with np.errstate(invalid="ignore"):
        return bool(np.all(np.isclose(numbers, target, rtol=1e-9, atol=np.add(allowed, 1e-300))))


def _recognised(
    value: ArrayLike, mistakes: Mapping[str, Any], matches: Callable[[ArrayLike], bool]
) -> str | None:
    """Return the advice for the first mistake that would lead to the answer, if there is one."""
    right = np.asarray(value, dtype=float)
    candidates = dict(mistakes)
    candidates["It is 100 times too large. Write 0.25 and not 25, if you mean 25%."] = 100 * right
    if right.ndim == 1:
        candidates["The numbers seem to be in the reverse order."] = right[::-1]
    for advice, target in candidates.items():
        if matches(target):
            return advice
    return None


def is_unanswered(answer: Any) -> bool:
    """Say whether the answer still has the three dots of the starter code."""
    if isinstance(answer, list | tuple):
        return len(answer) == 0 or any(is_unanswered(item) for item in answer)
    return answer is Ellipsis


def _result_of(call: Callable[..., Any], answer: Any, *arguments: Any) -> Any:
    """Return ``call(answer, *arguments)``, which runs the student's code."""
    if is_unanswered(answer):
        raise _UnusableError(Outcome.UNANSWERED)
    if not callable(answer):
        advice = "Give the function or class itself, without calling it."
        raise _UnusableError(Outcome.WRONG, advice)
    try:
        with np.errstate(all="ignore"):
            result = call(answer, *arguments)
    except Exception as error:
        advice = f"When we called it, it raised {type(error).__name__}: {error}"
        raise _UnusableError(Outcome.WRONG, advice) from None
    if result is None:
        raise _UnusableError(Outcome.WRONG, "It returned nothing. Does it end with `return`?")
    return result


def _values(answer: Any) -> Any:
    """Return the answer with each estimate replaced by its value."""
    if hasattr(answer, "value") and hasattr(answer, "stderr"):
        return answer.value
    if isinstance(answer, list | tuple):
        return [_values(item) for item in answer]
    return answer


def _stderrs(answer: Any) -> Any:
    """Return the standard error of each number of the answer, or 0 where none is given."""
    if hasattr(answer, "value") and hasattr(answer, "stderr"):
        return answer.stderr
    if isinstance(answer, list | tuple):
        return [_stderrs(item) for item in answer]
    return np.zeros(np.shape(answer))


def _numbers(answer: Any, shape: tuple[int, ...], subject: str = "It") -> NDArray[np.float64]:
    """Return the answer as an array of this shape, or say why it is not one."""
    if is_unanswered(answer):
        raise _UnusableError(Outcome.UNANSWERED)
    wanted = f"{subject} should be {_shape_in_words(shape)}"
    try:
        if answer is None or isinstance(answer, str):
            raise TypeError
        numbers = np.asarray(_values(answer), dtype=float)
    except (TypeError, ValueError):
        raise _UnusableError(Outcome.WRONG, f"{wanted}, not {_written(answer)}.") from None

    if np.squeeze(numbers).shape != np.squeeze(np.empty(shape)).shape:
        advice = f"{wanted}, not {_shape_in_words(numbers.shape)}."
        raise _UnusableError(Outcome.WRONG, advice)
    if np.isnan(numbers).any():
        raise _UnusableError(Outcome.WRONG, f"{subject} has NaN, as after dividing 0 by 0.")
    return numbers.reshape(shape)


def _shape_in_words(shape: tuple[int, ...]) -> str:
    if len(shape) == 0:
        return "one number"
    if len(shape) == 1:
        return f"a list of length {shape[0]}"
    return f"an array of shape {shape}"


def _written(value: Any) -> str:
    """Write a value briefly, for a sentence."""
    if isinstance(value, np.random.Generator):
        return "rng"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        text = "[" + ", ".join(_written(item) for item in value) + "]"
    else:
        text = f"{value:.6g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."
