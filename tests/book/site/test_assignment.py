"""``ocba assignment`` writes what nbgrader expects, and its solutions earn every point."""

import re

import nbformat
import pytest

from ocba_book.checks.catalogue import EXERCISES
from ocba_book.cli import main
from ocba_book.site import assignment
from ocba_book.site.exercises import with_other_numbers
from ocba_book.site.links import Links
from ocba_book.site.plain import surroundings_of
from ocba_book.site.sources import choose_pages
from ocba_lib._common import SOURCES
from tests.book.scripts import Script

SEED = 2027
PAGES = choose_pages(SOURCES, [])
SOLUTION = re.compile("### BEGIN SOLUTION.*### END SOLUTION", flags=re.S)


def failed_tests(notebook, solved):
    """Run the code cells, with or without the solutions, and say which test cells fail."""
    script = Script({})
    script.variables["display"] = repr
    failed = {}
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        source = cell.source if solved else SOLUTION.sub("", cell.source)
        settings = cell.metadata.get("nbgrader", {})
        try:
            script.run(nbformat.v4.new_code_cell(source))
        except AssertionError:
            failed[settings["grade_id"]] = True
        else:
            if settings.get("grade"):
                failed[settings["grade_id"]] = False
    return failed


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page.name.endswith("/exercises")], ids=lambda p: p.chapter
)
def test_an_unanswered_assignment_runs_and_earns_nothing(page):
    surroundings = surroundings_of(page, PAGES, SOURCES, Links())
    notebook = assignment._source_notebook(with_other_numbers(page, SEED), SEED, surroundings)
    nbformat.validate(notebook)
    failed = failed_tests(notebook, solved=False)
    assert len(failed) >= 3 and all(failed.values())

    settings = [cell.metadata.nbgrader for cell in notebook.cells if "nbgrader" in cell.metadata]
    assert len({one.grade_id for one in settings}) == len(settings)
    written = [one for one in settings if one.solution and one.grade]
    assert len(written) == page.text.count("{exercise}")
    for cell in notebook.cells:  # nbgrader removes solutions from these cells alone
        if "SOLUTION" in cell.source:
            assert cell.metadata.nbgrader.solution
        assert "**Solution**" not in cell.source and not cell.get("outputs")


def test_the_command_writes_matching_solutions_and_overwrites_nothing(tmp_path, capsys):
    command = ["assignment", "1", "--seed", str(SEED), "--out", str(tmp_path)]
    (tmp_path / "nbgrader_config.py").write_text("mine")
    assert main(command) == 0
    source = nbformat.read(tmp_path / "source/chapter1/exercises.ipynb", 4)
    solutions = nbformat.read(tmp_path / "solutions/chapter1/exercises.ipynb", 4)

    means = EXERCISES["ex-1-pencil"].numbers(SEED)["sample_means"]
    for notebook in (source, solutions):
        assert f"sample_means = {means}" in "".join(cell.source for cell in notebook.cells)
    assert means != [0, 1, 2] and "shares: Right." in str(solutions.cells)
    assert not any(failed_tests(source, solved=True).values())

    assert main(command) == 1 and "exists already" in capsys.readouterr().err
    assert main([*command, "--name", "../up"]) == 1 and "--name" in capsys.readouterr().err
    assert (tmp_path / "nbgrader_config.py").read_text() == "mine"
