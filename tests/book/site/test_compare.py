"""``ocba compare``, on small invented runs."""

import numpy as np
import pytest

from ocba_book.cli import main
from ocba_book.site.compare import DIFFERS, FALSE_ALARM, Run, compare, report
from tests.book.site.invented_runs import scorecard, write_build


@pytest.fixture
def run_compare(tmp_path, capsys):
    """Return a function that compares two runs, and gives the exit status and all the output."""

    def run_compare(ours, theirs):
        first = write_build(tmp_path / "a", ours)
        second = write_build(tmp_path / "b", theirs)
        status = main(["compare", str(first), "--against", str(second)])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return run_compare


@pytest.mark.parametrize(
    ("ours", "theirs", "status", "phrase"),
    [
        ((11.0, 0.3), (10.0, 0.4), 0, "2 of 2 claims agree"),
        ((12.0, 0.3), (10.0, 0.4), 3, "4.0 standard errors apart"),
        ((3e-9, 1e-10), (2e-9, 1e-10), 3, "DIFFERS   x"),
        ((0.3, 0), (0.1 + 0.2, 0), 0, "2 of 2"),
        ((0.301, 0), (0.3, 0), 3, "DISAGREE on 1"),
        ((np.inf, 0), (40.0, 1), 3, "not reached against 40"),
        ((np.inf, 0), (np.inf, 0), 0, "2 of 2"),
        ((np.nan, np.nan), (1.0, 0.1), 0, "undecided x"),
        ((5.0, np.inf), (1.0, 0.1), 0, "1 of 2 claims agree"),
    ],
)
def test_the_exit_status_says_whether_two_runs_agree(run_compare, ours, theirs, status, phrase):
    code, output = run_compare({"x": ours, "y": (1, 1)}, {"x": theirs, "y": (1, 1)})
    assert code == status and phrase in output


def test_claims_that_one_run_lacks_are_counted(run_compare):
    code, output = run_compare({"x": (1, 1)}, {"x": (1, 1), "y": (1, 1), "z": (1, 1)})
    assert code == 0 and "only the other has them: 2" in output and "1 of 1" in output


def test_nothing_compared_is_no_agreement(run_compare):
    code, output = run_compare({"x": (1, 1)}, {"y": (1, 1)})
    assert code == 1 and "no measured claim in common" in output


def test_a_folder_without_sound_results_is_refused(tmp_path, capsys):
    assert main(["compare", str(tmp_path)]) == 1 and "ocba book" in capsys.readouterr().err
    (tmp_path / "scorecard.csv").write_text("id,ours\nx,1\n")
    assert main(["compare", str(tmp_path)]) == 1 and "stderr" in capsys.readouterr().err


def test_chance_alone_seldom_fails_a_rerun():
    rng = np.random.default_rng(1)
    trials = 300

    def run():
        return scorecard({claim: (rng.normal(), 1.0) for claim in range(115)})

    failures = 0
    for _ in range(trials):
        outcomes = compare(run(), run())["outcome"]
        if (outcomes == DIFFERS).any():
            failures += 1
    assert failures <= 3 * FALSE_ALARM * trials  # at 3 standard errors, about 80 would fail


@pytest.mark.parametrize(("everything", "value"), [(False, 1), (True, 1), (False, 99)])
def test_the_option_to_list_all_is_suggested_only_if_a_claim_is_hidden(tmp_path, everything, value):
    ours = Run(tmp_path, scorecard({"x": (value, 1)}).assign(verdict="inconclusive"), {})
    theirs = Run(tmp_path, scorecard({"x": (1, 1)}), {})
    text = report(compare(ours.scorecard, theirs.scorecard), ours, theirs, everything=everything)
    assert "inconclusive in only one of the runs: 1." in text
    assert ("Pass --all" in text) != (" x: " in text)
