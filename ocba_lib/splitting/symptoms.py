"""What the runs of a splitting experiment show about the model, so that advice can fit it."""

from numbers import Real
from typing import NamedTuple

import numpy as np

from ocba_lib.splitting.legs import Climb

LONG_RUN = 100  # steps; a shorter run that is unfinished says nothing about the model
NEARLY_ALL = 0.9  # of a leg's steps; with a small budget, an ordinary run often takes half of them
STATES_TO_CHECK = 100  # at each level


class StuckRun(NamedTuple):
    """An unfinished run that has taken nearly all of its leg's steps. It may never end."""

    steps: int  # at least so many
    steps_of_leg: int
    level: float


class Symptoms(NamedTuple):
    """What one design's runs show. The defaults describe a design that was not simulated in steps.

    Attributes
    ----------
    stuck_run : StuckRun or None
        The longest such run, if there is one.
    score_says_all : bool
        Whether the state is one number, which the score follows. No other score then knows more.
    never_missed : bool
        Whether no run has ended without a hit, as happens if ``step`` never returns None.
    """

    stuck_run: StuckRun | None = None
    score_says_all: bool = False
    never_missed: bool = False


def symptoms_of(climb: Climb) -> Symptoms:
    """Return what the runs of `climb` show."""
    return Symptoms(_stuck_run(climb), _score_says_all(climb), _never_missed(climb))


def _never_missed(climb: Climb) -> bool:
    """Return whether no run has missed, although there was time enough for a miss."""
    saw_the_rare_event = len(climb.states[-1]) > 0
    had_time = saw_the_rare_event or sum(climb.steps) >= LONG_RUN
    return climb.misses == 0 and had_time


def _stuck_run(climb: Climb) -> StuckRun | None:
    stuck_runs = []
    for leg, level in enumerate(climb.stops):
        run = StuckRun(climb.paused_steps[leg], climb.steps[leg], level)
        if run.steps >= LONG_RUN and run.steps > NEARLY_ALL * run.steps_of_leg:
            stuck_runs.append(run)
    return max(stuck_runs, key=lambda run: run.steps, default=None)


def _score_says_all(climb: Climb) -> bool:
    """Return whether the states are numbers, and their scores only rise or only fall with them."""
    states = []
    for states_of_level in climb.states:
        states += states_of_level[:STATES_TO_CHECK].tolist()
    if not all(isinstance(state, Real) for state in states):
        return False
    scores = np.array([climb.model.score(state) for state in sorted(set(states))], float)
    only_rise = (scores[1:] > scores[:-1]).all()
    only_fall = (scores[1:] < scores[:-1]).all()
    return bool(only_rise or only_fall)
