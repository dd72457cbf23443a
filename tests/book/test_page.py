"""What `page` shows, for a small invented paper."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from bs4 import BeautifulSoup

from ocba_book import claims, page, results, summary

PAPER = """
title = "A paper"
chapter = 1
exhibit = [{id = "1990-fig1", title = "A figure", page = "1_one/experiments"}]
gap = [{where = "Equation 3", kind = "copy", paper = "2.6²", ours = "2·6²"}]
withdrawn = [{id = "1990-fig2-old", reason = "It could not fail.", printed = "0.1"}]

[[conclusion]]
id = "1990-main"
says = "A <b> saves runs."
section = "Abstract and §6"
claims = ["1990-fig1-saving", "1990-fig1-ahead"]

[[claim]]
id = "1990-fig1-saving"
exhibit = "1990-fig1"
section = "5"
claim = "The saving"
kind = "number"
printed = "71"

[[claim]]
id = "1990-fig1-ahead"
exhibit = "1990-fig1"
section = "5"
claim = "A leads"
kind = "comparison"
printed = "ahead"
assumes = ["rounding"]

[[claim]]
id = "1990-fig3-queue"
exhibit = "1990-fig3"
section = "5"
claim = "A leads on the queue"
kind = "comparison"
printed = "ahead"
assumes = ["rounding", "rates"]

[[assumption]]
id = "rounding"
name = "the textbook's rounding"
where = "Section 3"
paper = "Not given."
ours = "The textbook's."
after_results = "It matched the table."

[[assumption]]
id = "rates"
name = "our rates"
where = "Section 4"
paper = "Not given."
ours = "1 and 2."
stand_in = true

[[alternative]]
id = "fair"
assumption = "rounding"
instead = "Round fairly."
claims = ["1990-fig1-ahead"]
"""


@pytest.fixture
def archive(monkeypatch, tmp_path):
    """Put the invented paper in place of the real ones, and return its archive, still empty."""
    (tmp_path / "claims").mkdir()
    (tmp_path / "claims/1990.toml").write_text(PAPER, encoding="utf-8")
    measurements = {}
    monkeypatch.setattr(claims, "DATA", tmp_path)
    monkeypatch.setattr(page, "_measured", {})
    monkeypatch.setattr(page, "archived_measurements", lambda: measurements)
    monkeypatch.setattr(summary, "archived_measurements", lambda: measurements)
    caches = [claims.papers, claims.claims]
    for cache in caches:
        cache.cache_clear()
    yield measurements
    for cache in caches:
        cache.cache_clear()


@pytest.fixture
def shown(monkeypatch):
    """Return the list of the HTML that has been displayed."""
    soups = []

    def display(data, **options):
        if "text/html" in data:
            soups.append(BeautifulSoup(data["text/html"], "html.parser"))

    monkeypatch.setattr(page, "display", display)
    return soups


def test_a_mixed_conclusion_shows_which_claims_hold(archive, shown):
    archive["1990-fig1-ahead"] = 5, 1
    page.conclusions("1990")
    assert shown[-1].select_one(".verdict").text == "not measured"
    assert "none fails" not in shown[-1].text
    archive["1990-fig1-saving"] = 69.7, 0.1
    page.conclusions("1990")
    verdicts = [badge.text for badge in shown[-1].select(".verdict")]
    assert verdicts == ["partly reproduced", "not reproduced", "reproduced"]
    assert "A <b> saves runs." in shown[-1].summary.text and "most precise" in shown[-1].text
    assert "Abstract and §6 · 2 claims: 1 reproduced, 1 not reproduced" in shown[-1].summary.text


def test_the_archive_decides_and_a_contrary_run_is_pointed_out(archive, shown):
    archive.update({"1990-fig1-saving": (69.7, 0.1), "1990-fig1-ahead": (5.2, 0.1)})
    page.measure("1990-fig1-saving", 70.9, 0.1)
    page.measure("1990-fig1-ahead", 5.3, 4)
    page.verdicts("1990-fig1")
    missed, held = shown[-1].select("details")
    assert missed.select_one(".verdict").text == "not reproduced"
    assert "1.3 less" in missed.summary.text and "would say: reproduced" in missed.summary.text
    assert "70.90 ± 0.10, over three standard errors" in missed.div.text
    assert (
        held.summary.text == "reproduced A leads"
        and "the archived run, which decides" in held.div.text
    )
    assert held.select_one("[data-verdicts='1990'][data-section=assumptions]")


def test_a_claim_that_the_archive_lacks_is_judged_by_this_run_and_says_so(archive, shown):
    page.measure("1990-fig1-ahead", -5, 1)
    page.verdicts("1990-fig1")
    assert shown[-1].select_one(".verdict").text == "not reproduced"
    assert "the verdict is this run's" in shown[-1].text


@pytest.mark.parametrize(("margin", "on_ours"), [(5, "result agrees"), (-5, "does not agree")])
def test_a_stand_in_makes_passes_and_failures_alike_not_comparable(archive, shown, margin, on_ours):
    page.measure("1990-fig3-queue", margin, 1)
    page.verdicts("1990-fig3")
    assert shown[-1].select_one(".verdict").text == "not comparable"
    assert on_ours in shown[-1].summary.text


def test_an_alternative_is_no_claim_and_changes_no_verdict(archive, shown, monkeypatch, tmp_path):
    monkeypatch.setenv("OCBA_RESULTS", str(tmp_path / "results"))
    page.measure("1990-fig1-ahead", 5, 1)
    page.measure("1990-fig1-ahead", -5, 1, alternative="fair")
    saved = results.load_measurements(tmp_path / "results")
    assert list(results.scorecard(saved)["verdict"]) == ["reproduced with a reading"]
    assert list(results.sensitivity(saved)["ours"]) == [-5]
    summary.sensitivity("1990")
    assert [cell.text for cell in shown[-1].select("td + td small")] == ["agrees", "disagrees"]
    assert not shown[-1].select(".verdict")
    with pytest.raises(ValueError, match="no alternative 'fair' that lists"):
        page.measure("1990-fig1-saving", 0, 1, alternative="fair")


def test_an_assumption_that_followed_a_result_is_marked(archive, shown):
    summary.assumptions("1990")
    rounding, rates = shown[-1].select("tbody tr")
    assert "after seeing a result" in rounding.text and "after seeing" not in rates.text


def test_a_notebook_that_measures_a_withdrawn_claim_still_runs(
    archive, shown, monkeypatch, tmp_path
):
    monkeypatch.setenv("OCBA_RESULTS", str(tmp_path / "results"))
    page.measure("1990-fig2-old", 0.05, 0)
    page.verdicts("1990-fig2")
    assert "It could not fail." in shown[-1].text and not shown[-1].select(".verdict")
    assert claims.claims()["1990-fig2-old"].printed == "0.1"
    assert "1990-fig2-old" not in claims.claims() and not (tmp_path / "results").exists()
    with pytest.raises(ValueError, match="unknown claim"):
        page.measure("1990-fig2-typo", 0, 0)


def test_a_fault_of_our_copy_is_named_so(archive, shown):
    page.differences("1990")
    assert shown[-1].small.text == "in our copy"


def test_a_slider_holds_a_frame_for_each_value_and_shows_the_start(shown):
    fig, ax = plt.subplots(figsize=(1, 1))

    def draw(value):
        ax.set_title(f"{value:.1f}")
        return f"x < {2 * value:.1f}"

    texts = {"label": "Gap", "alt": "A title", "caption": "A caption."}
    page.slider(fig, draw, np.arange(1, 4) * 0.1, start=0.3, **texts)
    frames = shown[-1].select(".frame")
    assert [frame.text for frame in frames] == ["x < 0.2", "x < 0.4", "x < 0.6"]
    assert [frame.has_attr("hidden") for frame in frames] == [True, True, False]
    assert len({frame.img["src"] for frame in frames}) == 3
    with pytest.raises(ValueError, match="start must be one of"):
        page.slider(fig, draw, [1, 2], start=3, **texts)
    with pytest.raises(TypeError, match="must return the sentence"):
        page.slider(fig, lambda value: None, [1, 2], **texts)


def test_a_redrawn_conclusion_says_where_this_build_differs(archive):
    archive.update({"1990-fig1-saving": (69.7, 0.1), "1990-fig1-ahead": (5, 1)})
    build = archive | {"1990-fig1-saving": (70.9, 0.1)}
    assert "would say" not in page.redraw({"conclusions": "1990"}, archive)
    assert "would say: reproduced" in page.redraw({"conclusions": "1990"}, build)


@pytest.mark.parametrize("kind", [float, np.float64, np.float32])
def test_an_exact_estimate_takes_numpys_numbers_too(kind):
    written = [page.estimate(kind(value), kind(0)) for value in (0, -0.125, 2e-6)]
    assert written == ["0", "−0.125", "2e-06"]
    assert page.estimate(kind(-1), kind("inf")) == "roughly −1"
