"""The range of each notebook parameter, and the check of a reader's values.

A parameter's range is the comment at the end of its line::

    n0 = 10  # a whole number from 2 to 50
    correlations = [0, 0.9]  # 1 to 8 numbers from -0.99 to 0.99

A value of the wrong kind, such as a word, is an error. A value outside the range gets a warning,
and the notebook goes on, because the value may still work: the range is only what we have tried.
"""

import ast
import math
import re
import sys
from collections.abc import Iterable, Mapping, MutableMapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from IPython import get_ipython

from ocba_lib.parallel import worker_count

WORKERS = "-1 (all cores), or a whole number from 1 upwards"
OUT_OF_RANGE = "The run goes on, but it may be slow, fail, or show text that makes no sense."

_NUMBER = r"-?\d[\d,]*(?:\.\d+)?"
_RANGE = re.compile(
    r"(?:a|(?P<shortest>\d+)(?: to (?P<longest>\d+))?) (?P<whole>whole )?numbers? "
    rf"from (?P<low>{_NUMBER}) (?:to (?P<high>{_NUMBER})|upwards)"
)


@dataclass(frozen=True)
class Range:
    """The values that a parameter is meant to take."""

    text: str
    low: float
    high: float
    whole: bool
    lengths: range | None  # how many numbers a list may have; None for a single number

    def holds(self, value: Any) -> bool:
        """Say whether a value of the right kind is within the range."""
        if self.lengths is None:
            return self.low <= value <= self.high
        all_within = all(self.low <= number <= self.high for number in value)
        return all_within and len(value) in self.lengths


def is_range(text: str) -> bool:
    """Say whether a comment states a range."""
    return text == WORKERS or _RANGE.fullmatch(text) is not None


def read_range(text: str) -> Range:
    """Return the range that a parameter's comment states.

    Examples
    --------
    >>> read_range("a whole number from 2 to 1,000").high
    1000.0
    >>> read_range("2 to 3 numbers from 0.5 upwards").holds([1, 7.5])
    True
    """
    match = _RANGE.fullmatch(text)
    if match is None:
        raise ValueError(
            f"{text!r} is not a range such as 'a whole number from 2 to 50' "
            "or '1 to 8 numbers from -0.9 to 0.9'"
        )
    lengths = None
    if match["shortest"]:
        longest = match["longest"] or match["shortest"]
        lengths = range(int(match["shortest"]), int(longest) + 1)
    low = float(match["low"].replace(",", ""))
    high = float(match["high"].replace(",", "")) if match["high"] else math.inf
    return Range(text, low, high, whole=bool(match["whole"]), lengths=lengths)


def checked_values(
    values: Mapping[str, Any], ranges: Mapping[str, str]
) -> tuple[dict[str, Any], list[str]]:
    """Return each parameter's value in its proper type, and a warning for each one out of range.

    Examples
    --------
    >>> checked_values({"runs": "1e3"}, {"runs": "a whole number from 1 to 500"})
    ({'runs': 1000}, ['runs = 1000 is outside its range, a whole number from 1 to 500.'])
    """
    checked = {}
    warnings = []
    errors = []
    for name, text in ranges.items():
        try:
            checked[name], is_in_range = _checked_value(name, values[name], text)
        except (ValueError, TypeError) as error:
            errors.append(str(error))
            continue
        if not is_in_range:
            warnings.append(f"{name} = {checked[name]} is outside its range, {text}.")
    if errors:
        raise ValueError("\n".join(errors))
    return checked, warnings


def _checked_value(name: str, value: Any, text: str) -> tuple[Any, bool]:
    """Return one parameter's value in its proper type, and whether it is within its range."""
    if text == WORKERS:
        if isinstance(value, Real):  # a Dask client or its address is left for the library to try
            worker_count(value)  # type: ignore[arg-type]
        return value, True
    if name == "seed" and value is None:  # as in NumPy, this asks for fresh random numbers
        return value, False
    allowed = read_range(text)
    converted = _converted(name, value, allowed)
    return converted, allowed.holds(converted)


def _converted(name: str, value: Any, allowed: Range) -> Any:
    """Return a value as a number or a list of numbers, whichever the range asks for."""
    try:
        # papermill's option -p passes a list as text, and its option -y does the same with 1e3.
        parsed = ast.literal_eval(value.strip()) if isinstance(value, str) else value
        if allowed.lengths is None:
            return _number(parsed, allowed.whole)
        items = parsed if isinstance(parsed, Iterable) else [parsed]
        return [_number(item, allowed.whole) for item in items]
    except (ValueError, SyntaxError):
        message = f"{name} must be {allowed.text}, not {value!r}."
    if allowed.lengths is not None:
        message += " Write the numbers as a list, in square brackets and with commas between them."
    elif "," in repr(value):
        message += " Write a number without commas, as in 10_000 or 0.5."
    raise ValueError(message)


def _number(value: Any, whole: bool) -> Any:
    """Return a finite number. For a `whole` one, turn a float such as 1e3 into an integer."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not math.isfinite(value):
        raise ValueError("not a number")
    if whole and value != int(value):
        raise ValueError("not a whole number")
    return int(value) if whole else value


def check_parameters(variables: MutableMapping[str, Any], **ranges: str) -> None:
    """Check a notebook's parameters among its `variables`, and give each its proper type."""
    values, warnings = checked_values(variables, ranges)
    variables.update(values)
    if warnings:
        print("Warning:", *warnings, OUT_OF_RANGE, file=sys.stderr, flush=True)
    _repeat_on_failure(warnings)


def _repeat_on_failure(warnings: list[str]) -> None:
    """Add the warnings to any later error, which is all that papermill shows in a terminal."""
    shell = get_ipython()
    if shell is None:
        return

    def show_error(
        shell: Any, kind: type, error: Exception, traceback: Any, **options: Any
    ) -> None:
        for warning in warnings:
            error.add_note(f"A likely cause: {warning}")
        shell.showtraceback((kind, error, traceback), **options)

    # Colab has a handler of its own, which stays unless there is a warning to add or to remove.
    if warnings or shell.custom_exceptions == (Exception,):
        shell.set_custom_exc((Exception,) if warnings else (), show_error)
