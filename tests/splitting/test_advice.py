"""The advice in a warning fits the model, and following it helps."""

import math
import re

import numpy as np
import pytest

from ocba_lib import estimate_rare, select_rarest
from ocba_lib._caveat import kinds_of
from ocba_lib.models import TandemQueue
from ocba_lib.splitting.caveats import Kind
from ocba_lib.splitting.legs import Climb
from ocba_lib.splitting.symptoms import symptoms_of
from tests.splitting.examples import HARD, Walk

pytestmark = pytest.mark.filterwarnings(
    "ignore:One run did not end", "ignore:No hit", "ignore:The rare event was never seen"
)


class Insurer:
    """The state is the loss so far. A run ends in ruin, or when the loss falls to `safe`."""

    start = 0.0

    def __init__(self, premium=2.5, capital=12, safe=-4.0):
        self.premium, self.final_level, self.safe = premium, capital, safe

    def score(self, loss):
        return loss

    def step(self, loss, rng):
        loss += rng.exponential() - self.premium * rng.exponential()
        return loss if loss > self.safe else None


ENDLESS = Insurer(safe=-math.inf)  # a run that is not ruined goes on for ever


@pytest.mark.parametrize("levels", [None, [], [1, 4, 8]])
def test_a_run_that_never_ends_is_named(levels):
    with pytest.warns(UserWarning, match="One run did not end.*step return None"):
        estimate = estimate_rare(ENDLESS, levels, budget=5000, rng=1)
    with pytest.warns(UserWarning, match="never seen in design 2 .*did not end.*for design 2 "):
        selection = select_rarest(
            [Insurer(capital=8.5, premium=1), ENDLESS], levels, budget=20_000, rng=1
        )
    for result in estimate, selection:
        assert Kind.STUCK_RUN in kinds_of(result.warnings)
        assert "Raise the budget" not in result.note


def test_an_event_is_not_called_certain_because_the_misses_never_end():
    model = Insurer(premium=1.2, capital=1, safe=-math.inf)
    results = [estimate_rare(model, [], budget=2000, rng=seed) for seed in range(10)]
    assert {result.probability for result in results} == {0, 1}
    assert all(kinds_of(result.warnings) == {Kind.STUCK_RUN} for result in results)


class Countdown:
    """The first three runs take 10 steps each, and all later ones take 5,000."""

    start, final_level = 0, 1

    def __init__(self):
        self.runs = 0

    def score(self, age):
        return 0

    def step(self, age, rng):
        self.runs += age == 0
        length = 10 if self.runs <= 3 else 5000
        return age + 1 if age + 1 < length else None


def test_a_long_run_gets_the_facts_and_both_possible_causes():
    estimate = estimate_rare(Countdown(), [], budget=1000, rng=1)
    selection = select_rarest([Countdown()], [], budget=1000, rng=1)  # in 50 rounds
    for result in estimate, selection:
        assert "970 of the 1,000 steps towards level 1" in result.note
        assert "can go on for ever" in result.note and "the budget is too small" in result.note
    # With enough steps, the runs are seen to end.
    ample = estimate_rare(Countdown(), [], budget=19_000, rng=1)
    assert kinds_of(ample.warnings) == {Kind.NEVER_SEEN}


def test_a_fast_model_whose_run_does_not_end_is_noticed_too():
    class Frozen(Insurer):
        def advance(self, starts, paused, level, events, rng):
            return 0, starts[:0], [], (0.0, 0)

    assert "1,000 of the 1,000 steps" in estimate_rare(Frozen(), [], budget=1000, rng=1).note


@pytest.mark.parametrize("budget", [30, 300, 3000])
def test_a_model_with_short_runs_is_not_blamed_for_a_small_budget(budget):
    for seed in range(20):
        estimate = estimate_rare(Walk(), budget=budget, rng=seed)
        selection = select_rarest([Walk(), Insurer()], budget=budget, rng=seed)
        kinds = kinds_of(estimate.warnings + selection.warnings)
        assert not kinds & {Kind.STUCK_RUN, Kind.ALWAYS_SEEN}


def test_only_a_score_that_follows_a_single_number_says_all():
    class Surplus(Insurer):
        def score(self, surplus):
            return -surplus

    class Distance(Insurer):
        def score(self, loss):
            return abs(loss)

    def says_all(model):
        climb = Climb(model, [2, 3])
        climb.spend(0, 1000, np.random.default_rng(1))
        return symptoms_of(climb).score_says_all

    assert says_all(Insurer()) and says_all(Surplus())
    assert not says_all(Distance()) and not says_all(HARD)


def test_a_better_score_is_suggested_only_where_one_can_exist():
    jumps = estimate_rare(Insurer(premium=4, capital=14), range(2, 14, 2), budget=100_000, rng=1)
    assert "Another score is unlikely to help" in jumps.note
    two_queues = estimate_rare(HARD, range(3, 30, 3), budget=2e6, rng=1)
    assert "Another score can help" in two_queues.note


def test_following_the_advice_can_give_a_confidence():
    rivals = [Insurer(premium, capital=7, safe=-1.5) for premium in (3.5, 2.5)]
    levels = [1, 2, 3, 4, 5, 6]
    tries = [select_rarest(rivals, levels, budget=20_000, rng=seed) for seed in range(8)]
    withheld = [result for result in tries if math.isnan(result.pcs)]

    confidences = []
    for seed, result in enumerate(withheld):
        assert "a fifth of the budget" in result.note
        is_starved = result.events[result.index].sum() < 0.75 * 10_000
        assert ('method="ostre"' in result.note) == is_starved

        budget = 20_000 * int(re.search(r"budget at least (\d+) times", result.note)[1])
        method = "ostre" if is_starved else "ocba+ostre"
        rounds = {"first_stage": budget // 5, "increment": budget // 5}
        again = select_rarest(rivals, levels, budget=budget, method=method, rng=seed, **rounds)
        assert again.index == 0
        confidences.append(again.pcs)
    # It does not always, because more runs can find an even more promising entrance state.
    assert np.nanmax(confidences) > 0.95


def test_a_remedy_that_is_already_in_use_is_not_suggested():
    rivals = [HARD, TandemQueue(1, (1.8, 6), 30)]
    rounds = {"first_stage": 8e5, "increment": 8e5}
    result = select_rarest(rivals, range(3, 30, 3), budget=4e6, method="ostre", rng=1, **rounds)
    assert Kind.CONFIDENCE_WITHHELD in kinds_of(result.warnings)
    assert "ostre" not in result.note and "first_stage" not in result.note


class Ruin(Insurer):
    """One claim is paid in each step. Those that jump far past a level matter most."""

    def step(self, loss, rng):
        loss += rng.exponential() - self.premium
        return loss if loss > self.safe else None


def test_whoever_is_told_to_try_more_runs_learns_that_the_confidence_may_go():
    rivals = [Ruin(premium, capital=9) for premium in (1.7, 1.55)]
    results = [select_rarest(rivals, budget=20_000, rng=seed) for seed in range(12)]
    told = [result for result in results if "More runs may show" in result.note]
    assert {math.isnan(result.pcs) for result in told} == {False, True}
    for result in told:
        is_withheld = math.isnan(result.pcs)
        assert ("If a larger budget reveals" in result.note) != is_withheld
        assert ("Even that may be too little" in result.note) == is_withheld


def test_a_close_race_with_many_ancestors_is_not_called_rough():
    result = select_rarest([Walk(final_level=4)] * 2, [2], budget=20_000, rng=1)
    assert "More runs may show" in result.note and "rough" not in result.note


class BottomlessWalk(Walk):
    """Its `step` never returns None, so every run reaches the top in the end."""

    def step(self, state, rng):
        return super().step(state, rng) or [1]


USELESS_ADVICE = ("More runs", "Raise the budget", "estimate it again", "If every run does end")


def test_an_estimate_names_a_step_that_never_returns_none():
    model = BottomlessWalk(final_level=14)
    results = [estimate_rare(model, budget=10_000, rng=seed) for seed in range(12)]
    assert {result.probability for result in results} == {0, 1}
    for result in results:
        assert "No run of the model ended without a hit" in result.note
        assert "step never returns None" in result.note
        assert not any(advice in result.note for advice in USELESS_ADVICE)


@pytest.mark.parametrize(("top", "smallest_estimate"), [(6, 1), (60, 0)])
def test_a_selection_names_a_step_that_never_returns_none(top, smallest_estimate):
    rivals = [BottomlessWalk(up, top) for up in (0.4, 0.42)]
    result = select_rarest(rivals, [3], budget=10_000, rng=1)
    assert result.probabilities.min() == smallest_estimate
    assert "No run of design 1, design 2 ended without a hit" in result.note
    assert not any(advice in result.note for advice in USELESS_ADVICE)


def test_only_the_design_without_misses_is_named():
    rivals = [Walk(final_level=6), BottomlessWalk(final_level=6)]
    assert "No run of design 2 ended" in select_rarest(rivals, [3], budget=10_000, rng=1).note


def test_a_single_run_is_counted_in_the_singular():
    assert "in 1 run, so" in estimate_rare(Walk(up=0), [], budget=1, rng=1).note
