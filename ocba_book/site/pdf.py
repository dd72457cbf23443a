"""The book, or some of its chapters, as one PDF: a single HTML page, printed by Chromium."""

import os
import shutil
import subprocess
from collections.abc import Sequence
from html import escape
from pathlib import Path

from bs4 import BeautifulSoup, Tag
from pypdf import PdfReader

from ocba_book.site.handout import WEB_PAGES, keep_only_chapters, page_name
from ocba_book.site.options import Options
from ocba_book.site.provenance import describe_run
from ocba_book.site.sources import BuildError, Page, read_config, read_toc

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
_ONLY_ON_SCREEN = "details.hide, .headerlink, .ocba-downloads, .ocba-screen, .controls"
_PAGE_TITLE_LEVEL = 2  # below the book's own title
# Hidden text and pictures take up their room but are not drawn, which makes a draft much quicker.
_DRAFT_STYLE = (
    "<style>body { visibility: hidden } h2, .ocba-contents { visibility: visible }</style>"
)
_ERROR_CHARACTERS = 2000  # Chromium's log is long, and its end says what went wrong
OFFLINE = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
)


def find_browser() -> str:
    """Return the path of Chromium, or of a browser built on it."""
    for name in (os.environ.get("OCBA_BROWSER", ""), *BROWSERS):
        path = shutil.which(name)
        if path:
            return path
    raise BuildError("Chromium is not on PATH: install it, or set OCBA_BROWSER to Chrome or Edge")


def print_book(folder: Path, target: Path, pages: Sequence[Page], options: Options) -> None:
    """Print the single-page book in `folder` to `target`. A partial build gives a handout."""
    soup = BeautifulSoup((folder / "chapters/index.html").read_bytes(), "html.parser")
    article = _prepare_for_print(soup)
    if options.only:
        keep_only_chapters(article, [page.name for page in pages if page.chapter])
    front_matter = _title_page(article, options) + _contents(article, options.root)
    article.insert(0, BeautifulSoup(front_matter, "html.parser"))
    # Chromium cannot refer to a page by number, so a first printing finds where each one falls.
    draft = folder / "draft.pdf"
    draft_html = str(soup).replace("</head>", f"{_DRAFT_STYLE}</head>", 1)
    _print(draft_html, folder, draft, "--disable-pdf-tagging")
    _fill_in_page_numbers(soup, PdfReader(draft))
    _print(str(soup), folder, target, "--generate-pdf-document-outline")


def _fill_in_page_numbers(soup: BeautifulSoup, draft: PdfReader) -> None:
    """Give each line of the contents the number of the page that it leads to in the draft."""
    destinations = draft.named_destinations
    for link in soup.select(".ocba-contents a"):
        anchor = str(link["href"]).removeprefix("#")
        index = draft.get_destination_page_number(destinations[f"/{anchor}"])
        link.select(".folio")[0].string = "" if index is None else str(index + 1)


def _print(html: str, folder: Path, target: Path, *more_flags: str) -> None:
    """Have Chromium print the page to `target`."""
    page = folder / "print.html"  # its addresses start from this folder
    page.write_text(html, encoding="utf-8")
    flags = [
        "--headless",
        *OFFLINE,
        f"--user-data-dir={folder / 'browser'}",
        "--virtual-time-budget=120000",  # let MathJax finish
        "--no-pdf-header-footer",
        f"--print-to-pdf={target}",
        *more_flags,
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # Chromium's sandbox refuses root
        flags.append("--no-sandbox")
    command = [find_browser(), *flags, page.as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    if not target.exists():
        raise BuildError(f"Chromium printed no PDF:\n{done.stderr[-_ERROR_CHARACTERS:]}")


def _prepare_for_print(soup: BeautifulSoup) -> Tag:
    """Strip the page down to its article, with open solutions and no folded code. Return that."""
    (article,) = soup.select("article.bd-article")
    _remove_interactive_parts(soup)
    _point_links_into_the_pdf(article)
    _level_headings(article)

    style = Path(__file__).with_name("print.css").read_text(encoding="utf-8")
    soup.select("head")[0].append(soup.new_tag("style", string=style))
    (body,) = soup.select("body")
    body.clear()
    body["class"] = "ocba-print bd-content"
    body.append(article)
    return article


def _remove_interactive_parts(soup: BeautifulSoup) -> None:
    """Remove folded code, buttons, and every script that draws nothing."""
    for unwanted in soup.select(_ONLY_ON_SCREEN):
        unwanted.decompose()
    for script in soup.select("script"):
        draws_formulas = "mathjax" in str(script).lower()
        draws_the_explorer = script.find_parent(class_="ocba-explorer") is not None
        if not draws_formulas and not draws_the_explorer:
            script.decompose()


def _point_links_into_the_pdf(article: Tag) -> None:
    """Keep links to the web and within the book. Any other link becomes plain text."""
    for link in article.select("a[href]"):
        address = str(link["href"])
        if "://" in address:
            continue
        if "#" in address:
            link["href"] = "#" + address.rpartition("#")[2]
        else:  # a download, which would point at this machine
            link.unwrap()


def _level_headings(article: Tag) -> None:
    """Give the titles of all web pages the same level.

    Sphinx nests a chapter's further pages in the last section of its first page.
    """
    for page in article.select(WEB_PAGES):
        headings = page.select("h2, h3, h4, h5, h6")
        levels_too_deep = _level(headings[0]) - _PAGE_TITLE_LEVEL
        for heading in headings:
            heading.name = f"h{_level(heading) - levels_too_deep}"


def _level(heading: Tag) -> int:
    return int(heading.name.removeprefix("h"))


def _title_page(article: Tag, options: Options) -> str:
    """Return the title, the book's first picture, and which build this is."""
    config = read_config(options.root)
    run = describe_run(options.profile)
    edition = [
        f"Version {run['versions']['ocba_lib']}, commit {run['commit']}",
        f"Built on {run['date']}, at the {run['profile']} profile",
        "Text and figures: CC BY 4.0. Code: MIT.",
    ]
    lines = [
        f'<p class="title">{escape(config["title"])}</p>',
        f'<p class="author">By {escape(config["author"])}</p>',
    ]
    first_picture = article.select_one("img")
    if first_picture is not None and not options.only:
        lines.append(f'<img src="{first_picture["src"]}" alt="">')
    lines += [f'<p class="edition">{escape(line)}</p>' for line in edition]
    style = "ocba-title handout" if options.only else "ocba-title"
    return f'<header class="{style}">{"".join(lines)}</header>'


def _contents(article: Tag, root: Path) -> str:
    """Return the list of pages under their parts' captions, with room for the page numbers.

    Each page's title gets the anchor that the list links to.
    """
    caption_of_chapter = {}
    for part in read_toc(root).get("parts", []):
        for chapter in part["chapters"]:
            caption_of_chapter[chapter["file"]] = part["caption"]

    lines = ["<h2>Contents</h2>"]
    current_caption = None
    for number, page in enumerate(article.select(WEB_PAGES)):
        name = page_name(page)
        caption = caption_of_chapter.get(name, current_caption)
        if caption != current_caption:
            lines.append(f'<p class="part">{escape(caption or "")}</p>')
            current_caption = caption
        title = page.select("h2")[0]
        title["id"] = f"page-{number}"
        is_inside_a_chapter = len(page.find_parents(class_="toctree-wrapper")) > 1
        style = "inner" if is_inside_a_chapter else ""
        lines.append(
            f'<a class="{style}" href="#page-{number}"><span>{escape(title.get_text())}</span>'
            '<span class="dots"></span><span class="folio"></span></a>'
        )
    return f'<nav class="ocba-contents">{"".join(lines)}</nav>'
