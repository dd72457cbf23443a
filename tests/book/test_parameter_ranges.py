"""Every parameter states its meaning and range, and a sample of extreme values runs sensibly."""

import pytest

from ocba_book.cli.book import PROFILES
from ocba_book.parameters import checked_values
from ocba_book.site.sources import assignments, choose_pages, parameters_cell
from ocba_lib._common import SOURCES
from tests.book import sweep
from tests.book.scripts import Script

PAGES = {page.name: page for page in choose_pages(SOURCES, []) if page.defaults()}


@pytest.mark.parametrize("name", PAGES)
def test_a_parameter_has_its_meaning_above_it_and_its_range_beside_it(name):
    page = PAGES[name]
    cell = parameters_cell(page.notebook)
    lines = cell.source.split("\n")
    for parameter, value in assignments(cell):
        assert value.lineno > 1 and lines[value.lineno - 2].startswith("# "), parameter
    assert list(page.ranges()) == list(page.defaults())
    for profile in PROFILES:
        values = page.parameters(profile, {})
        assert checked_values(values, page.ranges()) == (values, [])


# Each of these needs words of its own on its page. `python -m tests.book.sweep` tries every range.
SAMPLE = {
    "1_asymptotic_allocation/index": {"budget": 5000, "macro_replications": 100},
    "2_better_than_optimal/experiments": {"macro_replications": 100, "n0": 2, "increment": 1},
    "4_moving_mesh/limits": {"longest": 1000, "seed": 2**70},
    "5_rare_events/experiments": {"rates": [1.3, 1.3, 1.3]},
    "6_since_the_papers/index": {"macro_replications": 20, "seed": 0},
    "7_your_own_simulator/measures": {"limit": 0.1, "budget": 90, "bank_days": 20},
    "8_guarantees/index": {"correlations": [0, 0.5]},
}


@pytest.mark.parametrize("name", SAMPLE)
def test_a_page_makes_sense_with_unusual_values_within_their_ranges(name):
    page = PAGES[f"chapters/{name}"]
    assert checked_values(page.parameters("smoke", SAMPLE[name]), page.ranges())[1] == []
    assert sweep.faults(sweep.run(page, SAMPLE[name])) == []


def test_a_target_that_is_not_reached_is_said_in_words():
    page = PAGES["chapters/1_asymptotic_allocation/experiments"]
    script = sweep.run(page, {"n0": 3})
    assert sweep.faults(script) == []
    assert "does not reach 99%" in " ".join(sweep.sentences(page, script))


def test_the_sweep_notices_a_missing_value_in_a_sentence():
    script = Script({}, quoted={"fine": "3 ± 1", "runs": "not reached"}, printed=["gain: nan%"])
    assert sweep.faults(script) == ["runs = not reached", "gain: nan%"]
