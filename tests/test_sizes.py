"""Input that is far too large is refused at once, or is worked through in smaller pieces."""

import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest

from ocba_lib import KN, Selector, _sizes, moving_mesh, select, static_pcs, study
from ocba_lib.core.statistics import Statistics
from ocba_lib.inference.goal import as_goal
from ocba_lib.mesh import mesh_study
from ocba_lib.models import Empirical, Normal
from ocba_lib.models.landscapes import Bowl
from ocba_lib.study_sizes import StudySizes
from tests import ROOT
from tests.oversized import ACCEPTED, REFUSED

TEN = Normal(range(10), 6)


def noisy(design, rng):
    return rng.normal(design)


@pytest.fixture(scope="module")
def outcomes():
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a cap on memory")
    # Each thread of the linear algebra library would reserve a part of the cap.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "tests.oversized"]
    return json.loads(subprocess.check_output(command, cwd=ROOT, env=environment))


@pytest.fixture
def lower(monkeypatch):
    """Return a function that lowers a limit, in every module that has imported it."""

    def lower_limit(name, value):
        for module_name, module in list(sys.modules.items()):
            if module_name.startswith("ocba_lib.") and name in vars(module):
                monkeypatch.setattr(module, name, value)

    return lower_limit


@pytest.mark.parametrize("call", REFUSED)
def test_an_oversized_call_is_refused_under_a_memory_cap(outcomes, call):
    assert outcomes[call].startswith("ValueError")
    assert REFUSED[call] in outcomes[call]
    assert re.search("limit|budget 1000 does not cover", outcomes[call])


@pytest.mark.parametrize("call", ACCEPTED)
def test_a_harmless_huge_argument_works_under_a_memory_cap(outcomes, call):
    assert outcomes[call] == "True"


def test_the_reference_lists_every_limit():
    section = (ROOT / "docs/api.md").read_text(encoding="utf-8").split("## Size limits")[1]
    listed = re.findall(r"^\|[^|]+\| ([\d,.]+)( GB)? \|", section, flags=re.M)
    names = [name for name in vars(_sizes) if name.startswith(("MOST_", "LARGEST_"))]
    names.remove("MOST_NUMBERS")  # it is the limit in GB again
    assert sorted(text for text, _ in listed) == sorted(f"{vars(_sizes)[n]:,}" for n in names)


# Live selections and searches


def test_designs_that_the_budget_cannot_cover_are_not_all_read():
    designs = iter(range(10**6))
    with pytest.raises(ValueError, match="budget 1000 does not cover"):
        Selector(designs, budget=1000)
    assert next(designs) < 200_000


@pytest.mark.parametrize(
    ("designs", "budget_can_help"), [(range(10**6), True), (range(10**8), False), (count(), False)]
)
def test_a_larger_budget_is_advised_only_where_it_can_help(designs, budget_can_help):
    with pytest.raises(ValueError, match="designs") as refusal:
        Selector(designs, budget=1000)
    assert ("raise budget" in str(refusal.value)) == budget_can_help
    assert str(refusal.value).count(",000 ") == 1  # one number of designs, not two


@pytest.mark.parametrize(("designs", "n0", "is_large"), [(3, 10, 0), (2000, 10, 1), (2, 10**4, 1)])
def test_a_large_first_stage_is_named_if_no_run_starts_in_time(monkeypatch, designs, n0, is_large):
    monkeypatch.setattr("time.time", count().__next__)  # every look at the clock takes a second
    with pytest.raises(ValueError, match=r"no run started.*allow more time") as refusal:
        select(noisy, range(designs), n0=n0, seconds=0.5)
    assert (f"{designs:,} designs times n0 = {n0:,}" in str(refusal.value)) == is_large


def test_a_refused_selection_writes_no_checkpoint(tmp_path):
    with pytest.raises(ValueError, match="n0"):
        Selector(range(3), n0=10**9, seconds=1, checkpoint=tmp_path / "runs.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "name"), [({"n0": 50}, "n0"), ({"increment": 500}, "increment")]
)
def test_a_checkpoint_beyond_the_limits_opens_but_orders_no_huge_round(
    tmp_path, lower, options, name
):
    path = tmp_path / "runs.json"
    options = {"budget": 10**6, "checkpoint": path, **options}
    saved = Selector(range(3), **options)
    for design in range(3):
        saved.tell(design, np.random.default_rng(design).normal(size=10))

    lower("MOST_RUNS_IN_A_ROUND", 100)
    resumed = Selector(range(3), **options)
    lower("MOST_ITEMS", 2)
    for selector in (resumed, Selector.load(path)):
        assert selector.result().counts.tolist() == [10, 10, 10]
        with pytest.raises(ValueError, match=name):
            selector.ask()


def test_a_mesh_checkpoint_beyond_the_limit_opens(tmp_path, lower):
    options = {"budget": 100, "rng": 1, "checkpoint": tmp_path / "runs.json"}
    first = moving_mesh(noisy, [(0, 1)], **options)
    lower("MOST_MESH_RUNS", 50)
    assert moving_mesh(noisy, [(0, 1)], **options).x == first.x


def test_a_rule_that_asks_for_a_huge_round_is_refused(lower):
    lower("MOST_RUNS_IN_A_ROUND", 1000)
    with pytest.raises(ValueError, match="costs"):
        select(noisy, [0, 0], budget=100, costs=[1, 1e-9], rule="ocba", rng=1)


@pytest.mark.parametrize("options", [{}, {"seconds": 1000}])
def test_rounds_made_in_portions_give_the_same_result(monkeypatch, options):
    whole = select(noisy, range(3), budget=200, rng=1, **options)
    monkeypatch.setattr("ocba_lib.selection.driver._JOBS_AT_ONCE", 4)
    in_portions = select(noisy, range(3), budget=200, rng=1, **options)
    assert in_portions.counts.tolist() == whole.counts.tolist()
    assert in_portions.means.tolist() == whole.means.tolist()


def test_overlapping_rounds_in_portions_spend_the_budget(monkeypatch):
    monkeypatch.setattr("ocba_lib.selection.driver._JOBS_AT_ONCE", 4)
    with ThreadPoolExecutor(3) as pool:
        result = select(noisy, range(3), budget=200, rng=1, workers=pool, asynchronous=True)
    assert result.spent == 200


# Studies


@pytest.mark.parametrize(("rule", "options"), [("auto", {"tolerance": 3}), (KN(3), {})])
def test_a_huge_cap_gives_the_numbers_of_an_ample_one(rule, options):
    options = {"macro_replications": 250, "rng": 1, **options}
    ample = study(TEN, rule, budget=20_000, **options)
    huge = study(TEN, rule, budget=10**18, **options)
    rounds = huge.budgets.size - 1
    assert huge.budgets.tolist() == [*ample.budgets[:rounds], 10**18]
    assert huge.pcs.tolist() == [*ample.pcs[:rounds], ample.pcs[-1]]
    assert huge.spent == ample.spent


def test_a_selection_that_outlasts_the_rounds_is_not_reported_as_finished(lower):
    lower("MOST_ROUNDS", 5)
    with pytest.raises(ValueError, match="had not stopped after 5 rounds"):
        study(TEN, "auto", budget=10**12, tolerance=0.1, macro_replications=2, rng=1)


@pytest.mark.parametrize(
    ("budget", "stops_early", "lanes"),
    [(100_000, False, 200), (10**6, False, 9), (10**12, True, 200)],
)
def test_only_a_block_that_cannot_fit_is_made_smaller(budget, stops_early, lanes):
    sizes = StudySizes(10, 10, 20, budget, as_goal(common_random_numbers=True), stops_early)
    assert sizes.lanes_per_block(macro_replications=1000) == lanes


class Recorded(Normal):
    """A problem that notes the lanes of each draw."""

    def __init__(self):
        super().__init__([0, 0.5], 1)
        self.lanes_drawn = set()

    def sample(self, lanes, runs, common, rng):
        self.lanes_drawn.add(lanes)
        return super().sample(lanes, runs, common, rng)


@pytest.mark.parametrize("options", [{"common_random_numbers": True}, {"tolerance": 0.2}])
def test_smaller_blocks_agree_with_large_ones_on_any_workers(lower, options):
    options = {"budget": 300, "macro_replications": 500, **options}
    large = study(Recorded(), "auto", rng=1, **options)
    lower("MOST_NUMBERS", 100_000)
    problem = Recorded()
    small = study(problem, "auto", rng=2, **options)
    on_threads = study(problem, "auto", rng=2, workers=2, **options)

    assert min(problem.lanes_drawn) < 250
    assert small.pcs.tolist() == on_threads.pcs.tolist()
    assert small.counts.tolist() == on_threads.counts.tolist()
    assert abs(small.pcs[0] - large.pcs[0]) < 4 * np.hypot(small.stderr[0], large.stderr[0])
    assert abs(small.spent - large.spent) <= 4 * np.hypot(small.spent_stderr, large.spent_stderr)


def test_a_block_that_starts_again_keeps_its_outputs(lower):
    options = {"budget": 300, "tolerance": 0.2, "macro_replications": 250, "rng": 1}
    whole = study(Recorded(), "auto", **options)
    lower("MOST_NUMBERS", 100_000)
    in_parts = study(Recorded(), "auto", **options)
    assert in_parts.pcs[:3].tolist() == whole.pcs[:3].tolist()
    assert in_parts.spent != whole.spent  # later outputs were drawn part by part


def test_a_paired_selection_that_outgrows_the_memory_says_so(lower):
    lower("MOST_NUMBERS", 2000)
    with pytest.raises(ValueError, match="raise the tolerance"):
        study(TEN, "auto", budget=10**12, tolerance=0.01, macro_replications=2, rng=1)


def test_a_long_mesh_study_has_fewer_lanes_in_a_block(lower):
    lanes_of_blocks = []

    class Counted(Bowl):
        def draw(self, lanes, rng):
            lanes_of_blocks.append(lanes)
            return super().draw(lanes, rng)

    lower("MOST_NUMBERS", 20_000)
    curve = mesh_study(Counted(), budget=1000, cells=10, macro_replications=10, rng=1)
    assert lanes_of_blocks == [4, 4, 2]
    assert len(curve.errors) == 10


def test_recorded_outputs_are_drawn_in_portions(lower, monkeypatch):
    lower("MOST_NUMBERS", 1000)
    monkeypatch.setattr("ocba_lib.models.synthetic._DRAWS_IN_A_PORTION", 100)
    runs = np.array([[5000.0, 3.0], [7.0, 0.0]])
    stats = Statistics.empty(2, 2)
    Empirical([[0, 2], [5]]).run(runs, stats, np.random.default_rng(1))
    assert stats.counts.tolist() == runs.tolist()
    assert stats.means[0, 0] == pytest.approx(1, abs=4 / np.sqrt(5000))
    assert stats.means[1, 0] == 5


def test_many_rivals_are_integrated_in_groups(monkeypatch):
    monkeypatch.setattr("ocba_lib.core.probability._NUMBERS_AT_ONCE", 1000)
    assert static_pcs([0] + [1e-12] * 9, 1, 10) == pytest.approx(1 / 10)
