"""SIGTERM keeps the finished runs, as Ctrl-C does. Only processes that a test starts get it."""

import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from ocba_lib import Selector, moving_mesh, select
from tests import ROOT

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

# In `stopping`, the seventh run does something, such as sending the signal.
START = """
import multiprocessing, os, signal, subprocess, sys, time
from concurrent.futures import ProcessPoolExecutor
from ocba_lib import moving_mesh, select

signal.signal(signal.SIGINT, signal.SIG_IGN)  # as in any background job

def terminate():
    os.kill(os.getpid(), signal.SIGTERM)

def stopping(action=terminate):
    calls = []
    def simulate(design, rng):
        calls.append(design)
        if len(calls) == 7:
            action()
        return rng.normal()
    return simulate
"""


def noise(design, rng):
    return rng.normal()


@pytest.fixture
def python(tmp_path):
    """Run a script in a process group of its own, until all that it started have ended."""

    def run(code):
        with subprocess.Popen(
            [sys.executable, "-c", START + code],
            cwd=tmp_path,
            env=os.environ | {"TMPDIR": str(tmp_path), "PYTHONPATH": str(ROOT)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        ) as process:
            try:
                output, errors = process.communicate(timeout=120)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                raise
        return subprocess.CompletedProcess(code, process.returncode, output, errors)

    return run


def named_checkpoint(done):
    assert done.returncode != 0
    assert "Stopped by SIGTERM" in done.stderr
    return re.search(r"add checkpoint='(.*?)'", done.stderr)[1]


def saved_runs(path):
    return Selector.load(path).record.so_far().stats.counts.sum()


def test_a_loop_of_selections_ends_and_the_last_one_resumes(python):
    done = python("""
for seed in (1, 2):
    try:
        select(stopping(), range(3), budget=60, rng=seed)
    except Exception:
        pass
    print("went on")
""")
    path = named_checkpoint(done)
    assert (saved_runs(path), done.stdout) == (6, "")
    resumed = select(noise, range(3), budget=60, rng=1, checkpoint=path)
    assert resumed == select(noise, range(3), budget=60, rng=1)


def test_a_moving_mesh_resumes(python):
    done = python("moving_mesh(stopping(), [(0, 1)], budget=200, rng=1)")
    assert "finished runs (6)" in done.stderr
    resumed = moving_mesh(noise, [(0, 1)], budget=200, rng=1, checkpoint=named_checkpoint(done))
    assert resumed.x == moving_mesh(noise, [(0, 1)], budget=200, rng=1).x


def test_an_output_after_the_signal_is_not_kept_even_if_the_simulator_hides_it(python, tmp_path):
    done = python("""
def hide_the_signal():
    try:
        subprocess.run(["sh", "-c", "kill -TERM 0; sleep 600"])  # 0 is the whole process group
    except BaseException:
        pass
select(stopping(hide_the_signal), range(3), budget=60, checkpoint="run.json")
""")
    assert "make the same call again" in done.stderr
    assert saved_runs(tmp_path / "run.json") == 6


@pytest.mark.parametrize("target", ["0", "os.getpid()"], ids=["whole group", "one worker"])
def test_the_runs_of_workers_are_kept(python, target):
    done = python(f"""
def simulate(design, rng):
    if design == 2:
        os.kill({target}, signal.SIGTERM)
    return rng.normal()
select(simulate, range(3), budget=60, n0=10, workers=2)
""")
    counts = Selector.load(named_checkpoint(done)).record.so_far().stats.counts[:, 0]
    assert counts.sum() > 0
    assert counts[2] == 0


@pytest.mark.parametrize("first", ["terminate", "press_ctrl_c"])
def test_further_signals_do_not_stop_the_last_save(python, first):
    done = python(f"""
def press_ctrl_c():
    raise KeyboardInterrupt
os.fsync = lambda file: (terminate(), terminate())
select(stopping({first}), range(3), budget=60)
""")
    assert saved_runs(re.search(r"add checkpoint='(.*?)'", done.stderr)[1]) == 6


def test_a_signal_waits_for_a_save_and_can_be_handled_again_later(python):
    done = python("""
from ocba_lib.running import interrupts, sigterm
for attempt in range(2):
    try:
        with sigterm.as_ctrl_c(), interrupts.deferring_ctrl_c():
            terminate()
            print("saved")
    except KeyboardInterrupt:
        print("stopped", flush=True)
terminate()
""")
    assert done.stdout.split() == ["saved", "stopped"] * 2
    assert done.returncode == -signal.SIGTERM


def test_a_program_keeps_its_own_way_with_the_signal(python):
    done = python("""
for handler in (signal.SIG_IGN, lambda *_: print("mine")):
    signal.signal(signal.SIGTERM, handler)
    result = select(stopping(), range(3), budget=60)
    print(result.counts.sum(), signal.getsignal(signal.SIGTERM) is handler)
""")
    assert done.stdout.split() == ["60", "True", "mine", "60", "True"]


def test_a_selection_runs_outside_the_main_thread():
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(select, noise, range(3), budget=60, rng=1).result()
    assert result == select(noise, range(3), budget=60, rng=1)


def test_a_process_that_the_simulator_forks_can_be_ended_at_once(python):
    done = python("""
def simulate(design, rng):
    child = multiprocessing.get_context("fork").Process(target=time.sleep, args=[600])
    child.start()
    child.terminate()
    child.join()
    print(child.exitcode, flush=True)
    return rng.normal()
select(simulate, range(2), budget=20)
""")
    assert done.stdout.split() == [str(-signal.SIGTERM)] * 20


def test_a_selection_in_a_users_pool_saves_and_ends_its_process(python):
    done = python("""
def task():
    select(stopping(), range(3), budget=60)
with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
    pool.submit(task).result()
""")
    assert "BrokenProcessPool" in done.stderr
    assert saved_runs(named_checkpoint(done)) == 6


def test_the_command_says_that_it_was_stopped(python):
    done = python("""
from ocba_book.cli import compare, main
compare.run = lambda arguments: terminate()
sys.exit(main(["compare"]))
""")
    assert done.returncode == 143
    assert "interrupted" in done.stderr
