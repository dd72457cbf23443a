"""Sample exports of simulation tools, through the command. Every name and number is made up."""

import json
import shlex

import pandas as pd
import pytest

from ocba_book.cli import main
from tests.tables.helpers import FOLDER, lines

OVENS = "perfile_one_oven.dat perfile_two_ovens.dat"
HISTORIES = "history_one_a.csv history_two_a.csv"
GRID_LEADER = "period [s]=0.5, hold [s]=1, gap [ms]=40"


@pytest.fixture
def ocba(monkeypatch, capsys):
    monkeypatch.chdir(FOLDER)

    def run(command, status=0):
        assert main(["allocate", *shlex.split(command), "--add", "100"]) == status
        return capsys.readouterr()[bool(status)]

    return run


# The answers were computed with pandas, from the runs that the files were written from.
@pytest.mark.parametrize(
    ("command", "designs", "best", "mean", "count"),
    [
        ("netlogo_table_a.csv", 3, "4", 42.456333, 6),
        ("netlogo_resaved_a.csv", 3, "10", 18.419, 5),
        ("netlogo_resaved_a.csv --design fishers --value coral-lost", 3, "10", 18.419, 5),
        ("netlogo_steps_a.csv", 3, "1", 4.534, 5),
        ("netlogo_steps_a.csv --design sprayers --value weed-cover", 3, "1", 4.534, 5),
        ("netlogo_spreadsheet_a.csv --design gates --value exit-time", 3, "3", 71.09975, 4),
        ("jaamsim_a.dat --design Scenario --value 3", 3, "2", 6.49446, 5),
        ("jaamsim_headed.dat --design Scenario --value 3", 3, "2", 6.49446, 5),
        ("jaamsim_units.dat", 3, "2", 8.2222, 5),
        ("jaamsim_units.dat --design 1 --value 3", 3, "2", 8.2222, 5),
        (f"{OVENS} --value 2", 2, "perfile_two_ovens", 29.0206, 10),
        ("mesa_a.csv --value Backlog", 3, "2", 18.37625, 4),
        ("mesa_a.csv --design n_tellers --value Backlog", 3, "2", 18.37625, 4),
        ("numeric_factor_a.csv --value cost", 6, "policy=batch, trucks=6", 58.463, 6),
        ("failed_runs_a.csv --design params_solver --skip-failed", 3, "tabu", 10.8194, 5),
        ("r_na_other_column.csv --value mean_wait", 3, "2", 5.1842, 5),
        ("sklearn_a.csv --design params --maximize", 4, "{'depth': 8}", 0.85076, 5),
        ("summary_n_mean_sd.csv", 3, "split shift", 19.3283, 30),
        ("paired.csv --paired", 3, "by demand", 98.06, 8),
        ("rerun_a.csv", 3, "three cranes", 48.3004, 5),
        ("fixed_seed.csv", 3, "south", 14.1, 1),
        ("hint_value_a.csv --value coste", 3, "P2", 495.416667, 6),
        ("pooled_factor_a.csv", 36, f"Experiment=Trial-grid, {GRID_LEADER}", 1.839, 1),
        ("statistics_rows_a.xlsx --header 4 --ignore 4", 2, "Two presses", 44.424167, 12),
        ("sklearn_r2_a.csv --maximize", 4, "{'alpha': 1}", 0.799046, 5),
        ("sklearn_r2_a.csv --maximize --value mean_test_r2", 4, "{'alpha': 1}", 0.799046, 5),
        ("half_width_a.csv", 3, "Extra clerk", 11.8, 30),
    ],
)
def test_each_export_gives_its_answer(ocba, command, designs, best, mean, count):
    report = json.loads(ocba(f"{command} --json"))
    assert (len(report["runs"]), report["best"], report["runs"][best]) == (designs, best, count)
    assert report["mean"][best] == pytest.approx(mean)


@pytest.mark.parametrize(
    ("command", "confidence", "words"),
    [
        ("mesa_a.csv --value Backlog", 0.55, "144 rows were read as 12 runs"),
        ("rerun_a.csv", 0.83, "75 of the 90 runs repeat"),
        ("sklearn_a.csv --maximize --paired", None, "paired, and not independent"),
        ("paired.csv", 0.70, "--paired"),
        ("paired.csv --paired", 1, "Designs from"),
        ("fixed_seed.csv", None, "same seed"),
        (f"{HISTORIES} --value queue_delay", None, "time series of one run"),
        ("pooled_factor_a.csv", None, "no replications"),
        ("failed_runs_a.csv --skip-failed", 1, "1 of 6 for 'tabu', 1 of 6 for 'greedy'. If a run"),
    ],
)
def test_the_confidence_rests_on_the_true_runs(ocba, command, confidence, words):
    report = json.loads(ocba(f"{command} --json"))
    assert report["confidence"] == pytest.approx(confidence, abs=0.005)
    assert words in " ".join(report["warnings"] + report["notes"])


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("trials_a.csv", "do not seem to be designs"),
        ("formulas_never_computed.xlsx", "never computed"),
        ("formulas_never_computed.xlsx --skip-failed", "never computed"),
        ("hyperfine_a.json", "JSON"),
        ("jmh_a.csv", "JMH"),
        ("omnet_a.csv", "OMNeT++"),
        ("perfile_one_oven.dat", "one design"),
        ("statistics_rows_a.xlsx --header 0", "'Count' is not a run"),
        ("statistics_rows_a.xlsx --header 0 --skip-failed", "'Count' is not a run"),
        ("pooled_factor_a.csv --design 2 --design 3", "no replications"),
        ("perfile_one_oven.dat ./perfile_one_oven.dat --value 2", "twice"),
        ("failed_runs_a.csv", "in lines 6, 13"),
        ("mesa_a.csv --value Backlog --value Patience", "more than once"),
        ("rerun_a.csv summary_n_mean_sd.csv", "one kind"),
        ("jaamsim_units.dat jaamsim_a.dat --value 3", "units differ"),
    ],
)
def test_refusals_name_the_cause(ocba, command, words):
    assert words in ocba(command, status=1)


@pytest.mark.parametrize(
    ("command", "designs"),
    [
        ("numeric_factor_a.csv --design policy", 6),
        ("failed_runs_a.csv --rule ocba", 3),
        ("statistics_rows_a.xlsx --header 4", 2),
    ],
)
def test_a_refusal_that_the_file_settles_ends_in_a_command_that_works(ocba, command, designs):
    example = ocba(f"{command} --json", status=1).partition("For example: ocba allocate ")[2]
    assert set(command.split()) <= set(example.split())
    assert len(json.loads(ocba(example))["runs"]) == designs


@pytest.mark.parametrize(
    ("command", "option", "candidates"),
    [
        (
            "hint_value_a.csv",
            "--value",
            ["('semilla') has '1000', '1001'", "('coste') has '550.5'"],
        ),
        (HISTORIES, "--value", ["('halted') has '8'", "('queue_delay') has '50.0'"]),
        (OVENS, "--value", []),
        ("direction_a.csv", "--design", ["('DesignPt#') has '0'", "('price') has '2'"]),
        ("long_names.csv", "--design", ["('discounts-enabled?') has 'true', 'false'"]),
    ],
)
def test_an_open_question_lists_the_candidates_and_guesses_none(ocba, command, option, candidates):
    message = ocba(command, status=1)
    assert "For example" not in message
    assert message.endswith(f"in: ocba allocate {command} --add 100 {option} COLUMN\n")
    assert all(candidate in message for candidate in candidates)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("measures_summary_a.csv", "look like different measures"),
        ("direction_a.csv --design 1", "--maximize"),
        ("overlap_a.csv", "repeat to the last of many digits"),
        ("netlogo_died_a.csv", "of '3' end earlier than all the others (2 of 20 runs"),
    ],
)
def test_a_doubtful_file_draws_a_warning_first(ocba, command, words):
    assert words in json.loads(ocba(f"{command} --json"))["warnings"][0]


def test_a_profit_that_is_maximized_draws_no_warning(ocba):
    assert json.loads(ocba("direction_a.csv --design 1 --maximize --json"))["warnings"] == []


def test_scorers_that_disagree_are_left_to_the_user(ocba, tmp_path):
    frame = pd.read_csv(FOLDER / "sklearn_r2_a.csv")
    frame.loc[3, frame.columns.str.contains("test_neg")] = -1.0
    frame.to_csv(tmp_path / "search.csv")
    message = ocba(f"{shlex.quote(str(tmp_path))}/search.csv --maximize", status=1)
    assert "('test_r2') has" in message
    assert "time" not in message.partition("[")[2].partition("]")[0]


def test_jaamsim_s_parameters_are_not_taken_for_its_output(ocba, tmp_path):
    rows = ["Scenario,Replication,[Inputs].Servers,[Queue].AverageQueueTime,"]
    for scenario, servers, waits in [(1, 2, (7.5, 6.5, 8.5)), (2, 3, (4.25, 3.5, 5))]:
        rows += [f"{scenario},{run},{servers},{wait}," for run, wait in enumerate(waits, 1)]
        rows.append(f"{scenario},,{servers},{sum(waits) / 3},2.1")
    (tmp_path / "model.dat").write_text("\n".join(rows).replace(",", "\t"))
    report = json.loads(ocba(f"{shlex.quote(str(tmp_path))}/model.dat --paired --json"))
    assert report["mean"] == {"1": 7.5, "2": 4.25}


def test_scores_that_should_be_maximized_say_so(ocba):
    assert "larger" in " ".join(json.loads(ocba("sklearn_a.csv --json"))["warnings"])
    assert "when larger" not in ocba("sklearn_a.csv --json --maximize")


def test_long_names_are_printed_apart(ocba):
    command = "long_names.csv --design 1 --design 2 --design 3 --design 4 --value days"
    table = ocba(command).split("\n\n")[1].splitlines()[1:]
    assert len({line.rsplit(maxsplit=4)[0] for line in table}) == 8
    assert all("word-of-mouth-strength=" in line for line in table)
    report = json.loads(ocba(f"{command} --json"))
    assert report["mean"][report["best"]] == pytest.approx(49.7338)


def test_paired_runs_are_matched_by_number_and_the_plan_fills_the_gaps(ocba, tmp_path):
    frame = pd.read_csv(FOLDER / "paired.csv").rename(columns={"seed": "replication"})
    frame = frame.drop(index=19).sample(frac=1, random_state=1)  # the 4th run of "random"
    frame.assign(seed=42).to_csv(tmp_path / "runs.csv", index=False)
    report = json.loads(ocba(f"{shlex.quote(str(tmp_path))}/runs.csv --paired --json"))
    assert report["confidence"] > 0.999
    assert report["replications"]["random"][0] == [4, 4]
    assert report["replications"]["by size"] == [[9, 8 + report["add"]["by size"]]]


@pytest.mark.parametrize("first", ["1,5,", "0,,"])
def test_a_summary_of_too_few_runs_is_brought_up_to_two(ocba, tmp_path, first):
    (tmp_path / "s.csv").write_text(lines(f"plan,n,mean,sd | A,{first} | B,9,6,1 | C,9,5.5,1"))
    report = json.loads(ocba(f"{shlex.quote(str(tmp_path))}/s.csv --json"))
    assert (report["confidence"], sum(report["add"].values())) == (None, 100)
    assert report["runs"]["A"] + report["add"]["A"] >= 2


def test_a_limit_given_by_number_is_shown_by_name(ocba):
    report = json.loads(ocba("jaamsim_a.dat --value 3 --at-most 5 0.65 --json"))
    assert (report["best"], list(report["measures"])) == ("3", ["[Packer].Utilisation"])
