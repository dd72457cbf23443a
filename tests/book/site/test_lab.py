"""``ocba lab``, from its folder of notebooks to a run in a browser."""

import os
import re
import subprocess
import sys
from urllib.parse import unquote

import nbformat
import pytest
from playwright.sync_api import expect

from ocba_book.cli import main
from ocba_book.site.lab import CONTENTS, RECORD, write_notebooks
from ocba_book.site.quoted import read_quoted
from ocba_book.site.sources import parameters_cell
from ocba_lib._common import SOURCES

EXPERIMENTS = "2_better_than_optimal/experiments.ipynb"


def test_a_readers_edits_are_never_overwritten(tmp_path):
    assert write_notebooks(tmp_path, "standard") == []
    contents = nbformat.read(tmp_path / CONTENTS, 4).cells[0].source
    written = {file.relative_to(tmp_path).as_posix() for file in tmp_path.rglob("*.ipynb")}
    linked = set(re.findall(r"\]\((.*?)\)", contents))
    assert linked == written - {CONTENTS}
    assert len(written) > 30
    standard = (tmp_path / EXPERIMENTS).read_text(encoding="utf-8")
    assert "image/png" not in standard

    (tmp_path / "primer.ipynb").write_text("my work")
    (tmp_path / CONTENTS).unlink()
    assert write_notebooks(tmp_path, "smoke") == ["primer.ipynb"]
    assert (tmp_path / CONTENTS).exists()
    assert (tmp_path / EXPERIMENTS).read_text(encoding="utf-8") != standard  # untouched, so renewed

    (tmp_path / RECORD).write_text("damaged")
    assert write_notebooks(tmp_path, "smoke") == ["primer.ipynb"]
    assert (tmp_path / "primer.ipynb").read_text() == "my work"


def test_an_autosave_is_no_edit_but_a_run_is(tmp_path):
    write_notebooks(tmp_path, "standard")
    for name in (CONTENTS, EXPERIMENTS, "primer.ipynb", "index.ipynb"):
        notebook = nbformat.read(tmp_path / name, 4)
        notebook.metadata.language_info.version = "3.11.7"  # as JupyterLab adds on opening
        if name == "primer.ipynb":
            parameters_cell(notebook).execution_count = 1
        if name == "index.ipynb":
            notebook.cells[0].source += " My note."
        nbformat.write(notebook, tmp_path / name)
    autosaved = (tmp_path / EXPERIMENTS).read_bytes()
    assert write_notebooks(tmp_path, "smoke", solutions=False) == ["index.ipynb", "primer.ipynb"]
    assert (tmp_path / EXPERIMENTS).read_bytes() != autosaved
    assert "with solutions" not in (tmp_path / CONTENTS).read_text(encoding="utf-8")


def test_an_unrun_notebook_has_its_numbers_and_working_links(tmp_path):
    write_notebooks(tmp_path, "standard")
    texts = {}
    for file in tmp_path.rglob("*.ipynb"):
        cells = nbformat.read(file, 4).cells
        prose = [output.data["text/markdown"] for c in cells for output in c.get("outputs", [])]
        assert not any("later=" in cell.source for cell in cells), file
        markdown = [cell.source for cell in cells if cell.cell_type == "markdown"]
        texts[file] = "\n".join(markdown + prose)
    gain = read_quoted(SOURCES / "chapters")["chapters/primer"]["numbers"]["far"]
    assert gain in texts[tmp_path / "primer.ipynb"]

    links = 0
    for file, text in texts.items():
        assert ".md)" not in text and ".md#" not in text, file
        for path, anchor in re.findall(r"\]\(([\w./]+\.ipynb|(?=#))#?([^)]*)\)", text):
            target = (file.parent / path).resolve() if path else file
            headings = re.findall(r"^#+ (.*)", texts[target], flags=re.M)
            assert not anchor or unquote(anchor) in [h.replace(" ", "-") for h in headings], anchor
            links += 1
    assert links > 150


def test_an_impossible_port_is_refused(tmp_path, capsys):
    assert main(["lab", "--port", "70000", "--out", str(tmp_path)]) == 1
    assert "--port" in capsys.readouterr().err and not list(tmp_path.iterdir())


@pytest.fixture
def lab(browser, tmp_path, foreign_kernel):
    """Start the command as a reader would, and return the address that it prints."""
    config = tmp_path / "config"
    config.mkdir()
    (config / "jupyter_server_config.py").write_text('c.ServerApp.ip = "localhost"')
    places = {"JUPYTER_CONFIG_DIR": config, "JUPYTER_RUNTIME_DIR": tmp_path, "PYTHONPATH": SOURCES}
    command = ["-m", "ocba_lib", "lab", "--profile", "smoke", "--no-browser", "--port", "0"]
    with subprocess.Popen(
        [sys.executable, *command],
        cwd=tmp_path,
        env=os.environ | {name: str(place) for name, place in places.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as server:
        try:
            # Our address must overrule the one that is configured, which would be printed first.
            yield next(line.split()[-1] for line in server.stdout if "http://" in line)
        finally:
            server.terminate()
            server.communicate()


def open_notebook(browser, lab, file, words):
    """Follow a link on the contents page, and return the tab and the notebook once it is ready."""
    tab = browser.new_page(viewport={"width": 1366, "height": 900})
    tab.set_default_timeout(120_000)
    tab.route(lambda url: not url.startswith("http://127.0.0.1:"), lambda route: route.abort())
    tab.goto(lab)
    tab.locator(f'.jp-RenderedMarkdown a[href*="{file}"]').click()
    notebook = tab.locator(".jp-NotebookPanel", has_text=words)
    expect(notebook.locator(".jp-Notebook-ExecutionIndicator")).to_have_attribute(
        "data-status", "idle", timeout=120_000
    )
    return tab, notebook


def run_all(tab):
    tab.get_by_role("menuitem", name="Run", exact=True).click()
    tab.locator('.lm-Menu [data-command="runmenu:run-all"]').click()


@pytest.mark.book
def test_the_prose_follows_a_run_with_another_parameter(lab, browser, tmp_path):
    assert lab.startswith("http://127.0.0.1:") and "token=" in lab
    tab, notebook = open_notebook(browser, lab, EXPERIMENTS, "macro_replications")
    prose = notebook.locator(".jp-OutputArea .jp-RenderedMarkdown")
    expect(prose.filter(has_text="400,000").first).to_be_attached(timeout=120_000)

    source = parameters_cell(nbformat.read(tmp_path / "ocba-notebooks" / EXPERIMENTS, 4)).source
    changed = re.sub(r"macro_replications = \S+", "macro_replications = 1234", source)
    notebook.locator(".cm-content", has_text="macro_replications = ").first.fill(changed)
    run_all(tab)

    expect(prose.filter(has_text="1,234").first).to_be_attached(timeout=240_000)
    verdict = notebook.locator(".ocba-finding > summary > .verdict").first
    expect(verdict).to_have_css("display", "block", timeout=240_000)  # as an item of a flexbox
    expect(verdict).not_to_have_css("background-color", "rgba(0, 0, 0, 0)")
    expect(notebook).not_to_contain_text("For the text")


@pytest.mark.book
def test_a_check_answers_a_wrong_and_then_a_right_answer(lab, browser):
    file = "1_asymptotic_allocation/exercises_without_solutions.ipynb"
    tab, notebook = open_notebook(browser, lab, file, "Exercise 1.1: Shares by hand")
    response = notebook.locator(".ocba-feedback", has_text="shares").first
    answers = {
        "[0.43, 0.38, 0.19]": "Not right. You may have left out the square",
        "[0.45, 0.44, 0.11]": "Right.",
    }
    for answer, words in answers.items():
        editor = notebook.locator(".cm-content", has_text=re.compile("^shares = ")).first
        editor.scroll_into_view_if_needed()
        editor.fill(f"shares = {answer}")
        run_all(tab)
        expect(response).to_contain_text(f"shares {words}", timeout=120_000)
