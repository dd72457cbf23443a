"""Every parameter states its meaning and range, and a sample of extreme values runs sensibly."""

import pytest

from ocba_book.cli.book import PROFILES
from ocba_book.parameters import checked_values
from ocba_book.site.sources import assignments, choose_pages, parameters_cell
from ocba_lib._common import SOURCES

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
