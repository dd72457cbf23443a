"""The book's source pages: which there are, and the parameters that each will run with."""

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import jupytext
import yaml
from nbformat import NotebookNode

from ocba_book.parameters import checked_values, is_range

BIBLIOGRAPHY = "chapters/references.bib"


class BuildError(ValueError):
    """The build cannot go on, for a reason that the message gives in full."""


@dataclass(frozen=True)
class Page:
    """One page of the table of contents. `notebook` is None for a page without code."""

    name: str  # such as "chapters/1_asymptotic_allocation/index"
    text: str
    notebook: NotebookNode | None

    @property
    def chapter(self) -> str:
        """The chapter's folder, or "" for the front and back matter."""
        parts = PurePosixPath(self.name).parts
        is_in_a_chapter = len(parts) == 3  # chapters/<folder>/<page>
        return parts[1] if is_in_a_chapter else ""

    @property
    def chapter_number(self) -> str:
        """The number with which the chapter's folder begins, or "" outside the chapters."""
        return self.chapter.partition("_")[0]

    @property
    def title(self) -> str:
        """The first heading below the header."""
        body = self.text
        if body.startswith("---"):  # a comment in the YAML header would look like a heading
            body = body.split("\n---\n", 1)[-1]
        heading = re.search(r"^# (.*)", body, flags=re.MULTILINE)
        return heading[1] if heading else self.name

    @property
    def is_summary(self) -> bool:
        """Whether the page reads the other pages' results, and so must run after them."""
        return self.notebook is not None and bool(self.notebook.metadata.get("summary"))

    @property
    def has_exercises(self) -> bool:
        """Whether the page sets any exercise."""
        return "{exercise}" in self.text

    @property
    def quotes_numbers(self) -> bool:
        """Whether the page is a notebook whose text shows numbers from its run."""
        return self.notebook is not None and "{glue:text}" in self.text

    def defaults(self) -> dict[str, Any]:
        """Return the values in the parameters cell, which are the standard profile."""
        cell = parameters_cell(self.notebook) if self.notebook else None
        if cell is None:
            return {}
        try:
            return {name: ast.literal_eval(value) for name, value in assignments(cell)}
        except (ValueError, SyntaxError) as error:
            raise BuildError(
                f"{self.name}.md: its parameters cell may hold only lines like `name = 10`"
            ) from error

    def ranges(self) -> dict[str, str]:
        """Return each parameter's range, which is the comment at the end of its line."""
        cell = parameters_cell(self.notebook) if self.notebook else None
        return {} if cell is None else ranges_in(cell)

    def parameters(self, profile: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """Return the defaults, changed by the page's `profiles` entry and then by `overrides`."""
        defaults = self.defaults()
        profiles = self.notebook.metadata.get("profiles", {}) if self.notebook else {}
        from_profile = profiles.get(profile, {})
        unknown = set(from_profile) - set(defaults)
        if unknown:
            raise BuildError(
                f"{self.name}.md: profile {profile} sets {', '.join(sorted(unknown))}, "
                f"but the parameters are {', '.join(defaults)}"
            )
        changes = {**from_profile, **overrides}
        values = {name: changes.get(name, default) for name, default in defaults.items()}
        try:
            converted, _ = checked_values(values, self.ranges())
        except ValueError as error:
            raise BuildError(f"{self.name}.md: {error}") from None
        return values | converted


def has_tag(cell: NotebookNode, tag: str) -> bool:
    """Say whether the cell has this tag."""
    return tag in cell.metadata.get("tags", [])


def parameters_cell(notebook: NotebookNode) -> NotebookNode | None:
    """Return the cell tagged ``parameters``, if there is one."""
    for cell in notebook.cells:
        if has_tag(cell, "parameters"):
            return cell
    return None


def assignments(cell: NotebookNode) -> list[tuple[str, ast.expr]]:
    """Return the name and the value's syntax tree for each line of a parameters cell."""
    found = []
    for line in ast.parse(cell.source).body:
        if not (isinstance(line, ast.Assign) and isinstance(line.targets[0], ast.Name)):
            raise ValueError("not a simple assignment")
        found.append((line.targets[0].id, line.value))
    return found


def ranges_in(cell: NotebookNode) -> dict[str, str]:
    """Return the range of each parameter of a cell that states one."""
    lines = cell.source.split("\n")
    ranges = {}
    for name, value in assignments(cell):
        last_line = lines[(value.end_lineno or value.lineno) - 1]
        comment = last_line.partition("  # ")[2]
        if is_range(comment):
            ranges[name] = comment
    return ranges


def with_values(cell: NotebookNode, values: Mapping[str, Any]) -> str:
    """Return the code of a cell of simple assignments, with these values in place of its own."""
    code = cell.source
    # Going backwards leaves the earlier values at the places that the syntax tree gives.
    for name, old_value in reversed(assignments(cell)):
        if values[name] != ast.literal_eval(old_value):
            code = _replace_value(code, old_value, values[name])
    return code


def _replace_value(code: str, old_value: ast.expr, new_value: Any) -> str:
    """Return the code with one value replaced, and with its comments and layout kept."""
    lines = code.encode().split(b"\n")  # the syntax tree counts columns in bytes
    first = old_value.lineno - 1
    last = (old_value.end_lineno or old_value.lineno) - 1
    before = lines[first][: old_value.col_offset]
    after = lines[last][old_value.end_col_offset :]
    written = f"{new_value:_}" if type(new_value) is int else repr(new_value)  # as in 100_000
    lines[first : last + 1] = [before + written.encode() + after]
    return b"\n".join(lines).decode()


def read_config(root: Path) -> dict[str, Any]:
    """Return Jupyter Book's settings."""
    return yaml.safe_load((root / "_config.yml").read_text(encoding="utf-8"))


def read_toc(root: Path) -> dict[str, Any]:
    """Return the table of contents."""
    return yaml.safe_load((root / "_toc.yml").read_text(encoding="utf-8"))


def page_names(entry: Any) -> Iterator[str]:
    """Yield the pages in a table of contents, or in one of its entries, in reading order."""
    if isinstance(entry, list):
        for item in entry:
            yield from page_names(item)
    elif isinstance(entry, dict):
        for key, value in entry.items():
            if key in ("root", "file"):
                yield value
            else:
                yield from page_names(value)


def read_page(root: Path, name: str) -> Page:
    """Read one page; it is a notebook if it has code cells."""
    text = (root / f"{name}.md").read_text(encoding="utf-8")
    has_code = text.startswith("---") and "```{code-cell}" in text
    notebook = jupytext.reads(text, fmt="md:myst") if has_code else None
    return Page(name, text, notebook)


def choose_pages(root: Path, only: Sequence[str]) -> list[Page]:
    """Return the front and back matter and the chapters named in `only` (by default, all)."""
    pages = [read_page(root, name) for name in page_names(read_toc(root))]
    if not only:
        return pages
    chapters = list(dict.fromkeys(page.chapter for page in pages if page.chapter))  # each once
    chosen = []
    for requested in only:
        matches = [chapter for chapter in chapters if _names_chapter(requested, chapter)]
        if not matches:
            raise BuildError(
                f"unknown chapter {requested!r}: "
                f"give the number or name of one of {', '.join(chapters)}"
            )
        chosen += matches
    return [page for page in pages if not page.chapter or page.chapter in chosen]


def _names_chapter(requested: str, chapter: str) -> bool:
    """Accept "4", "moving_mesh", "4_moving_mesh" or a path for the folder ``4_moving_mesh``."""
    number_and_name = chapter.split("_", 1)
    return PurePosixPath(requested).name in (chapter, *number_and_name)


def check_overrides(pages: Sequence[Page], overrides: Mapping[str, Any]) -> list[str]:
    """Refuse an unknown parameter or an unusable value. Return a warning for each unusual value."""
    known = sorted({name for page in pages for name in page.defaults()})
    for name in overrides:
        if name not in known:  # papermill would only warn
            raise BuildError(f"unknown parameter {name!r}: the known ones are {', '.join(known)}")
    warnings = []
    for page in pages:
        _, unusual = checked_values(page.parameters("standard", overrides), page.ranges())
        warnings += [f"{page.name}.md: {warning}" for warning in unusual]
    return warnings
