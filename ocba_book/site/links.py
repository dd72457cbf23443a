"""Where a link to another page of the book leads, in a notebook that a reader runs."""

import posixpath
import re
from collections.abc import Iterable
from dataclasses import dataclass
from urllib.parse import quote

from ocba_book.site.sources import Page

WITHOUT_SOLUTIONS = "_without_solutions"  # ends the name of the second copy of a page of exercises

_HEADING = re.compile(r"^#+ (.*)", flags=re.MULTILINE)


def notebook_file(page_name: str, *, solutions: bool = True) -> str:
    """Return the path of a page's notebook within the reader's folder.

    Examples
    --------
    >>> notebook_file("chapters/1_a/exercises", solutions=False)
    '1_a/exercises_without_solutions.ipynb'
    """
    suffix = "" if solutions else WITHOUT_SOLUTIONS
    return f"{page_name.removeprefix('chapters/')}{suffix}.ipynb"


@dataclass(frozen=True)
class Links:
    """Links that lead nowhere: each becomes plain text. Its subclasses have somewhere to lead."""

    def to_page(self, source: str, target: str, anchor: str) -> str | None:
        """Return the address of page `target` as seen from page `source`, if it has one."""
        return None

    def to_term(self, source: str, term: str) -> str | None:
        """Return the address of a term of the glossary, if it has one."""
        return None


@dataclass(frozen=True)
class LinksToNotebooks(Links):
    """Links to the other notebooks in the reader's folder, which holds `pages`."""

    pages: Iterable[Page]

    def to_page(self, source: str, target: str, anchor: str) -> str | None:
        """Return the relative path of a notebook. Exercises open without their solutions."""
        for page in self.pages:
            if page.name == target:
                file = notebook_file(target, solutions=not page.name.endswith("/exercises"))
                folder = posixpath.dirname(notebook_file(source))
                path = "" if source == target else posixpath.relpath(file, folder or ".")
                return path + _heading_address(page, anchor)
        return None

    def to_term(self, source: str, term: str) -> str | None:
        """Return the address of the term's heading in the glossary's notebook."""
        return self.to_page(source, "chapters/glossary", _slug(term))


@dataclass(frozen=True)
class LinksToSite(Links):
    """Links to the published web pages at `site`, for a notebook that may be downloaded alone."""

    site: str
    pages: Iterable[Page]

    def to_page(self, source: str, target: str, anchor: str) -> str | None:
        """Return the address of a web page."""
        if target not in (page.name for page in self.pages):
            return None
        return f"{self.site}{target}.html" + (f"#{anchor}" if anchor else "")


def _heading_address(page: Page, anchor: str) -> str:
    """Turn a heading's anchor on the web into JupyterLab's, which keeps capitals and signs."""
    for heading in _HEADING.findall(page.text):
        if anchor and _slug(heading) == anchor:
            return "#" + quote(heading.replace("`", "").replace(" ", "-"))
    return ""


def _slug(heading: str) -> str:
    """Return the anchor that the web page gives a heading."""
    return re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-"))
