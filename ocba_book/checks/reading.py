"""Turn what a student passes to a check into numbers, or say why that cannot be done."""

import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ocba_book.checks.feedback import Judgement, Outcome


class UnusableError(Exception):
    """An answer cannot be compared with the right one."""

    def __init__(self, outcome: Outcome, advice: str = "") -> None:
        self.judgement = Judgement(outcome, advice)


def is_unanswered(answer: Any) -> bool:
    """Say whether the answer still has the three dots of the starter code."""
    if isinstance(answer, list | tuple):
        return len(answer) == 0 or any(is_unanswered(item) for item in answer)
    return answer is Ellipsis


def result_of(call: Callable[..., Any], answer: Any, *arguments: Any) -> Any:
    """Return ``call(answer, *arguments)``, which runs the student's code."""
    if is_unanswered(answer):
        raise UnusableError(Outcome.UNANSWERED)
    if not callable(answer):
        advice = "Give the function or class itself, without calling it."
        raise UnusableError(Outcome.WRONG, advice)
    try:
        with np.errstate(all="ignore"):
            result = call(answer, *arguments)
    except UnusableError:
        raise
    except Exception as error:
        advice = f"When we called it, it raised {type(error).__name__}: {error}"
        raised_in = Path(traceback.extract_tb(error.__traceback__)[-1].filename)
        if raised_in.parent == Path(__file__).parent:
            advice = (
                f"The check could not use it ({type(error).__name__}: {error}). Compare its "
                "arguments and its result with what the starter code asks for."
            )
        raise UnusableError(Outcome.WRONG, advice) from None
    if result is None:
        raise UnusableError(Outcome.WRONG, "It returned nothing. Does it end with `return`?")
    return result


def _is_estimate(answer: Any) -> bool:
    """Say whether the answer is a value with a standard error, such as an `Estimate`."""
    return hasattr(answer, "value") and hasattr(answer, "stderr")


def _values(answer: Any) -> Any:
    """Return the answer with each estimate replaced by its value."""
    if _is_estimate(answer):
        return answer.value
    if isinstance(answer, list | tuple):
        return [_values(item) for item in answer]
    return answer


def stderrs_of(answer: Any) -> Any:
    """Return the standard error of each number of the answer, or NaN where none is given."""
    if _is_estimate(answer):
        return answer.stderr
    if isinstance(answer, list | tuple):
        return [stderrs_of(item) for item in answer]
    return np.full(np.shape(answer), np.nan)


def as_numbers(answer: Any, shape: tuple[int, ...], subject: str = "It") -> NDArray[np.float64]:
    """Return the answer as an array of this shape, or say why it is not one."""
    if is_unanswered(answer):
        raise UnusableError(Outcome.UNANSWERED)
    wanted = f"{subject} should be {_shape_in_words(shape)}"
    try:
        if answer is None or isinstance(answer, str):
            raise TypeError
        numbers = np.asarray(_values(answer), dtype=float)
    except (TypeError, ValueError):
        raise UnusableError(Outcome.WRONG, f"{wanted}, not {written(answer)}.") from None

    if np.squeeze(numbers).shape != np.squeeze(np.empty(shape)).shape:
        advice = f"{wanted}, not {_shape_in_words(numbers.shape)}."
        raise UnusableError(Outcome.WRONG, advice)
    if np.isnan(numbers).any():
        raise UnusableError(Outcome.WRONG, f"{subject} has NaN, as after dividing 0 by 0.")
    return numbers.reshape(shape)


def _shape_in_words(shape: tuple[int, ...]) -> str:
    if len(shape) == 0:
        return "one number"
    if len(shape) == 1:
        return f"a list of length {shape[0]}"
    return f"an array of shape {shape}"


def written(value: Any) -> str:
    """Write a value briefly, for a sentence."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        text = "[" + ", ".join(written(item) for item in value) + "]"
    else:
        text = f"{value:.6g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."
