"""The confidence, the warnings and the names that a result shows."""

from html import escape

import pytest

from ocba_lib import Equal, Rinott, select
from ocba_lib._caveat import kinds_of
from ocba_lib.running import caveats
from ocba_lib.selection.remarks import Kind
from tests.selection.toy_simulators import noisy

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("seed", range(3))
def test_fifty_equal_designs_get_low_confidence_and_a_word_of_warning(seed):
    result = select(lambda design, rng: rng.normal(), range(50), budget=2000, rng=seed)
    assert 1 / 50 <= result.pcs < 0.7
    by_kind = {warning.kind: warning for warning in result.warnings}
    assert by_kind[caveats.Kind.TOO_CLOSE] in repr(result)
    assert escape(by_kind[caveats.Kind.FLATTERED]) in result._repr_html_()


def test_it_stops_at_the_confidence_or_says_that_it_did_not():
    early = select(noisy, range(5), budget=10**9, confidence=0.9, rng=1)
    assert (early.stopped, early.pcs >= 0.9, early.spent < 2000) == ("confidence", True, True)
    assert "not a guarantee" in repr(early)
    late = select(noisy, [0, 0.01], budget=40, confidence=0.9999, rng=1)
    assert "ran out before the confidence reached 99.99%" in late.warnings[0]
    assert late.warnings[0].kind is Kind.CONFIDENCE_NOT_REACHED


def test_stopping_early_beside_a_constant_design_draws_a_warning():
    def simulate(noise, rng):
        return rng.normal(10 * noise, noise)

    def warnings(designs):
        return select(simulate, designs, budget=500, confidence=0.9, rng=1).warnings

    assert "The output of design 0 never varied" in " ".join(warnings([0, 1]))
    assert Kind.CONSTANT_DESIGN in kinds_of(warnings([0, 1]))
    assert not {Kind.CONSTANT_DESIGN, caveats.Kind.NEVER_VARIED} & kinds_of(warnings([0.1, 1]))


def test_a_rule_that_stops_itself_keeps_its_guarantee_only_if_it_finishes():
    def run(budget):
        return select(noisy, range(3), budget=budget, rule=Rinott(2, 0.9), rng=1)

    finished = run(10**6)
    assert finished.stopped == run(finished.spent).stopped == "rule"
    assert not {Kind.RULE_UNFINISHED, Kind.DESIGNS_CHANGED} & kinds_of(finished.warnings)
    assert run(finished.spent - 1).warnings[0].kind is Kind.RULE_UNFINISHED


@pytest.mark.parametrize(
    ("setting", "subset", "words"),
    [("m", (0, 1), "these are the best"), ("top", (0,), "among the best 2")],
)
def test_the_confidence_is_about_the_rules_own_goal(setting, subset, words):
    rule = type("Mine", (Equal,), {setting: 2})()
    result = select(
        lambda x, rng: rng.normal(x > 1, 0.1), [9, 0, 8, 1], budget=80, rule=rule, rng=1
    )
    assert set(result.subset) <= {0, 1}
    assert len(result.subset) == len(subset)
    assert result.pcs > 0.999
    assert words in repr(result)


def test_names_stay_text_in_a_notebook_and_in_a_plot():
    result = select(lambda name, rng: rng.normal(), ["<b>", r"$\bad{$"], budget=20, rng=1)
    assert "<b>" not in result._repr_html_()
    assert "&lt;b&gt;" in result._repr_html_()
    ax = result.plot()
    ax.figure.canvas.draw()
    assert ax.get_yticklabels()[0].get_text() == result.best
