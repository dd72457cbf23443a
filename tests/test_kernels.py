"""Kernels give the same numbers plain and compiled, and never run stale code."""

import ast
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ocba_lib import KN, parallel, select
from ocba_lib._kernels import PACKAGE, SOURCE, Kernel
from ocba_lib.core._statistics_kernels import merge_outputs

OUTPUTS = {
    "normal": lambda x, rng: rng.normal(x, 3) + 1e6,
    "coins": lambda x, rng: rng.random() < (x + 1) / 9,
    "some noiseless": lambda x, rng: rng.normal(x % 3, x % 2),
    "tied": lambda x, rng: 1.0,
}
OPTIONS = [
    *({"rule": rule} for rule in ("auto", "ocba", "ocba1999", "equal", "balanced", KN(0.5))),
    {"tolerance": 0.2},
    {"common_random_numbers": True},
    {"rule": KN(0.5, common_random_numbers=True)},
    {"objective": "x", "at_most": {"y": 0.5}},
    {"objective": "x", "at_most": {"y": 0.5}, "common_random_numbers": True},
]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@settings(max_examples=8)
@given(st.sampled_from(list(OUTPUTS)), st.integers(1, 6), st.booleans(), st.integers(0, 99))
def test_plain_and_compiled_agree_to_the_last_digit(options, kind, designs, has_costs, seed):
    def simulate(x, rng):
        value = OUTPUTS[kind](x, rng)
        return {"x": value, "y": OUTPUTS["coins"](6 - x, rng)} if "objective" in options else value

    def plain(self, *arguments):
        assert self.may_be_plain
        with np.errstate(all="ignore"):
            return self.plain(*arguments)

    costs = 0.5 + np.arange(designs) % 3 if has_costs else None
    results = []
    for call in (plain, lambda self, *arguments: self.compiled(*arguments)):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Kernel, "__call__", call)
            results.append(
                select(simulate, range(designs), budget=200, n0=4, costs=costs, rng=seed, **options)
            )
    assert results[0] == results[1]


def python(code, folder, **variables):
    environment = {
        k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "TQDM_DISABLE")
    }
    environment |= {"PYTHONPATH": str(folder)} | variables
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr


@pytest.fixture
def installed(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "ocba_lib", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def test_a_first_small_selection_never_imports_the_compiler(installed):
    code = """import sys, ocba_lib
ocba_lib.select(lambda x, rng: rng.normal(x), range(8), budget=500, confidence=0.99, rng=1)
print("numba" in sys.modules)"""
    assert python(code, installed) == ("False", "")


# A kernel in one file that calls a kernel in another, and uses a constant from a third.
CALLER = """from ocba_lib._common import kernel
from ocba_lib.core._statistics_kernels import merged
from ocba_lib.core.rounding import NUDGE

@kernel
def mean():
    return merged(1.0, 0.0, 0.0, 1.0, 4.0, 0.0)[1] + int(NUDGE)
"""
CALL = "from ocba_lib.caller import mean; print(mean())"


def test_a_change_in_a_called_kernel_is_noticed_and_a_wait_is_explained(installed):
    (installed / "ocba_lib/caller.py").write_text(CALLER)
    answer, message = python(CALL, installed)
    assert (answer, message.count("compiling")) == ("2.0", 1)
    assert python(CALL, installed) == ("2.0", "")
    file = installed / "ocba_lib/core/_statistics_kernels.py"
    file.write_text(file.read_text().replace("mean + step", "mean - step"))
    assert python(CALL, installed)[0] == "-2.0"
    file = installed / "ocba_lib/core/_rounding_kernels.py"
    file.write_text(file.read_text().replace("NUDGE = 1e-8", "NUDGE = 7.0"))
    assert python(CALL, installed)[0] == "5.0"


def test_a_change_in_code_that_a_kernel_does_not_use_compiles_nothing(installed):
    (installed / "ocba_lib/caller.py").write_text(CALLER)
    python(CALL, installed)
    for name in ("tables/cells.py", "core/statistics.py", "papers/_ocba_kernels.py"):
        with (installed / "ocba_lib" / name).open("a") as file:
            file.write("UNUSED = 1\n")
    assert python(CALL, installed) == ("2.0", "")


def test_it_runs_where_no_folder_can_be_written(installed):
    (installed / "ocba_lib/caller.py").write_text(CALLER)
    blocked = installed / "ocba_lib/__pycache__"
    blocked.touch()  # a file in the folder's place stops even root
    answer, message = python(CALL, installed, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert (answer, "no folder" in message) == ("2.0", True)


# The kernel adds 1 to a whole number and to a fraction, each with compiled code of its own.
ADDER = "from ocba_lib._common import kernel\n@kernel\ndef add(x):\n    return x + 1\n"
ADD = "from ocba_lib.adder import add; print(add(1), add(0.5))"


@pytest.mark.skipif(sys.platform != "linux", reason="relies on the limits of Linux")
def test_it_runs_where_compiled_code_cannot_be_saved(installed):
    (installed / "ocba_lib/adder.py").write_text(ADDER)
    # Paths may have 4,096 bytes. These leave room for our folder, but not for numba's files or,
    # in the second case, for numba's own folder.
    for length in (3990, 4050):
        names = "/".join(["x" * 99] * 41)
        folder = f"{installed}/{names}"[:length]
        answer, message = python(ADD, installed, NUMBA_CACHE_DIR=folder)
        assert (answer, message.count("cannot save")) == ("2 1.5", 1)
    assert not list((installed / "ocba_lib").rglob("*.nbi"))  # where it could go stale unnoticed


def test_damaged_compiled_code_is_replaced(installed):
    (installed / "ocba_lib/adder.py").write_text(ADDER)
    python(ADD, installed)
    [index] = installed.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert python(ADD, installed)[0] == "2 1.5"

    # After a full disk, the index can lead to the code for other types.
    for_integers, for_fractions = sorted(installed.rglob("*.nbc"))
    for_fractions.write_bytes(for_integers.read_bytes())
    assert python(ADD, installed)[0] == "2 1.5"
    assert python(ADD, installed) == ("2 1.5", "")


def test_a_worker_with_other_code_refuses_a_task():
    assert parallel.run_on_same_source(SOURCE, abs, -1) == 1
    with pytest.raises(RuntimeError, match="different ocba_lib code"):
        parallel.run_on_same_source("other", abs, -1)


def test_all_cores_means_a_containers_quota(monkeypatch):
    import loky.backend.context

    monkeypatch.setattr(loky.backend.context, "_cpu_count_cgroup", lambda *_: 1)
    assert parallel.worker_count(-1) == 1


def test_no_lazy_kernel_takes_a_power_whose_last_digit_differs_when_compiled():
    lazy = [
        node
        for file in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if "lazy_kernel" in map(ast.unparse, getattr(node, "decorator_list", []))
    ]
    assert len(lazy) > 20
    for function in lazy:
        assert not any(isinstance(node, ast.Pow) for node in ast.walk(function)), function.name


def test_many_variances_agree_to_the_last_digit_plain_and_compiled():
    outputs = np.random.default_rng(1).normal(size=(2, 5000))
    plain, compiled = np.zeros((2, 3, 1, 5000))
    merge_outputs.plain(*plain, np.full((1, 5000), 2.0), outputs)
    merge_outputs.compiled(*compiled, np.full((1, 5000), 2.0), outputs)
    assert (plain == compiled).all()
