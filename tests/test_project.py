"""The files that describe the project agree with each other and with the code."""

import re
import subprocess
import sys
import tomllib
from importlib import metadata

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import ocba_lib
from ocba_book import estimates, summary
from ocba_book.cli.book import PROFILES
from ocba_book.site.execute import code_cells
from ocba_book.site.quoted import fingerprint, read_quoted
from ocba_book.site.sources import choose_pages
from ocba_lib import models, plots
from ocba_lib._common import SOURCES

PAGES = choose_pages(SOURCES, [])
PROJECT = tomllib.loads((SOURCES / "pyproject.toml").read_text())["project"]


def read(name):
    return (SOURCES / name).read_text(encoding="utf-8")


def test_constraints_pin_every_requirement():
    lines = [line for line in read("constraints.txt").splitlines() if not line.startswith("#")]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( ; .*)?", line) for line in lines)
    pins = dict(line.split(" ;")[0].split("==") for line in lines)
    for group in [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]:
        for requirement in map(Requirement, group):
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier
            assert any(bound.operator in (">=", "==") for bound in requirement.specifier)


def test_conda_installs_what_make_installs():
    python, _, pip = yaml.safe_load(read("environment.yml"))["dependencies"]
    assert python.replace("python=", ">=") == PROJECT["requires-python"]
    assert "PINS := {}\nPACKAGES := {}\n".format(*pip["pip"]) in read("Makefile").replace('"', "")
    extras = re.search(r"\[(.*)\]", pip["pip"][1])[1].split(",")
    assert set(extras) == set(PROJECT["optional-dependencies"]) - {"benchmark", "notebooks"}


def test_citations_name_this_version():
    software = yaml.safe_load(read("CITATION.cff"))
    book = software["preferred-citation"]
    assert software["version"] == book["version"] == ocba_lib.__version__
    assert f"{software['license']} AND {book['license']}" == PROJECT["license"]
    for page in PAGES:
        assert f"ocba_lib-{ocba_lib.__version__}" not in page.text
        assert f"version {ocba_lib.__version__}" not in page.text


def test_the_notebooks_extra_has_what_the_notebooks_import_and_no_more():
    program = (
        "import sys, ocba_book.checks, ocba_book.page, ocba_book.parameters, ocba_book.summary,"
        "ocba_book.tournament; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=SOURCES, text=True)
    imported = {module.partition(".")[0] for module in loaded.split()}
    for page in PAGES:
        for cell in code_cells(page.notebook):
            imported |= set(re.findall(r"^(?:from|import) (\w+)", cell.source, flags=re.M))
    distributions = metadata.packages_distributions()
    needed = {canonicalize_name(one) for name in imported for one in distributions.get(name, [])}

    def names(extra):
        requirements = PROJECT["optional-dependencies"][extra]
        return {canonicalize_name(Requirement(text).name) for text in requirements}

    assert names("notebooks") <= needed
    assert needed & names("book") <= names("notebooks")


def test_the_stored_numbers_of_the_text_are_up_to_date():
    stored = read_quoted(SOURCES / "chapters")
    quoting = [page for page in PAGES if page.quotes_numbers]
    assert set(stored) == {page.name for page in quoting}, "run `make quoted`"
    for page in quoting:
        names = set(re.findall(r"\{glue:text\}`(\w+)`", page.text))
        assert stored[page.name]["code"] == fingerprint(page), f"run `make quoted` for {page.name}"
        assert names <= set(stored[page.name]["numbers"]), page.name


def test_the_readme_examples_run(capsys):
    examples = re.findall(r"```python\n(.*?)```", read("README.md"), flags=re.S)
    assert len(examples[0].splitlines()) <= 10
    for example in examples:
        exec(example, {})
    promised = re.findall(r"print\(.*\)  # (.*)", "".join(examples))
    assert promised and capsys.readouterr().out.splitlines() == promised


def test_the_readme_counts_what_the_archive_holds():
    assert summary.totals() in " ".join(read("README.md").split())


def test_every_public_name_is_in_the_reference_with_an_example():
    for module in (ocba_lib, models, plots, estimates):
        for name in module.__all__:
            assert f" {module.__name__}.{name}\n" in read("docs/api.md")
            assert ">>>" in getattr(module, name).__doc__, name


def test_every_page_is_in_the_table_of_contents():
    files = [*SOURCES.glob("chapters/**/*.md"), *SOURCES.glob("docs/*.md")]
    names = {file.relative_to(SOURCES).with_suffix("").as_posix() for file in files}
    assert names == {page.name for page in PAGES}


@pytest.mark.parametrize("page", [p for p in PAGES if p.notebook], ids=lambda page: page.name)
def test_notebooks_keep_the_conventions(page):
    for profile in PROFILES:
        page.parameters(profile, {})
    if page.chapter:
        assert page.defaults()
    if page.name.endswith("exercises"):
        marks = ["{exercise}", "} Hint", "{solution-start}", "{solution-end}"]
        assert {page.text.count(mark) for mark in marks} in ({4}, {5}, {6})
