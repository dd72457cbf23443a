"""A reader's parameters are converted, warned about, or refused, before any slow work."""

import jupytext
import numpy as np
import papermill
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ocba_book.parameters import WORKERS, checked_values, read_range
from ocba_book.site.execute import notebook_metadata
from ocba_book.site.links import Links
from ocba_book.site.myst import Surroundings
from ocba_book.site.plain import plain_notebook

COUNT = "a whole number from 2 to 1,000"
SHARE = "a number from -0.5 to 0.99"
LIST = "1 to 3 numbers from -1 to 1"


def checked(value, text, name="x"):
    values, warnings = checked_values({name: value}, {name: text})
    return values[name], warnings


@pytest.mark.parametrize(
    ("value", "text", "expected"),
    [
        (1e3, COUNT, 1000),
        ("1e3", COUNT, 1000),
        (" 1_000 ", COUNT, 1000),
        (np.int64(2), COUNT, 2),
        (0, SHARE, 0),
        ("-0.5", SHARE, -0.5),
        ("[0, 0.5]", LIST, [0, 0.5]),
        ("0, 0.5", LIST, [0, 0.5]),
        (0.5, LIST, [0.5]),
        (range(2), LIST, [0, 1]),
        ([1e1], "1 whole numbers from 1 upwards", [10]),
        (-1, WORKERS, -1),
        ("tcp://127.0.0.1:8786", WORKERS, "tcp://127.0.0.1:8786"),
    ],
)
def test_a_value_in_any_usual_form_is_accepted(value, text, expected):
    converted, warnings = checked(value, text)
    assert repr(converted) == repr(expected) and warnings == []


@pytest.mark.parametrize(
    ("value", "text"), [(1, COUNT), (1001, COUNT), (1, SHARE), ([], LIST), ([0] * 4, LIST)]
)
def test_a_value_outside_the_range_is_kept_with_a_warning(value, text):
    assert checked(value, text) == (value, [f"x = {value} is outside its range, {text}."])


@pytest.mark.parametrize(
    "value", ["ten", "", 2.5, True, None, [5], float("nan"), float("inf"), "10,000", (10, 0), 1j]
)
def test_a_value_of_the_wrong_kind_is_refused_by_name(value):
    with pytest.raises(ValueError, match=f"n0 must be {COUNT}, not"):
        checked(value, COUNT, "n0")


def test_a_seed_may_be_left_to_chance_and_workers_must_be_a_count():
    assert checked(None, "a whole number from 0 upwards", "seed")[0] is None
    with pytest.raises(ValueError, match="workers must be"):
        checked(0, WORKERS)


@given(st.integers(-(10**9), 10**9), st.integers(0, 10**9), st.integers(-(10**10), 10**10))
def test_a_range_holds_exactly_what_it_says(low, width, value):
    allowed = read_range(f"a whole number from {low:,} to {low + width:,}")
    assert allowed.holds(value) == (low <= value <= low + width)
    assert allowed.holds(low) and allowed.holds(low + width)


PAGE = f"""```{{code-cell}} python
:tags: [parameters]
runs = 10  # {COUNT}
shares = [0.5]  # {LIST}
```

```{{code-cell}} python
print(len(range(runs)) / (runs - 1), sum(shares))
```
"""


def run_with_papermill(**parameters):
    page = jupytext.reads(PAGE, fmt="md:myst")
    page.metadata = notebook_metadata()
    notebook = plain_notebook(page, Surroundings("page", {}, {}, Links()))
    return papermill.execute_notebook(notebook, None, parameters, progress_bar=False)


def test_papermills_floats_and_texts_are_converted():
    executed = run_with_papermill(runs=2e0, shares="[0, 0.25]")
    assert executed.cells[-1].outputs[0].text == "2.0 0.25\n"


def test_a_later_error_names_the_parameter_that_is_out_of_range():
    with pytest.raises(papermill.PapermillExecutionError) as failure:
        run_with_papermill(runs=1)
    assert failure.value.ename == "ZeroDivisionError"
    assert "A likely cause: runs = 1 is outside its range" in str(failure.value)
