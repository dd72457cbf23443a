"""The build's promises, on a book of two tiny notebooks."""

import json
import shutil
import subprocess
import sys
import threading
import time
import zipfile
from dataclasses import replace

import nbformat
import pytest
from filelock import FileLock
from pypdf import PdfReader

from ocba_book import results
from ocba_book.claims import NOT_REPRODUCED, claims
from ocba_book.cli import main
from ocba_book.site import build as builder
from ocba_book.site import cache
from ocba_book.site.build import build
from ocba_book.site.options import Options
from ocba_book.site.provenance import commit
from ocba_book.site.sources import BuildError, parameters_cell
from ocba_book.site.wheel import INSTALL, WHEEL
from ocba_lib._common import SOURCES

NOTEBOOK = """---
jupytext: {{text_representation: {{extension: .md, format_name: myst}}}}
kernelspec: {{name: python3, display_name: Python 3, language: python}}
profiles:
  smoke: {{size: 2}}
---
# {title}

Some prose.

```{{code-cell}} python
:tags: [parameters]
size = 10  # a whole number from 1 to 50
```

```{{code-cell}} python
open({log!r}, "a").write("{title} ")
print("twice is", 2 * size)
```
"""


@pytest.fixture
def book(tmp_path, foreign_kernel):
    root = tmp_path / "source"
    shutil.copytree(SOURCES / "chapters/_static", root / "chapters/_static")
    for name in ("_config.yml", "chapters/references.bib"):
        shutil.copy(SOURCES / name, root / name)
    (root / "chapters/index.md").write_text("# Front\n\nSee [the second](2_b/index.md).\n")
    for chapter in ("1_a", "2_b"):
        (root / "chapters" / chapter).mkdir()
        text = NOTEBOOK.format(title=chapter, log=str(tmp_path / "log"))
        (root / "chapters" / chapter / "index.md").write_text(text)
    entries = "".join(f"  - file: chapters/{chapter}/index\n" for chapter in ("1_a", "2_b"))
    (root / "_toc.yml").write_text(f"format: jb-book\nroot: chapters/index\nchapters:\n{entries}")
    return Options(out=tmp_path / "out {x} [1]", root=root, profile="smoke")


def ran(book):
    """Return the notebooks that were executed since the last call."""
    log = book.out.parent / "log"
    names = log.read_text().split() if log.exists() else []
    log.unlink(missing_ok=True)
    return names


def edit(book, old, new, page="2_b/index"):
    file = book.root / "chapters" / f"{page}.md"
    file.write_text(file.read_text().replace(old, new))


def append_line(file, line):
    with file.open("a", encoding="utf-8") as opened:
        opened.write(f"{line}\n")


def execute(book, **changes):
    """Run the notebooks without rendering them, and return those that were not cached."""
    options = replace(book, **changes)
    with builder._workspace(options.out) as work:
        builder.run_all(builder.choose_pages(options.root, options.only), options, work)
    return ran(book)


def test_a_failure_leaves_the_last_good_book(book):
    sources = sorted(book.root.rglob("*"))
    page = build(book).parent / "chapters/2_b/index.html"
    good = page.read_text()
    assert "twice is 4" in good and sorted(book.root.rglob("*")) == sources
    notebook = nbformat.read(book.out / "notebooks/2_b/index.ipynb", 4)
    assert parameters_cell(notebook).source == "size = 2  # a whole number from 1 to 50"
    assert str(book.out) not in json.dumps(notebook)

    edit(book, "2 * size", "size / 0")
    with pytest.raises(BuildError, match=r"(?s)2_b/index.md failed in code cell 2.*ZeroDivision"):
        build(book)
    edit(book, "size / 0", "2 * size")
    edit(book, "Some prose.", "A {ref}`missing-label`.")
    with pytest.raises(BuildError, match="missing-label"):
        build(book)
    assert page.read_text() == good

    ran(book)
    edit(book, "A {ref}`missing-label`.", "New words.")
    build(book)
    assert "New words." in page.read_text() and ran(book) == []

    shutil.rmtree(book.out / ".ocba")  # the cache may go, and the book is still known for ours
    assert execute(book, only=["1"]) == ["1_a"]


def test_one_chapter_alone_and_the_launch_buttons(book):
    config = book.root / "_config.yml"
    config.write_text(config.read_text().replace('url: ""', 'url: "https://github.com/a/b"'))
    html = build(replace(book, only=["1"], parameters={"size": 21})).parent
    page = (html / "chapters/1_a/index.html").read_text()
    assert "twice is 42" in page and not (html / "chapters/2_b").exists()
    assert "mybinder.org/v2/gh/a/b/gh-pages" in page
    assert "github/a/b/blob/gh-pages/_sources/chapters/1_a/index.ipynb" in page
    requirement = f"ocba-lib[notebooks] @ git+https://github.com/a/b@{head()}"
    assert requirement in (html / "_sources/chapters/1_a/index.ipynb").read_text()
    assert (html / "requirements.txt").read_text() == f"{requirement}\n"
    assert (html / ".nojekyll").exists()
    assert (html / "runtime.txt").read_text() == "python-{}.{}\n".format(*sys.version_info)
    assert f'href="../../{WHEEL}"' in page and INSTALL in page
    assert "ocba_lib/_sources/chapters/primer.md" in zipfile.ZipFile(html / WHEEL).namelist()


def head():
    return commit().removesuffix("-dirty")


def test_a_handout_has_one_chapter_with_the_books_numbers(book, chromium):
    pages = ["1_a/index", "2_b/index", "bibliography"]
    parts = [
        {
            "caption": "Both",
            "numbered": 2,
            "chapters": [{"file": f"chapters/{p}"} for p in pages[:2]],
        },
        {"caption": "Reference", "chapters": [{"file": "chapters/bibliography"}]},
    ]
    toc = {"format": "jb-book", "root": "chapters/index", "parts": parts}
    (book.root / "_toc.yml").write_text(json.dumps(toc))
    shutil.copy(SOURCES / "chapters/bibliography.md", book.root / "chapters")
    edit(book, "See", "{cite:t}`hong2021`. See", page="index")
    theorem = ":::{prf:theorem} Sums\n:label: sums\n$$ 1 + 1 $$ (eq-sum)\n:::"
    edit(book, "Some prose.", f"{theorem}\n\n{{cite:t}}`chen2000` and [the front](../index.md).")

    repository = "https://github.com/A/b.git"
    html = build(replace(book, only=["2"], pdf=True, repository=repository)).parent
    text = " ".join(page.extract_text() for page in PdfReader(book.out / "book.pdf").pages)
    assert "Theorem 2.1" in text and "(2.1)" in text and "Bibliography" in text
    assert "Front" not in text and "Hong" not in text and "1_a" not in text

    page = (html / "chapters/2_b/index.html").read_text()
    assert (
        "Theorem 2.1" in page and 'href="../../book.pdf"' in page and (html / "book.pdf").exists()
    )
    assert "mybinder.org/v2/gh/A/b/gh-pages" in page
    download = (html / "notebooks/2_b/index.ipynb").read_text()
    assert "Theorem 2.1" in download and "https://a.github.io/b/chapters/index.html" in download


def test_an_unusual_value_is_built_with_a_warning(book, capsys):
    options = replace(book, parameters={"size": "1e3"})
    builder._check_options(builder.choose_pages(book.root, ["1"]), options)
    assert (
        "size = 1000 is outside its range, a whole number from 1 to 50" in capsys.readouterr().err
    )


def test_the_cache_is_never_stale(book, copied_packages, monkeypatch, tmp_path):
    (tmp_path / "data").mkdir()
    monkeypatch.setattr(cache, "DATA", tmp_path / "data")
    edit(book, "print(", "from ocba_lib import OCBA\nprint(")
    book = replace(book, only=["2"])
    assert execute(book) == ["2_b"]
    assert execute(book, workers=1) == []
    for entry in book.out.rglob("*.zip"):
        entry.write_bytes(entry.read_bytes().replace(b"twice is 4", b"twice is 5"))
    assert execute(book) == ["2_b"]
    assert execute(book, fresh=True) == ["2_b"]
    assert execute(book, parameters={"size": 3}) == ["2_b"]
    for changed in (copied_packages / "ocba_lib/core/rule.py", tmp_path / "data/flights.csv"):
        append_line(changed, "new = 1")
        assert execute(book) == ["2_b"]
    append_line(copied_packages / "ocba_book/cli/lab.py", "new = 1")
    assert execute(book) == []


def test_verdicts_follow_a_renewed_archive_without_a_rerun(book, monkeypatch, tmp_path):
    claim = next(c for c in claims().values() if c.kind == "comparison" and not c.not_comparable)
    measure = f"page.measure({claim.id!r}, 5, 0.1)\npage.verdicts({claim.exhibit!r})\n"
    edit(book, "print(", f"from ocba_book import page\n{measure}print(")
    edit(book, "print(", "archived_measurements = 0\nprint(", page="1_a/index")
    archive = tmp_path / "archive"
    archive.mkdir()
    for module in (results, cache):
        monkeypatch.setattr(module, "ARCHIVE", archive)

    def shown(archived):
        (archive / "scorecard.csv").write_text(f"id,ours,stderr\n{claim.id},{archived},0.1\n")
        with builder._workspace(book.out) as work:
            notebooks = builder.run_all(builder.choose_pages(book.root, []), book, work)
        return json.dumps(notebooks["chapters/2_b/index"])

    assert NOT_REPRODUCED not in shown(5) and sorted(ran(book)) == ["1_a", "2_b"]
    assert NOT_REPRODUCED in shown(-5) and ran(book) == ["1_a"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("signal", [2, 9], ids=["interrupted", "killed"])
def test_a_stopped_build_resumes(book, signal):
    gate = book.out.parent / "gate"  # the second notebook hangs until this file exists
    log = book.out.parent / "log"
    wait = f"import os, time\nif not os.path.exists({str(gate)!r}):\n    time.sleep(60)\n"
    edit(book, "print(", wait + "print(")
    program = f"""
import signal
from pathlib import Path
from ocba_book.site import runner
from ocba_book.site.build import Options, build

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
runner.FORK_FROM = 1  # as for the whole book
build(Options(Path({str(book.out)!r}), "smoke", workers=1, root=Path({str(book.root)!r})))
"""
    process = subprocess.Popen([sys.executable, "-c", program], cwd=SOURCES, stderr=subprocess.PIPE)
    while process.poll() is None and not (log.exists() and "2_b" in log.read_text()):
        time.sleep(0.1)
    process.send_signal(signal)
    # The pipe closes only when the kernels have ended too, and the second would hang for longer.
    process.communicate(timeout=50)
    assert process.returncode != 0 and ran(book) == ["1_a", "2_b"]
    gate.touch()
    assert execute(book) == ["2_b"]


def test_other_peoples_folders_and_builds_are_left_alone(book):
    (book.out / "results").mkdir(parents=True)
    with pytest.raises(BuildError, match="not made by this command"):
        build(book)
    (book.out / ".ocba").mkdir()
    with FileLock(book.out / ".ocba/lock"), pytest.raises(BuildError, match="another build"):
        build(book)


@pytest.mark.parametrize(
    ("arguments", "known"),
    [
        (["--only", "9"], "2_better_than_optimal"),
        (["-p", "macro_replication", "5"], "macro_replications"),
        (["-p", "n0", "ten"], "n0 must be a whole number from"),
        (["--repository", "me/book"], "https://github.com/OWNER/NAME"),
        (["--workers", "0"], "-1 (all cores)"),
    ],
)
def test_an_unknown_choice_lists_the_known_ones(arguments, known, capsys, tmp_path):
    assert main(["book", "--out", str(tmp_path / "out"), *arguments]) == 1
    assert known in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_an_unknown_profile_lists_the_known_ones(capsys):
    with pytest.raises(SystemExit):
        main(["book", "--profile", "huge"])
    assert "standard" in capsys.readouterr().err.splitlines()[-1]


def test_cache_keys_are_worked_out_on_one_thread_before_any_page_runs(book, monkeypatch):
    # Python 3.11 fails now and then if two threads parse code at once.
    notebook_key = cache.notebook_key
    calls = []

    def watched(*arguments):
        calls.append((threading.current_thread(), ran(book)))
        return notebook_key(*arguments)

    monkeypatch.setattr(cache, "notebook_key", watched)
    assert sorted(execute(book)) == ["1_a", "2_b"]
    assert calls == [(threading.current_thread(), [])] * 2
