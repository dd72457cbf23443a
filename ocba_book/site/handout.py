"""Cut the single-page book down to some chapters and the works that they cite, for printing."""

from collections.abc import Collection

from bs4 import Tag

# Selects each section that is a page of its own on the web, apart from the front page.
WEB_PAGES = '.toctree-wrapper span[id^="document-"] + section'

_BIBLIOGRAPHY = "chapters/bibliography"


def page_name(section: Tag) -> str:
    """Return the name of the page that one of the `WEB_PAGES` holds."""
    return str(_anchor(section)["id"]).removeprefix("document-")


def _anchor(section: Tag) -> Tag:
    return section.find_previous_siblings("span")[0]


def keep_only_chapters(article: Tag, names: Collection[str]) -> None:
    """Remove every page but those named, and a bibliography of what they cite."""
    kept = Tag(name="div", attrs={"class": "toctree-wrapper"})
    for section in article.select(WEB_PAGES):
        name = page_name(section)
        is_a_lesson = name in names and name.endswith(
            "/index"
        )  # it holds the chapter's other pages
        if name == _BIBLIOGRAPHY:
            _remove_uncited_works(section, kept)
        if is_a_lesson or (name == _BIBLIOGRAPHY and section.select(".citation")):
            kept.extend([_anchor(section), section])
    article.clear()
    article.append(kept)

    targets = {f"#{tag['id']}" for tag in article.select("[id]")}
    for link in article.select('a[href^="#"]'):
        if link["href"] not in targets:
            link.unwrap()


def _remove_uncited_works(bibliography: Tag, chapters: Tag) -> None:
    cited = {link["href"] for link in chapters.select("a[href]")}
    for work in bibliography.select(".citation"):
        if f"#{work['id']}" not in cited:
            work.decompose()
