"""The command with the shells and encodings of other machines."""

import io
import json
import shlex
import sys
from pathlib import Path

import pytest

from ocba_book.cli import main, shell
from ocba_book.results import ARCHIVE

OUTPUTS = [3.1, 1.4, 4.1, 5.9, 2.6, 5.3, 5.8, 9.7, 9.3, 2.3]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_runs(*names):
    for shift, name in enumerate(names):
        Path(name).parent.mkdir(exist_ok=True)
        lines = ["cost", *(f"{output * (1 + shift):.2f}" for output in OUTPUTS)]
        Path(name).write_text("\n".join(lines), encoding="utf-8")


def designs_read(capsys, *words):
    assert main(["allocate", *words, "--add", "10", "--json"]) == 0
    return list(json.loads(capsys.readouterr().out)["runs"])


def printed_in(encoding, monkeypatch, *words):
    """Return the exit status, and all that the command prints to streams of that encoding."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    try:
        status = main(words)
    except SystemExit as stop:
        status = stop.code
    assert stream.errors == "strict"
    stream.flush()
    return status, stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(("encoding", "sign"), [("cp1252", "±"), ("cp437", "±"), ("ascii", "+/-")])
def test_a_comparison_is_readable_in_an_old_encoding(monkeypatch, encoding, sign):
    status, text = printed_in(encoding, monkeypatch, "compare", str(ARCHIVE), "--all")
    assert status == 0
    assert f" {sign} " in text
    assert ": -" in text
    assert "\\u2212" not in text


@pytest.mark.parametrize(
    ("words", "expected_status"),
    [
        (["allocate", "λ.csv", "b.csv", "--add", "10"], 0),
        (["compare", "λ"], 1),
        (["book", "--profile", "λ"], 2),
    ],
)
def test_a_letter_that_cannot_be_shown_becomes_an_escape(monkeypatch, words, expected_status):
    write_runs("λ.csv", "b.csv")
    status, text = printed_in("ascii", monkeypatch, *words)
    assert status == expected_status
    assert "\\u03bb" in text


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        (r"C:\runs\größe-1.csv", r"C:\runs\größe-1.csv"),
        ("--skip-failed", "--skip-failed"),
        ("-1.5", "-1.5"),
        ("", '""'),
        ('5" pipe', '"5"" pipe"'),
        *[
            (word, f'"{word}"')
            for word in (
                *("count sheep", "1%", "R&D", "<COLUMN>", "a^2", "a|b", "[step]", "f(x)", "{a}"),
                *(",", ";", "@a", "#", "it's", "cost ($)", "-a.b", "--value=-a.b", r"my runs\a"),
            )
        ],
    ],
)
def test_one_line_serves_both_shells_of_windows(monkeypatch, word, typed):
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell.join(["ocba", word]) == f"ocba {typed}"


@pytest.mark.parametrize(
    ("word", "for_cmd", "for_powershell"),
    [
        ("Al's $cost", '"Al\'s $cost"', "'Al''s $cost'"),
        ("a`b", '"a`b"', "'a`b'"),
        ("%time% a", '^%time^%" a"', '"%time% a"'),
        ("my runs\\", '"my runs\\\\"', "'my runs\\'"),
    ],
)
def test_powershell_gets_its_own_line_where_it_must(monkeypatch, word, for_cmd, for_powershell):
    monkeypatch.setattr(sys, "platform", "win32")
    lines = shell.join(["ocba", word]).splitlines()
    assert lines == [f"ocba {for_cmd}", f"Or, in PowerShell: ocba {for_powershell}"]


def test_other_systems_get_posix_quotes(monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    assert shell.join(["ocba", "$a b"]) == "ocba '$a b'"


def test_a_suggestion_keeps_words_that_start_with_a_dash(capsys):
    rows = [f"{'AB'[run % 2]}\t{output}" for run, output in enumerate([*OUTPUTS, "NaN"])]
    Path("-runs.tsv").write_text("\n".join(["design\t-cost", *rows]), encoding="utf-8")
    given = ["allocate", "--add", "10", "--value=-cost", "--delimiter", "tab", "--", "-runs.tsv"]
    assert main(given) == 1
    suggestion = capsys.readouterr().err.partition("ocba allocate ")[2]
    assert "\t" not in suggestion
    assert designs_read(capsys, *shlex.split(suggestion.replace("\\", "/"))) == ["A", "B"]


def test_a_pattern_is_expanded_in_sorted_order(capsys):
    write_runs("c.csv", "a.csv", "b.csv", "d.txt")
    assert designs_read(capsys, "*.csv") == ["a", "b", "c"]
    assert designs_read(capsys, "?.txt", "a.csv") == ["d", "a"]


def test_brackets_are_part_of_a_name(capsys):
    write_runs("set[1]/runs[1].csv", "set[1]/runs1.csv", "set1/other.csv")
    assert designs_read(capsys, "set[1]/*.csv") == ["runs1", "runs[1]"]
    assert designs_read(capsys, "set[1]/runs[1].csv", "set1/*") == ["runs[1]", "other"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no such name")
def test_a_file_whose_name_looks_like_a_pattern_is_read(capsys):
    write_runs("a?.csv", "ab.csv", "c.csv")
    assert designs_read(capsys, "a?.csv", "c.csv") == ["a?", "c"]


def test_a_pattern_that_matches_nothing_is_an_error(capsys):
    write_runs("a.csv", "b.csv")
    assert main(["allocate", "*.csv", "*.tsv", "--add", "10"]) == 1
    assert "no file matches the pattern *.tsv" in capsys.readouterr().err


def test_the_output_never_overwrites_a_file_that_a_pattern_matched(capsys):
    write_runs("a.csv", "b.csv")
    before = Path("b.csv").read_bytes()
    assert main(["allocate", "*.csv", "--add", "10", "--output", "b.csv"]) == 1
    assert "would overwrite" in capsys.readouterr().err
    assert Path("b.csv").read_bytes() == before
