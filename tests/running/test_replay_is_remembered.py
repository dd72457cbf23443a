"""Once workers have replayed a model's own generator, every resumed call says so too."""

import itertools
import json
import random
from types import SimpleNamespace

import numpy as np
import pytest

from ocba_lib import Selector, SimulationError, moving_mesh, select
from ocba_lib.running import caveats
from tests.running.helpers import Copies, withheld

SEARCH = {"bounds": [(0, 10)], "budget": 200, "rng": 1}


class Bowl:
    """Draws from rng and from its own generator. It can raise an error in one of its runs."""

    def __init__(self, error=None, at_call=0):
        self.own = random.Random(1)
        calls = itertools.count(1)

        def count_call():  # a function, so that all copies of the model share the count
            if next(calls) == at_call:
                raise error

        self.count_call = count_call

    def __call__(self, x, rng):
        noise = self.own.gauss(0, 1) + rng.normal(0, 0.1)
        self.count_call()
        return float(np.sum((x - 3) ** 2)) + noise


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.json"


@pytest.fixture(autouse=True)
def batches_arrive_in_order(monkeypatch):
    def wait(futures, return_when):
        return SimpleNamespace(done=list(futures))

    monkeypatch.setattr("ocba_lib.running.runner.wait", wait)


def assert_replay_is_reported(result):
    assert result.region.tolist() == [[0, 10]]
    assert [warning.kind for warning in result.warnings] == [caveats.Kind.COPIED]


def entries_of(path):
    return json.loads(path.read_text())["entries"]


def test_the_same_search_again_on_two_processes(path, monkeypatch):
    monkeypatch.undo()
    for _ in range(2):
        assert_replay_is_reported(moving_mesh(Bowl(), workers=2, checkpoint=path, **SEARCH))


def test_a_search_that_goes_on_without_workers(path):
    moving_mesh(Bowl(), workers=Copies(), checkpoint=path, **SEARCH)
    for budget in (200, 300, 300):
        result = moving_mesh(Bowl(), checkpoint=path, **SEARCH | {"budget": budget})
        assert_replay_is_reported(result)


@pytest.mark.parametrize("has_checkpoint", [False, True])
@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_a_search_that_was_cut_short(error, has_checkpoint, path, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    checkpoint = path if has_checkpoint else None
    with pytest.raises((SimulationError, KeyboardInterrupt)) as caught:
        moving_mesh(Bowl(error, at_call=100), workers=Copies(), checkpoint=checkpoint, **SEARCH)
    caught.value.runs.save(tmp_path / "by_hand.json")

    files = list(tmp_path.iterdir())  # Ctrl-C writes a temporary one, if there is no checkpoint
    assert len(files) == (2 if has_checkpoint or error is KeyboardInterrupt else 1)
    for file in files:
        assert_replay_is_reported(moving_mesh(Bowl(), checkpoint=file, **SEARCH))


def test_a_search_that_is_killed_in_the_middle_of_a_round(path, monkeypatch):
    monkeypatch.setattr("ocba_lib.running.recovery.SAVE_SECONDS", -1)  # save after every run
    moving_mesh(Bowl(), workers=Copies(), checkpoint=path, **SEARCH)
    header_and_two_batches = path.read_text().splitlines(keepends=True)[:6]
    path.write_text("".join(header_and_two_batches))
    assert_replay_is_reported(moving_mesh(Bowl(), checkpoint=path, **SEARCH))


def test_a_search_whose_replay_shows_only_in_the_run_that_fails(path, monkeypatch):
    monkeypatch.setattr("ocba_lib.running.recovery.SAVE_SECONDS", -1)
    options = SEARCH | {"cells": 2, "n0": 2}
    one_at_a_time = Copies()
    one_at_a_time._max_workers = 1
    monkeypatch.setattr("ocba_lib.running.runner.BLOCKS_IN_FLIGHT", 1)
    with pytest.raises(SimulationError, match=r"finished runs \(3\)"):
        moving_mesh(Bowl(OSError, 4), workers=one_at_a_time, checkpoint=path, **options)
    assert_replay_is_reported(moving_mesh(Bowl(), checkpoint=path, **options))


def test_a_file_has_the_key_only_after_a_replay_and_opens_without_it(path):
    plain = moving_mesh(Bowl(), checkpoint=path, **SEARCH)
    assert not any("replayed" in entry for entry in entries_of(path))
    resumed = moving_mesh(Bowl(), workers=Copies(), checkpoint=path, **SEARCH)
    assert (resumed.region.tolist(), resumed.warnings) == (plain.region.tolist(), ())

    # Further runs on workers find the replay, whatever the file says.
    longer = SEARCH | {"budget": 300}
    assert_replay_is_reported(moving_mesh(Bowl(), workers=Copies(), checkpoint=path, **longer))
    assert entries_of(path)[-1]["replayed"] is True
    assert json.loads(path.read_text())["format"] == 1


def test_a_resumed_selection_needs_only_the_text_of_the_warning(path):
    options = {"budget": 100, "confidence": 0.9, "rng": 1, "checkpoint": path}
    first = select(Bowl(), [1, 3], workers=Copies(), **options)
    assert first.warnings == (caveats.COPIED,)
    assert select(Bowl(), [1, 3], **options) == first == Selector.load(path).result()

    longer = select(Bowl(), [1, 3], **options | {"budget": 200})
    assert withheld(longer)
    assert (longer.spent, longer.warnings) == (200, first.warnings)


def test_a_selection_whose_replay_shows_only_in_the_run_that_fails(path):
    options = {"budget": 20, "n0": 4, "rng": 1, "checkpoint": path}
    with pytest.raises(SimulationError, match="replication 4"):
        select(Bowl(OSError, at_call=4), [3], workers=Copies(), **options)
    assert select(Bowl(), [3], **options).warnings == (caveats.COPIED,)
