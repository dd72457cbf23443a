"""Rewrite the book's MyST markup as the plain Markdown that JupyterLab shows.

MyST adds two things to Markdown. A *directive* is a block, with options at its top::

    :::{prf:theorem} Its title
    :label: its-label
    Its text.
    :::

A *role* stands within a line, as in ``{cite:t}`chen2000```. Only the directives and roles that
``docs/contributing.md`` lists are understood here.
"""

import posixpath
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path

from pybtex.database import parse_file

from ocba_book.site.links import Links

References = Mapping[str, tuple[str, str]]  # the authors and the year, by citation key

FENCE = r"(?P<fence>`{3,}|:{3,})"  # what opens a directive, and closes it again
_DIRECTIVE = re.compile(FENCE + r"\{(?P<name>[\w:-]+)\} *(?P<title>.*)")
_OPTION = re.compile(r":[\w-]+:.*")
_ROLE = re.compile(r"\{(?P<name>[\w:]+)\}`(?P<target>[^`]+)`")

# The end of an equation with a label: $$ (eq-shares)
_EQUATION_LABEL = re.compile(r"\$\$ *\((?P<label>[\w:-]+)\)")
# A theorem or an exercise whose first option is its label. The groups are kind and label.
_LABELLED_DIRECTIVE = re.compile(r"\{(?:prf:)?(\w+)\}.*\n:label: *(\S+)")
# A line that names the heading below it: (a-label)=
_HEADING_LABEL = re.compile(r"^\([\w:-]+\)=\n", flags=re.MULTILINE)
# A link to a page or a heading of the book: [text](page.md#anchor), or [text](#anchor)
_PAGE_LINK = re.compile(
    r"\[(?P<text>[^\]]+)\]\((?:(?P<path>[\w./-]+)\.md|(?=#))#?(?P<anchor>[\w-]*)\)"
)


@dataclass(frozen=True)
class Surroundings:
    """What a page's text refers to."""

    page_name: str
    references: References
    labels: Mapping[str, str]  # the `label_texts` of the page's chapter
    links: Links


@cache
def read_references(bibliography: Path) -> References:
    """Return the authors and the year of every entry in a BibTeX file, by its key."""
    references = {}
    for key, entry in parse_file(bibliography).entries.items():
        surnames = [str(person.rich_last_names[-1]) for person in entry.persons["author"]]
        authors = " and ".join(surnames) if len(surnames) <= 2 else f"{surnames[0]} et al."
        references[key] = (authors, entry.fields["year"])
    return references


def label_texts(text: str, chapter_number: str = "") -> dict[str, str]:
    r"""Return the book's name for each labelled equation and directive in a chapter's text.

    Examples
    --------
    >>> label_texts("$$ x $$ (first)\n:::{prf:theorem} Shares\n:label: shares\n:::", "4")
    {'first': '4.1', 'shares': 'Theorem 4.1'}
    """
    prefix = f"{chapter_number}." if chapter_number else ""
    texts = {}
    for number, label in enumerate(_EQUATION_LABEL.findall(text), start=1):
        texts[label] = f"{prefix}{number}"
    counts: Counter[str] = Counter()
    for kind, label in _LABELLED_DIRECTIVE.findall(text):
        counts[kind] += 1
        texts[label] = f"{kind.capitalize()} {prefix}{counts[kind]}"
    return texts


def plain_markdown(text: str, surroundings: Surroundings) -> str:
    """Return one cell's text as plain Markdown.

    The role ``glue:text`` is left in place, for `ocba_book.site.prose_cells`.
    """

    def numbered_end(equation_end: re.Match[str]) -> str:
        number = surroundings.labels[equation_end["label"]]
        return "\\tag{" + number + "}\n$$"

    text = _replace_directives(text, surroundings.labels)
    text = _EQUATION_LABEL.sub(numbered_end, text)
    text = _PAGE_LINK.sub(lambda link: _link_text(link, surroundings), text)
    text = _ROLE.sub(lambda role: _role_text(role, surroundings), text)
    text = _HEADING_LABEL.sub("", text)
    return text.strip()


def _link_text(link: re.Match[str], surroundings: Surroundings) -> str:
    """Return a link to another page as one that works in a notebook, or else as plain text."""
    source = surroundings.page_name
    target = source
    if link["path"]:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link["path"]))
    return _linked(link["text"], surroundings.links.to_page(source, target, link["anchor"]))


def _linked(text: str, address: str | None) -> str:
    return f"[{text}]({address})" if address else text


def _role_text(role: re.Match[str], surroundings: Surroundings) -> str:
    """Return what a role would show on the web page."""
    name = role["name"]
    target = role["target"]
    references = surroundings.references
    labels = surroundings.labels
    if name == "glue:text":
        return role[0]
    if name.startswith("cite"):
        cited = [references[key.strip()] for key in target.split(",")]
        if name == "cite:p":
            return "(" + "; ".join(f"{authors} {year}" for authors, year in cited) + ")"
        return ", ".join(f"{authors} ({year})" for authors, year in cited)
    if name == "eq":
        return f"({labels[target]})"
    if target in labels:
        return labels[target]
    own_text, _, label = target.removesuffix(">").partition(" <")  # as in {term}`runs <run>`
    if name == "term":
        address = surroundings.links.to_term(surroundings.page_name, label or own_text)
        return _linked(own_text, address)
    return own_text


@dataclass(frozen=True)
class _OpenDirective:
    """A directive whose end has not been reached yet."""

    fence: str  # the line that will end it
    closing: str  # what to write in place of that line


def _replace_directives(text: str, labels: Mapping[str, str]) -> str:
    """Turn each directive into a bold heading and its body. A hint stays folded."""
    lines: list[str] = []
    open_directives: list[_OpenDirective] = []  # from the outermost to the innermost
    options_may_follow = False
    in_code_block = False
    for line, next_line in pairwise([*text.split("\n"), ""]):
        directive = _DIRECTIVE.fullmatch(line)
        if directive:
            numbered_name = labels.get(next_line.removeprefix(":label:").strip(), "")
            opening, closing = _opening_and_closing(
                directive["name"], directive["title"], numbered_name
            )
            lines += opening
            open_directives.append(_OpenDirective(directive["fence"], closing))
            options_may_follow = True
            continue

        if options_may_follow and _OPTION.fullmatch(line):
            continue
        options_may_follow = False

        is_closing_fence = bool(open_directives) and line == open_directives[-1].fence
        if is_closing_fence and not in_code_block:
            lines.append(open_directives.pop().closing)
            continue

        if line.startswith("```"):
            in_code_block = not in_code_block
        lines.append(line)
    return "\n".join(lines)


def _opening_and_closing(name: str, title: str, numbered_name: str) -> tuple[list[str], str]:
    """Return the lines to write before a directive's body, and the text to write after it."""
    if name == "admonition" and title == "Hint":
        return ["<details><summary>Hint</summary>", ""], "\n</details>\n"
    if name.endswith("-end"):
        return [], ""
    heading = _heading(name, title, numbered_name)
    if name == "exercise":  # a real heading, which JupyterLab's table of contents lists
        return [f"### {heading}", ""], ""
    return [f"**{heading}**", ""], ""


def _heading(name: str, title: str, numbered_name: str) -> str:
    """Return the heading of a directive, such as "Theorem 1.2: Its title"."""
    kind = name.removeprefix("prf:").removesuffix("-start").capitalize()
    if kind == "Admonition":
        return title
    if kind == "Solution":  # its title is only the label of its exercise
        return kind
    kind = numbered_name or kind
    return f"{kind}: {title}" if title else kind
