"""Every sample file gives the same answer through ``ocba allocate`` and through Python."""

import json
import math
import re

import pytest

from ocba_book.cli import main
from ocba_lib import Selector, read_results
from tests import FIXTURES

FOLDER = FIXTURES / "results"
FILES = sorted(path.name for path in FOLDER.iterdir())

# Each question as the command's flags, and as the arguments of `Selector`.
QUESTIONS = {
    "plain": ([], {}),
    "maximize": (["--maximize"], {"maximize": True}),
    "paired": (["--paired"], {"common_random_numbers": True}),
    "tolerance": (["--tolerance", "1%"], {"tolerance": "1%"}),
}

# Files that are refused on their own, with the arguments of `read_results` that settle them.
HINTED = [
    (["failed_runs_a.csv"], {"skip_failed": True}),
    (["jaamsim_a.dat"], {"design": "Scenario", "value": "3"}),
    (["jaamsim_headed.dat"], {"design": "Scenario", "value": "3"}),
    (["long_names.csv"], {"design": ["advertising-intensity", "word-of-mouth-strength", "4"]}),
    (["mesa_a.csv"], {"value": "Backlog"}),
    (["netlogo_spreadsheet_a.csv"], {"design": "gates", "value": "exit-time"}),
    (["perfile_one_oven.dat", "perfile_two_ovens.dat"], {"value": "2"}),
    (["r_na_other_column.csv"], {"value": "mean_wait"}),
]


@pytest.fixture
def command(monkeypatch, capsys):
    """Return a function that gives the command's report, or the message with which it refuses."""
    monkeypatch.chdir(FOLDER)

    def run(files, flags):
        status = main(["allocate", *files, "--add", "10", "--json", *flags])
        printed = capsys.readouterr()
        if status == 0:
            return json.loads(printed.out)
        message = printed.err.strip().rpartition("ocba allocate: ")[2]
        return re.split(r"\. (?:For example|Fill in \w+ in): ocba allocate", message)[0]

    return run


def python(files, hints, options):
    """Return Python's result, or the message with which it refuses."""
    try:
        table = read_results(files, **hints)
        return Selector.from_results(table, budget=10**6, **options).result()
    except ValueError as error:
        return str(error)


def as_flags(hints):
    flags = []
    for name, value in hints.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            flags.append(flag)
        elif isinstance(value, list):
            for column in value:
                flags += [flag, column]
        else:
            flags += [flag, value]
    return flags


def known(number):
    return None if math.isnan(number) else number


def assert_agree(report, result):
    if isinstance(report, str) or isinstance(result, str):
        assert report == result
        return
    assert report["best"] == result.best
    assert list(report["mean"]) == list(result.designs)
    assert list(report["mean"].values()) == [known(mean) for mean in result.means]
    assert list(report["runs"].values()) == result.counts.tolist()
    assert report["confidence"] == known(result.pcs)
    assert report["warnings"] == list(result.warnings)
    assert report["notes"] == list(result.notes)


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("file", FILES)
def test_a_file_alone_gets_the_same_answer_or_refusal(command, file, question):
    flags, options = QUESTIONS[question]
    assert_agree(command([file], flags), python([file], {}, options))


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize(("files", "hints"), HINTED, ids=[files[0] for files, _ in HINTED])
def test_a_file_with_hints_gets_the_same_answer(command, files, hints, question):
    flags, options = QUESTIONS[question]
    report = command(files, as_flags(hints) + flags)
    assert_agree(report, python(files, hints, options))
    if question == "plain":
        assert isinstance(report, dict)


def test_a_limit_gets_the_same_answer(command):
    report = command(["mesa_a.csv"], ["--value", "Backlog", "--at-most", "Patience", "5"])
    hints = {"value": "Backlog", "measures": "Patience"}
    assert isinstance(report, dict)
    assert_agree(report, python(["mesa_a.csv"], hints, {"at_most": {"Patience": 5}}))
