"""Tables with a number of runs, a mean and a spread for each design."""

import pytest
from scipy import stats

from ocba_lib import read_results
from ocba_lib._caveat import kinds_of
from ocba_lib.tables.messages import Kind
from tests.tables.helpers import AB, FOLDER, LONG, RUNS, lines, noise, read, read_outputs, xlsx


@pytest.mark.parametrize(
    ("text", "hints"),
    [
        ("plan,n,mean,sd | A,4,1.5,2 | B,9,2.5,3", {}),
        ("Scenario;Replications;Average;Std. Error | A;4;1,5;1 | B;9;2,5;1", {}),
        ("plan,count,mean,std,min,50%,max | A,4.0,1.5,2,0,1,3 | B,9.0,2.5,3,0,1,3", {}),
        ("plan,N,y_mean,y_var,z_mean,z_var | A,4,1.5,4,0,1 | B,9,2.5,9,0,1", {"value": "y"}),
        ("plan,N,wait,sd,se,ci | A,4,1.5,2,1,3 | B,9,2.5,3,1,2", {"value": "wait"}),
        ("plan,NumReps,MeanWait,StdWait | A,4,1.5,2 | B,9,2.5,3", {}),
        ("plan,n,mean,± SD | A,4,1.5,2 | B,9,2.5,3", {}),
        ("plan,n,Wait (mean ± sd) | A,4,1.5 ± 2 | B,9,2.5 ± 3", {}),
        ("plan,n,hw cost mean,hw cost sd | A,4,1.5,2 | B,9,2.5,3", {}),
        ("plan,n,mean,Std Dev,SD | A,4,1.5,2,2 | B,9,2.5,3,3", {}),
        ("plan,mean,s.d.,size | A,1.5,2,4 | B,2.5,3,9", {}),
    ],
)
def test_summaries(text, hints):
    table = read(lines(text), **hints)
    assert (table.names, table.summaries.tolist()) == (["A", "B"], [[4, 9], [1.5, 2.5], [4, 9]])


def test_runs_with_their_own_statistics_are_no_summaries():
    text = "plan,rep,n,mean,sd | A,1,9,1.5,1 | A,2,8,2.6,1 | B,1,9,4,1 | B,2,7,5,1"
    assert read_outputs(lines(text), value="mean") == AB


@pytest.mark.parametrize(
    ("headings", "level", "words"),
    [
        ("Average,Half Width", 0.95, "assumed to be those of 95%"),
        ("Mean,±", 0.95, "assumed"),
        ("Wait,Half-width", 0.95, "assumed"),
        ("Mean (min),HW (min)", 0.95, "assumed"),
        ("Mean,95% CI half-width", 0.95, "read as those of 95%"),
        ("Average,Half Width (90%)", 0.9, "read as those of 90%"),
        ("wait_mean,wait_ci99", 0.99, "read as those of 99%"),
        ("mean,hw_0.975", 0.975, "read as those of 97.5%"),
    ],
)
def test_a_half_width_gives_the_variance_of_the_runs_behind_it(headings, level, words):
    runs = {"A": noise(6), "B": 2 * noise(25)}
    rows = [f"Scenario,{headings},Reps"]
    for name, x in runs.items():
        low, high = stats.ttest_1samp(x, 0).confidence_interval(level)
        rows.append(f"{name},{x.mean()},{(high - low) / 2},{len(x)}")
    table = read("\n".join(rows))
    assert table.summaries[2] == pytest.approx([x.var(ddof=1) for x in runs.values()])
    assert words in table.notes[0]


def test_a_mean_and_its_half_width_in_one_cell():
    apart = read(lines("plan,n,Mean,90% CI | A,4,1.5,2 | B,9,2.5,3"))
    together = read(lines("plan,n,Mean ± 90% CI | A,4,1.5 ± 2 | B,9,2.5±3"))
    assert together.summaries.tolist() == apart.summaries.tolist()


def test_the_half_widths_of_a_report():
    deviations = read_results(FOLDER / "half_width_a.csv").summaries[2] ** 0.5
    assert deviations == pytest.approx([2.41, 2.14, 2.95], abs=0.005)


def test_a_short_summary_beside_a_sheet_of_runs_is_a_cover():
    report = lines("Scenario,Reps,Average,Half Width | A,3,1004,15 | B,4,1006,20")
    assert read_outputs(xlsx(Report=report, Runs=LONG)) == RUNS
    with pytest.raises(ValueError, match="which sheet"):
        read(xlsx(Report=report, Settings=lines("parameter,value | arrival,3 | service,4")))


@pytest.mark.parametrize(
    ("heading", "names", "means", "are_measures"),
    [
        ("", "wait,cost", (5, 6), True),
        ("KPI", "Rückstand,Auslastung", (5, 6), True),
        ("", "Rückstand,Auslastung", (50, 0.8), True),
        ("name", "Queue1.WaitingTime,Queue1.NumberWaiting", (5, 6), True),
        ("algorithm", "PPO,DQN", (200, 4.5), False),
        ("name", "median,max,knn", (5, 6, 7), False),
        ("name", "north,south", (5, 6), False),
        ("name", "One server,Two servers", (50, 0.8), False),
        ("name", "Baseline,Kiosk", (50, 0.8), False),
        ("policy", "Shortest queue,Least time", (50, 0.8), False),
    ],
)
def test_rows_that_are_measures_draw_a_warning(heading, names, means, are_measures):
    rows = [f"{name},9,{mean},0.1" for name, mean in zip(names.split(","), means, strict=True)]
    table = read("\n".join([f"{heading},n,mean,sd", *rows]))
    assert (Kind.MAY_BE_MEASURES in kinds_of(table.warnings)) == are_measures


def test_measures_beside_scenarios_draw_that_warning_too():
    text = "Scenario,Response,n,mean,sd | A,wait,9,5,1 | A,cost,9,7,1 | B,wait,9,4,1 | B,cost,9,8,1"
    assert kinds_of(read(lines(text)).warnings) == {Kind.MAY_BE_MEASURES}


def test_measures_that_would_be_read_as_runs_draw_it_too():
    table = read(lines("KPI,Base,Kiosk | Wait,4.5,3.5 | Cost,70,80"), ignore=["KPI"])
    assert kinds_of(table.warnings) == {Kind.MAY_BE_MEASURES}
