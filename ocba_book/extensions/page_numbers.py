"""A Sphinx extension that numbers a chapter's pages from 1, and leaves its headings unnumbered.

A chapter's first page is its lesson. Sphinx counts the lesson's headings first, and the other pages
after them. The sidebar lists only pages, so under a lesson with six headings it would start at 4.7.

A chapter's number is that of its folder, so it stays the same when other chapters are left out.
"""

from collections import Counter
from typing import Any

from docutils import nodes
from sphinx.environment.collectors.toctree import TocTreeCollector

from ocba_book.extensions.numbering import number_prefix

_WHOLE_PAGE = ""  # the anchor under which Sphinx keeps the number of a page's title


def setup(app: Any) -> dict[str, bool]:
    """Register the hook. Its priority makes it run after Sphinx has assigned its own numbers."""
    app.connect("env-get-updated", _renumber, priority=600)
    return {"parallel_read_safe": True}


def _renumber(app: Any, env: Any) -> list[str]:
    """Renumber every numbered page, and return the pages that Sphinx must write again."""
    pages_so_far: Counter[int] = Counter()
    for page in env.collect_relations():  # in the order of the table of contents
        if page not in env.toc_secnumbers:
            continue
        _, *position = env.toc_secnumbers[page][_WHOLE_PAGE]
        chapter = int(number_prefix(page))
        number = [chapter]
        if position:  # the page is not the chapter's first
            pages_so_far[chapter] += 1
            number.append(pages_so_far[chapter])
        _set_number(env, page, number)
    # Theorems, exercises and equations take their numbers from the chapter's.
    TocTreeCollector().assign_figure_numbers(env)
    return list(env.toc_secnumbers)


def _set_number(env: Any, page: str, number: list[int]) -> None:
    """Give a page's title this number, and its headings none, in all three of Sphinx's records."""
    env.titles[page]["secnumber"] = number
    for entry in env.tocs[page].findall(nodes.reference):
        anchor = entry["anchorname"]
        is_title = anchor == _WHOLE_PAGE
        entry["secnumber"] = number if is_title else None
        env.toc_secnumbers[page][anchor] = tuple(number) if is_title else None
