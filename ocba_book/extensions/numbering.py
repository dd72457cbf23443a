"""A Sphinx extension that gives every figure and table of the chapters a number and an anchor.

Numbers run through all the pages of a chapter, so they are known only when every page is read.
The work therefore has two passes. When Sphinx reads a page, `_note_captions` lists its captions.
When Sphinx writes the page, `_write_numbers` fills in the numbers and the links to exhibits.
Each figure's files are published under its number, such as ``figures/figure-2-3.svg``.
"""

import re
import shutil
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from docutils import nodes

from ocba_book.figure_files import FORMATS, figures_folder
from ocba_book.markup import caption

FRONT_PAGE = "chapters/index"

# The HTML of `markup.caption`, of its two kinds of link, and of a displayed `Selection`.
_CAPTION = re.compile(
    r'(?P<opening><p class="ocba-caption" data-kind="(?P<kind>\w+)" '
    r'data-regenerates="(?P<exhibit>[\w-]*)" data-files="(?P<files>\w*)">)(?P<text>.*?)</p>',
    flags=re.DOTALL,
)
_EXHIBIT_LINK = re.compile(r'<span data-exhibit="(?P<exhibit>[\w-]+)">(?P<text>.*?)</span>')
_VERDICTS_LINK = re.compile(
    r'<span data-verdicts="(?P<paper>\w+)" data-section="(?P<section>\w+)">(?P<text>.*?)</span>'
)
_SELECTION = re.compile(r'<div class="ocba-table [^>]*><p><strong>')

Place = tuple[str, int]  # a caption's page, and how many captions come before it on that page


@dataclass(frozen=True)
class Number:
    """A figure's or table's name in the book, such as "Figure 2.3", and the page that it is on."""

    name: str
    page: str
    exhibit: str  # the paper's own figure or table that it regenerates, if any

    @property
    def anchor(self) -> str:
        """The id that links point to, such as ``figure-2-3``."""
        return self.name.lower().replace(" ", "-").replace(".", "-")


def setup(app: Any) -> dict[str, bool]:
    """Register the hooks."""
    app.connect("doctree-read", _note_captions)
    app.connect("env-updated", _pages_to_write)
    app.connect("doctree-resolved", _write_numbers)
    return {"parallel_read_safe": False}


def number_prefix(page: str) -> str:
    """Return what a page's numbers begin with: its chapter's number, or else its own initial.

    Examples
    --------
    >>> number_prefix("chapters/2_better_than_optimal/limits"), number_prefix("chapters/primer")
    ('2', 'P')
    """
    if page == FRONT_PAGE:
        return "0"
    name = page.split("/")[1]
    is_chapter = name[0].isdigit()
    if is_chapter:
        return name.split("_")[0]
    return name[0].upper()


def _html_node(html: str) -> Any:
    return nodes.raw("", html, format="html")


# The first pass


def _note_captions(app: Any, doctree: Any) -> None:
    """Store the kind and the exhibit of each caption on the page, in order."""
    page = app.env.docname
    captions: list[tuple[str, str]] = []
    if page.startswith("chapters/"):
        _add_missing_captions(page, doctree)
        for node in doctree.findall(nodes.raw):
            match = _CAPTION.search(node.astext())
            if match:
                node["ocba_place"] = (page, len(captions))
                captions.append((match["kind"], match["exhibit"]))

    # Sphinx saves its environment between builds, so pages that it skips keep their entries.
    if not hasattr(app.env, "ocba_captions"):
        app.env.ocba_captions = {}
    app.env.ocba_captions[page] = captions


def _add_missing_captions(page: str, doctree: Any) -> None:
    """Give a caption to each table that is typed in Markdown, and to each displayed selection."""
    if page != FRONT_PAGE:  # its only table is a list of contents
        for table in list(doctree.findall(nodes.table)):
            heading = _section_heading(table)
            _add_caption_after(table, heading if heading.endswith("?") else f"{heading}.")
    for node in list(doctree.findall(nodes.raw)):
        if _SELECTION.match(node.astext()):
            _add_caption_after(node, "The selection's own report.")


def _section_heading(node: Any) -> str:
    """Return the heading of the innermost section that holds the node."""
    section = node.parent
    while section.parent is not None and not isinstance(section, nodes.section):
        section = section.parent
    return section.next_node(nodes.title).astext()


def _add_caption_after(table: Any, text: str) -> None:
    position = table.parent.index(table)
    table.parent.insert(position + 1, _html_node(caption(text, "Table")))


# The second pass


def _pages_to_write(app: Any, env: Any) -> list[str]:
    """Ask Sphinx to write every page, since a new figure changes the numbers on other pages."""
    return sorted(env.found_docs)


def _all_numbers(env: Any) -> dict[Place, Number]:
    """Return the number of every caption in the book."""
    numbers = {}
    counts: Counter[str] = Counter()
    for page in env.collect_relations():  # in the order of the table of contents
        for position, (kind, exhibit) in enumerate(env.ocba_captions.get(page, [])):
            series = f"{kind} {number_prefix(page)}"  # such as "Figure 2"
            counts[series] += 1
            numbers[page, position] = Number(f"{series}.{counts[series]}", page, exhibit)
    return numbers


def _write_numbers(app: Any, doctree: Any, page: str) -> None:
    """Put a number and anchors on each of the page's captions, and link to the exhibits."""
    numbers = _all_numbers(app.env)
    by_exhibit = {number.exhibit: number for number in numbers.values()}
    for node in list(doctree.findall(nodes.raw)):
        html = _link_exhibits(node.astext(), page, by_exhibit, app.builder)
        html = _link_verdicts(html, page, app.builder)
        number = numbers.get(node.get("ocba_place"))
        if number is not None:
            _insert_anchors(node, number)
            label = f'<a class="ocba-number" href="#{number.anchor}">{number.name}</a> '
            downloads = _publish_files(app, html, number)
            html = _CAPTION.sub(rf"\g<opening>{label}\g<text>{downloads}</p>", html)
        node[:] = [nodes.Text(html)]


def _publish_files(app: Any, html: str, number: Number) -> str:
    """Copy the files of the figure whose caption is in `html` into the site, and link to them."""
    saved = figures_folder()
    match = _CAPTION.search(html)
    if saved is None or match is None or not match["files"]:
        return ""
    published = Path(app.outdir, "figures")
    published.mkdir(exist_ok=True)
    up_to_the_site = "../" * number.page.count("/")
    links = []
    for suffix in FORMATS:
        name = f"{number.anchor}.{suffix}"
        shutil.copyfile(saved / f"{match['files']}.{suffix}", published / name)
        links.append(f'<a href="{up_to_the_site}figures/{name}" download>{suffix.upper()}</a>')
    return f' <span class="ocba-downloads">{" · ".join(links)}</span>'


def _link_exhibits(html: str, page: str, by_exhibit: Mapping[str, Number], builder: Any) -> str:
    """Turn each mark of `markup.exhibit_link` into a link from `page` to that exhibit."""

    def link(mark: re.Match[str]) -> str:
        number = by_exhibit.get(mark["exhibit"])
        if number is None:  # its chapter is left out of this build
            return mark["text"]
        address = escape(builder.get_relative_uri(page, number.page))
        text = mark["text"] or number.name
        return f'<a href="{address}#exhibit-{number.exhibit}">{text}</a>'

    return _EXHIBIT_LINK.sub(link, html)


def _link_verdicts(html: str, page: str, builder: Any) -> str:
    """Turn each mark of `markup.verdicts_link` into a link from `page` to that paper's page."""

    def link(mark: re.Match[str]) -> str:
        target = f"chapters/verdicts_{mark['paper']}"
        if target not in builder.env.found_docs:
            return mark["text"]
        address = escape(builder.get_relative_uri(page, target))
        return f'<a href="{address}#{mark["section"]}-{mark["paper"]}">{mark["text"]}</a>'

    return _VERDICTS_LINK.sub(link, html)


def _insert_anchors(node: Any, number: Number) -> None:
    """Put the targets of links above the figure or table whose caption is in `node`."""
    anchors = [number.anchor]
    if number.exhibit:
        anchors.append(f"exhibit-{number.exhibit}")
    html = "".join(f'<div class="ocba-anchor" id="{anchor}"></div>' for anchor in anchors)

    position = node.parent.index(node)
    holds_only_the_caption = _CAPTION.match(node.astext()) is not None
    if holds_only_the_caption and position > 0:
        position -= 1  # the figure or table is the node before
    node.parent.insert(position, _html_node(html))
