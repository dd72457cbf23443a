"""Results and a selector that commit db3fee0 pickled work like new ones."""

import pickle

import pytest

from ocba_lib import ROCBA, Selector, select
from tests import FIXTURES

# A pickled result keeps the words of its warnings and notes. These have been reworded since.
REWORDED = {
    "The winner's": "The leader has only",
    " can miss what strikes one run in": ". An event that happens in one run out of",
    ". If a rare": " may not have appeared yet. If a rare",
    "bad run would change your mind, make more.": (
        "bad outcome would change your decision, make more runs."
    ),
    "came within the tolerance of 0.1.": "was within the tolerance of 0.1. More runs are needed.",
    "The leader's gap to 1, 2": "The difference between the leader and designs 1 and 2",
    ", so its interval allows for rare runs that differ.": (
        ". Its interval was made wider, to allow for rare runs with another difference."
    ),
}


def in_todays_words(text):
    for old_words, new_words in REWORDED.items():
        text = text.replace(old_words, new_words)
    return text


@pytest.fixture
def old():
    return pickle.loads((FIXTURES / "objects_db3fee0.pickle").read_bytes())


@pytest.mark.parametrize(
    ("name", "options"),
    [("plain", {}), ("paired", {"common_random_numbers": True, "tolerance": 0.1})],
)
def test_an_old_result_says_what_a_new_one_says(old, name, options):
    new = select(lambda x, rng: rng.normal(0.3 * x, 1), range(3), budget=60, rng=1, **options)
    assert in_todays_words(repr(old[name])) == repr(new)
    assert old[name].shortfall == pytest.approx(new.shortfall)
    assert old[name].contenders == new.contenders


def test_an_old_selector_takes_more_runs_and_saves_them_all(old, tmp_path):
    old["selector"].tell("a", [6.0])
    old["selector"].save(tmp_path / "a.json")
    outputs = Selector.load(tmp_path / "a.json").result().outputs
    assert [design.tolist() for design in outputs] == [[1, 2, 6], [4, 6]]


def test_an_old_rule_equals_a_new_one(old):
    assert old["rule"] == ROCBA(0.1)
