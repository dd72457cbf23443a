"""``make quoted`` keeps only numbers that the whole book would show."""

import json
import shutil

import pytest

from ocba_book.site.quoted import FILE, read_quoted, renew
from ocba_book.site.sources import read_page
from ocba_lib._common import SOURCES

PAGES = ["chapters/primer", "chapters/scorecard"]


@pytest.fixture
def root(tmp_path):
    for folder in ("chapters", "docs"):
        shutil.copytree(SOURCES / folder, tmp_path / folder)
    shutil.copy(SOURCES / "_toc.yml", tmp_path)
    return tmp_path


def partial_build(folder, profile):
    notebooks = {name: {"parameters": read_page(SOURCES, name).defaults()} for name in PAGES}
    results = folder / "build/results"
    results.mkdir(parents=True)
    (results / "run.json").write_text(json.dumps({"profile": profile, "notebooks": notebooks}))
    (results / FILE).write_text(json.dumps({name: {"numbers": "new"} for name in PAGES}))
    return results.parent


def test_a_partial_build_renews_its_own_pages_and_no_summary(root):
    before = read_quoted(root / "chapters")
    renew(partial_build(root, "standard"), root)
    assert read_quoted(root / "chapters") == before | {"chapters/primer": {"numbers": "new"}}


def test_another_profile_is_refused(root):
    with pytest.raises(ValueError, match="standard parameters"):
        renew(partial_build(root, "smoke"), root)
