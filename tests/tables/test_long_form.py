"""Which columns of a long table are designs, factors and counters."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.tables.helpers import AB, SHAPES, lines, noise, outputs_by_design, read, read_outputs


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes_of_one_experiment(shape):
    hints = {
        "simmer": {"value": "activity_time"},
        "Mesa, run twice": {"design": ["plan"], "value": "y"},
    }
    found = read_outputs(lines(SHAPES[shape]), **hints.get(shape, {}))
    assert found == {name: pytest.approx(outputs) for name, outputs in AB.items()}


@pytest.mark.parametrize("name", ["iterations", "n", "step", "period", "vehicle"])
def test_a_factor_that_is_named_like_a_counter_is_not_pooled(name):
    rows = [f"{d},{n},{k},{n + k}.5" for d, n, k in product("AB", (100, 200), (1, 2, 3))]
    text = "\n".join([f"plan,{name},rep,y", *rows])
    with pytest.raises(ValueError, match=f"{name}.* varies within a design"):
        read(text, design=["plan"])
    assert len(read(text, design=["plan", name]).names) == 4


def test_gaps_in_an_unused_column_make_no_factor():
    rows = [f"{d},{lost},{n}.5" for n, (d, lost) in enumerate(product("AB", ["NA", 1.5] * 5))]
    assert read("\n".join(["design,lost,y", *rows]), value="y").names == ["A", "B"]


@pytest.mark.parametrize("name", ["pid", "stage", "week"])
def test_where_and_when_a_run_was_made_is_no_factor(name):
    frame = pd.DataFrame(product("AB", range(1, 21)), columns=["policy", "rep"])
    frame = frame.assign(**{name: (frame["rep"] + 4) // 5}, value=noise(40))
    assert read(frame.to_csv(index=False)).values.tolist() == noise(40).tolist()


def test_a_grid_whose_first_factor_turns_fastest():
    frame = pd.DataFrame(product(range(5), (0.1, 0.2), (2, 3, 4)), columns=["rep", "p", "servers"])
    table = read(frame.iloc[:, ::-1].assign(wait=noise(30)).to_csv(index=False))
    assert outputs_by_design(table)["servers=3, p=0.1"] == noise(30)[1::6].tolist()


def test_mesa_s_parameters_end_where_each_iteration_has_its_design():
    cases = enumerate(product(range(8), "AB", (1, 2, 3)))
    rows = [f"{run},{k},9,{d},{n},{2 + k // 4},{run}.5" for run, (k, d, n) in cases]
    table = read("\n".join(["RunId,iteration,Step,plan,N,groups,y", *rows]), value="y")
    assert table.names == [f"plan={d}, N={n}" for d, n in product("AB", (1, 2, 3))]


def test_mesa_s_parameters_hold_still_while_a_run_steps():
    cases = enumerate(product(range(3), (True, False)))
    rows = [f"{run},{k},{t},8,{on},{run}.{t}" for run, (k, on) in cases for t in range(1, 4)]
    table = read("\n".join(["RunId,iteration,Step,n,torus,y", *rows]), value="y")
    assert outputs_by_design(table) == {"True": [0.3, 2.3, 4.3], "False": [1.3, 3.3, 5.3]}


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.sampled_from(["replication", "seed", "run"]),
    st.sampled_from([None, "step", "day", "customer"]),
    st.sampled_from([[2], [2, 4, 6]]),
    st.sampled_from(["once", "copied", "again"]),
    st.booleans(),
)
def test_random_experiments_agree_with_pandas(counter, inside, trucks, batches, by_run):
    rng = np.random.default_rng(len(counter))
    axes = {"batch": range(1 + (batches == "again")), "policy": "AB", "trucks": trucks}
    axes |= {counter: range(1, 6), inside or "row": range(1, 5 if inside else 2)}
    frame = pd.DataFrame(product(*axes.values()), columns=list(axes))
    frame = frame.sort_values(["batch", counter], kind="stable") if by_run else frame
    frame["cost"] = rng.normal(50, 3, len(frame)).round(4)
    frame["lost"] = rng.poisson(20, len(frame))
    each = frame.groupby(["policy", "trucks", "batch", counter])["cost"]
    each = (each.mean() if inside == "customer" else each.last()).groupby(["policy", "trucks"])
    frame = pd.concat([frame] * (1 + (batches == "copied")))
    text = frame.drop(columns=["batch", "row"], errors="ignore").to_csv(index=by_run)
    design = ["policy", "trucks"] if by_run else []
    found = read_outputs(text, value="cost", design=design)
    assert [len(outputs) for outputs in found.values()] == each.size().tolist()
    assert sorted(map(np.mean, found.values())) == pytest.approx(sorted(each.mean()))


@pytest.mark.parametrize(
    ("cells", "warns"),
    [
        (["50.4 EUR", "47.1 EUR", "52.0 EUR", "44.9 EUR"], True),
        (["0:48:53", "0:46:00", "0:51:10", "0:44:21"], True),
        (["09:00:19", "09:01:40", "09:03:02", "09:04:33"], False),  # when each run was made
    ],
)
def test_a_measure_that_is_written_as_text_is_not_passed_over_in_silence(cells, warns):
    frame = pd.DataFrame({"design": [*"AABB"], "first": cells, "second": noise(4)})
    assert ("cannot be read as numbers" in "".join(read(frame.to_csv()).warnings)) == warns
