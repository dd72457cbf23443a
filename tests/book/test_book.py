"""The real book, built at the smoke profile and read in a browser.

To test a book that is already built, set OCBA_TEST_BOOK to its output folder.
"""

import os
import re
import threading
import unicodedata
from collections import defaultdict
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pandas as pd
import papermill
import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect
from pypdf import PdfReader

from ocba_book.claims import VERDICTS, claims, conclusions, exhibits, papers, shown_as
from ocba_book.cli import main
from ocba_book.results import COLUMNS, archived_measurements
from ocba_book.site.pdf import find_browser
from ocba_book.site.sources import BuildError, page_names, read_toc
from ocba_lib import TopM, __version__, allocate, moving_mesh, optimal_static_allocation, static_pcs
from ocba_lib._common import SOURCES
from ocba_lib.models.tandem_law import TandemLaw

pytestmark = pytest.mark.book
PAGES = list(page_names(read_toc(SOURCES)))
BLANK_PAGE = "blank"
CHAPTER_1 = "chapters/1_asymptotic_allocation"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Return the folder of the built book."""
    if os.environ.get("OCBA_TEST_BOOK"):
        return Path(os.environ["OCBA_TEST_BOOK"])
    folder = tmp_path_factory.mktemp("book")
    options = ["--profile", "smoke"]
    try:
        find_browser()
        options.append("--pdf")
    except BuildError:
        print("No Chromium, so no PDF")
    assert main(["book", "--out", str(folder), *options]) == 0
    return folder


def test_every_exhibit_and_claim_is_regenerated(out):
    for exhibit in exhibits():
        assert len(pd.read_csv(out / f"results/{exhibit}.csv"))
        if "-fig" in exhibit:
            for suffix in ("png", "svg"):
                assert (out / f"results/{exhibit}.{suffix}").stat().st_size > 5000
    card = pd.read_csv(out / "results/scorecard.csv")
    assert list(card.columns) == COLUMNS and list(card["id"]) == list(claims())
    assert set(card["verdict"]) <= set(VERDICTS)


def test_downloads_read_as_plain_notebooks(out):
    files = list((out / "notebooks").rglob("*.ipynb"))
    assert len(files) > 30
    for file in files:
        text = file.read_text(encoding="utf-8")
        notebook = nbformat.read(file, 4)
        prose = "\n".join(c.source for c in notebook.cells if c.cell_type == "markdown")
        assert not re.findall(r"\{[\w:]+\}`|^:::.*|^```\{.*|^:\w+:.*", prose, flags=re.M), file
        assert str(out) not in text and str(SOURCES) not in text, file
        assert '"name": "stderr"' not in text and "ocba lab" in notebook.cells[0].source, file
        if "exercises" in file.name:
            assert ("**Solution**" in prose) != ("without" in file.name), file


def test_a_download_runs_elsewhere_with_other_parameters(out, tmp_path):
    source = out / "notebooks/2_better_than_optimal/experiments.ipynb"
    options = {"cwd": tmp_path, "progress_bar": False, "kernel_name": "python3"}
    done = papermill.execute_notebook(source, None, {"macro_replications": 1234}, **options)
    assert "1,234" in str([cell.get("outputs") for cell in done.cells])
    assert not list(tmp_path.iterdir())


@cache
def read_page(file):
    return BeautifulSoup(file.read_text(encoding="utf-8"), "html.parser")


@cache
def ids(file):
    return {tag["id"] for tag in read_page(file).select("[id]")}


def test_no_link_is_broken(out):
    for name in PAGES:
        file = (out / f"html/{name}.html").resolve()
        for address in {tag["href"] for tag in read_page(file).select("a[href]")}:
            link = urlsplit(address)
            if link.scheme:  # it leads outside the book
                continue
            target = (file.parent / unquote(link.path)).resolve() if link.path else file
            assert target.exists(), (file, link)
            if link.fragment:
                assert unquote(link.fragment) in ids(target), (file, link)


def test_the_reference_links_to_the_source(out):
    entries = read_page(out / "html/docs/api.html").select("dl.function > dt, dl.class > dt")
    assert len(entries) > 20
    assert [entry["id"] for entry in entries if not entry.select(".viewcode-link")] == []


def test_the_pdf_holds_the_whole_book(chromium, out):
    pdf = (out / "book.pdf").read_bytes()
    assert len(re.findall(rb"/Type /Page\b", pdf)) > 100 and b"file://" not in pdf


def test_the_pdf_asks_for_nothing_that_paper_cannot_do(chromium, out):
    text = " ".join(page.extract_text() for page in PdfReader(out / "book.pdf").pages)
    words = " ".join(unicodedata.normalize("NFKC", text).split())
    instructions = r"Press Play|Click on|(?:Move|Use|Drag) the slider|The folded code"
    assert re.findall(rf".{{30}}(?:{instructions}).{{30}}", words) == []


def test_the_pdf_has_a_title_page_and_contents_with_true_page_numbers(chromium, out):
    pages = PdfReader(out / "book.pdf").pages

    def letters(text):  # without spaces and ligatures
        return "".join(unicodedata.normalize("NFKC", text).split())

    assert letters(f"Version {__version__}, commit") in letters(pages[0].extract_text())
    contents = "\n".join(page.extract_text() for page in pages[1:3])
    entries = re.findall(r"^(\S.*) (\d+)$", contents, flags=re.M)[: len(PAGES) - 1]
    assert len(entries) == len(PAGES) - 1  # all but the front page
    for title, number in entries:
        page = letters(pages[int(number) - 1].extract_text())
        # The bibliography's floating labels are extracted before its title.
        assert re.match(rf"{number}(\[\d+\])*{re.escape(letters(title))}", page), title


@pytest.fixture(scope="module")
def site(out):
    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            if self.path != f"/{BLANK_PAGE}":
                return super().do_GET()
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

        def end_headers(self):
            self.send_header("Cache-Control", "max-age=3600")
            super().end_headers()

        def log_message(self, *arguments):
            pass

    handler = partial(Handler, directory=out / "html")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def shared_tab(browser):
    """Serve all tests with one tab, which then loads the theme and MathJax only once."""
    tab = browser.new_page()
    yield tab
    tab.close()


@pytest.fixture
def visit(shared_tab, site):
    """Open pages, failing the test on a script error, a missing file or an outside request."""
    tab = shared_tab
    faults = []

    def check_request(request):
        if not request.url.startswith(site):
            faults.append(request.url)

    def check_response(response):
        if response.status >= 400 and "favicon" not in response.url:
            faults.append(response.url)

    def note_error(error):
        faults.append(str(error))

    def open_page(name):
        tab.goto(f"{site}{name}.html")
        tab.evaluate("window.MathJax?.startup?.promise.then(() => null)")
        return tab

    listeners = {"request": check_request, "response": check_response, "pageerror": note_error}
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.set_viewport_size({"width": 1366, "height": 900})
    yield open_page
    tab.goto(f"{site}{BLANK_PAGE}")  # ends the page's scripts
    tab.evaluate("localStorage.clear()")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert faults == []


@pytest.mark.parametrize("name", PAGES)
def test_a_page_renders_on_a_desktop_and_a_phone(visit, name):
    tab = visit(name)
    faults = tab.evaluate(
        """() => {
        const article = document.querySelector("article.bd-article");
        const all = (selector) => [...article.querySelectorAll(selector)];
        const prose = article.cloneNode(true);
        for (const e of prose.querySelectorAll("pre, code, script, style, .math")) e.remove();
        return [
          ...all("img").filter((i) => !i.naturalWidth || !i.alt.includes(" ")),
          ...all("span.math, div.math").filter((math) => !math.querySelector("mjx-container")),
          ...all("mjx-merror, .stderr, .traceback, .problematic"),
        ].map((element) => element.outerHTML.slice(0, 200))
         .concat(prose.textContent.match(/(\\{glue|\\$|\\\\[a-z]{3}|:::|np\\.float).*/g) ?? []);
        }"""
    )
    assert faults == []
    for width in (1366, 375):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width


def test_search_finds_a_page(visit):
    tab = visit("chapters/index")
    tab.locator(".search-button__button:visible").first.click()
    tab.locator("input[type=search]:visible").first.fill("Bonferroni")
    tab.keyboard.press("Enter")
    expect(tab.locator("#search-results")).to_contain_text("An asymptotic", timeout=20_000)


def test_the_sidebar_opens_on_a_phone(visit):
    tab = visit("chapters/index")
    tab.set_viewport_size({"width": 375, "height": 800})
    tab.locator(".primary-toggle:visible").click()
    tab.locator(".bd-sidebar-primary a:visible", has_text="Glossary").first.click()
    expect(tab.locator("article h1")).to_contain_text("Glossary")


def test_a_solution_unfolds(visit):
    solution = visit(f"{CHAPTER_1}/exercises").locator(".solution").first
    folded = solution.bounding_box()["height"]
    solution.locator(".admonition-title").first.click()
    expect(solution).not_to_have_class(re.compile("toggle-hidden"))
    expect(solution.locator(".cell_output").first).to_be_visible()
    assert folded < 100


def test_an_animation_plays(visit):
    player = visit(f"{CHAPTER_1}/index").locator(".ocba-animation")
    still = player.locator("img").get_attribute("src")
    player.get_by_role("button", name="Play").click()
    expect(player.locator("input")).to_have_value(re.compile("^[2-9]$"))
    assert player.locator("img").get_attribute("src") != still


def test_the_primer_quotes_what_its_explorer_shows_at_first(visit):
    tab = visit("chapters/primer")
    shown = tab.locator(".ocba-explorer p strong").inner_text()
    expect(tab.get_by_text("The explorer starts with")).to_contain_text(f"P{{CS}} is {shown}")


def test_the_explorer_agrees_with_the_library(visit):
    explorer = visit("chapters/primer").locator(".ocba-explorer")
    for name, value in {"designs": 3, "noise": 9, "budget": 300, "focus": 2}.items():
        explorer.locator(f"input[name={name}]").fill(str(value))
    for runs in ([133, 133, 34], 100):
        expect(explorer.locator("p")).to_contain_text(f"{static_pcs([0, 1, 2], 9, runs):.1%}")


def shares_with_a_rival_at(place):
    shares = allocate([1, 3, 5, 7, place], 36, 0, 10**6) / 10**6
    return f"gets {shares[4]:.1%} of the runs"


def best_fixed_plan(budget):
    runs = optimal_static_allocation(range(5), 9, int(budget))
    return f"{tuple(runs.tolist())} is right {static_pcs(range(5), 9, runs):.2%}"


def next_two_designs(top):
    runs = allocate([0, 0.3, 0.8, 1.6, 2.2, 3, 4.5], 16**2, 400, 2, rule=TopM(int(top)))
    return "Designs {} and {} run next".format(*runs.nonzero()[0] + 1)


def answer_with_cells(cells):
    def waste(x, rng):
        return (x[0] - 5.5) ** 2 + 4 * rng.random()

    search = moving_mesh(waste, [(0, 10)], budget=2000, cells=int(cells), rng=2005)
    return f"answers {search.x[0]:.2f}"


def chance_of_the_first_leg(level):
    return f"One run in {1 / TandemLaw(1, (1.1172, 2)).legs([int(level)]).chances[0]:,.0f} "


@pytest.mark.parametrize(
    ("chapter", "expected"),
    [
        ("1_asymptotic_allocation", shares_with_a_rival_at),
        ("2_better_than_optimal", best_fixed_plan),
        ("3_top_m_air_traffic", next_two_designs),
        ("4_moving_mesh", answer_with_cells),
        ("5_rare_events", chance_of_the_first_leg),
    ],
)
def test_a_chapters_explorer_shows_what_the_library_computes(visit, chapter, expected):
    tab = visit(f"chapters/{chapter}/index")
    tab.set_viewport_size({"width": 375, "height": 700})
    explorer = tab.locator(".ocba-slider")
    slider = explorer.get_by_role("slider")
    frame = explorer.locator(".frame:visible")
    steps = explorer.locator(".frame").count()
    pictures = set()
    slider.press("Home")
    for _ in range(steps):
        value = explorer.locator("label b").inner_text()
        expect(slider).to_have_attribute("aria-valuetext", value)
        expect(frame).to_contain_text(expected(float(value.replace(",", ""))))
        pictures.add(frame.locator("img").get_attribute("src"))
        slider.press("ArrowRight")
    assert len(pictures) == steps >= 5


def article(out, name):
    return read_page((out / f"html/{name}.html").resolve()).select_one("article.bd-article")


def test_figures_and_tables_are_numbered_through_each_chapter(out):
    numbers = defaultdict(list)
    for name in (name for name in PAGES if name.startswith("chapters/")):
        page = article(out, name)
        for caption in page.select(".ocba-caption"):
            link = caption.select_one("a.ocba-number")
            stem, _, number = link.text.partition(".")
            numbers[stem].append(int(number))
            assert link["href"] == "#" + f"{stem}-{number}".lower().replace(" ", "-")
            shown = page.find(id=link["href"][1:]).find_next(["img", "svg", "table", "p"])
            assert shown is not caption, f"the anchor of {link.text} stands below it"
        if name not in ("chapters/index", "chapters/exhibits"):
            for output in page.select(".cell_output:has(img, table)"):
                assert output.select(".ocba-caption"), name
            for table in page.select("table.table"):
                assert table.find_next(class_="ocba-caption"), name
    assert all(found == list(range(1, len(found) + 1)) for found in numbers.values())
    assert len(numbers["Figure 1"]) > 5 and len(numbers["Table 2"]) > 3


def test_every_numbered_figure_can_be_downloaded(out):
    figures = 0
    for name in PAGES:
        for caption in article(out, name).select(".ocba-caption[data-kind=Figure]"):
            anchor = caption.select_one("a.ocba-number")["href"].removeprefix("#")
            files = [Path(link["href"]).name for link in caption.select("a[download]")]
            assert files == [f"{anchor}.png", f"{anchor}.svg"], name
            assert all((out / "html/figures" / file).stat().st_size > 5000 for file in files)
            figures += 1
    assert figures > 50


def test_a_notebook_has_the_numbers_of_its_web_page(out):
    for file in (out / "notebooks").glob("[0-9]*/*.ipynb"):
        name = file.relative_to(out / "notebooks").with_suffix("").as_posix()
        page = article(out, "chapters/" + name.removesuffix("_without_solutions"))
        text = file.read_text(encoding="utf-8")
        on_the_web = [number.text.strip() for number in page.select(".caption-number")]
        kinds = "Exercise|Theorem|Algorithm|Definition|Proposition"
        assert (
            re.findall(rf"(?:\*\*|### )((?:{kinds}) \d\.\d+)", text)[: len(on_the_web)]
            == on_the_web
        )
        equations = {number.contents[0].strip("()") for number in page.select(".eqno")}
        assert set(re.findall(r"\\tag\{([\d.]+)\}", text)) == equations, name


def test_the_web_shows_an_exercises_numbers_and_no_answer_cells(out):
    page = article(out, f"{CHAPTER_1}/exercises")
    assert "sample_means = [0, 1, 2]" in page.select_one(".exercise").text
    assert not page.select(".tag_answer, .tag_check, .ocba-feedback")


def test_the_gallery_shows_and_links_every_exhibit(out):
    cards = article(out, "chapters/exhibits").select(".ocba-card")
    for card, (id, exhibit) in zip(cards, exhibits().items(), strict=True):
        page = exhibit["page"]
        files = {link["href"] for link in card.select("a")}
        assert {f"{page}.html#exhibit-{id}", f"../results/{id}.csv"} <= files
        assert f"../notebooks/{page}.ipynb" in files and card.select(".picture :is(img, table)")
        about = [claim for claim in claims().values() if claim.exhibit == id]
        assert len(card.select(".ocba-finding")) == len(about)


def test_parameters_are_folded_and_no_two_toggles_stand_in_a_row(out):
    def is_only_a_toggle(cell):
        return cell.select("details.hide") and not cell.select(".cell_output :is(img, div, pre)")

    for name in PAGES:
        page = article(out, name)
        for cell in page.select("div.cell"):
            if "tag_parameters" in cell["class"]:
                assert "Show the parameters" in cell.summary.text, name
            below = cell.find_next_sibling()
            if below and is_only_a_toggle(cell):
                assert not below.select(":scope > details.hide"), name
    folded = article(out, f"{CHAPTER_1}/index").select_one("details.hide").text
    assert "seed = " in folded and "import numpy" in folded


def test_a_papers_conclusions_are_on_the_scorecard_and_after_its_experiments(out):
    for paper, entry in papers().items():
        chapter = [name for name in PAGES if name.startswith(f"chapters/{entry['chapter']}_")]
        lesson, *later_pages = chapter
        assert 2 <= len(conclusions(paper)) <= 4
        for names in (["chapters/scorecard"], later_pages):
            shown = [one for name in names for one in article(out, name).select(".conclusions")]
            text = " ".join(one.text for one in shown)
            assert all(conclusion.says in text for conclusion in conclusions(paper)), names
        for name in ("chapters/index", lesson):
            assert not article(out, name).select(".ocba-finding"), name


def test_a_chapters_pages_are_numbered_from_one(out):
    sidebar = read_page((out / "html/chapters/4_moving_mesh/index.html").resolve())
    entries = [link.text for link in sidebar.select(".bd-sidebar-primary li.active a")]
    assert [entry.split()[0] for entry in entries] == ["4.", "4.1.", "4.2.", "4.3."]
    limits = article(out, "chapters/4_moving_mesh/limits")
    assert [number.text for number in limits.select(".section-number")] == ["4.2. "]
    assert not article(out, "chapters/4_moving_mesh/index").select("h2 .section-number")


def test_a_glossary_term_is_linked_once_on_a_page(out):
    links = article(out, f"{CHAPTER_1}/limits").select("a[href*='glossary.html#term-']")
    targets = [link["href"].partition("#term-")[2] for link in links]
    assert {"Run", "Starvation", "Indifference-zone", "Leader"} <= set(targets)
    assert len(targets) == len(set(targets))


def test_a_claim_has_the_archives_verdict_on_every_page(out):
    archive = archived_measurements()
    expected = {
        claim.claim: shown_as(claim.verdict(*archive[id])) for id, claim in claims().items()
    }
    seen = set()
    for name in PAGES:
        for line in article(out, name).select(".ocba-finding > summary"):
            statement = line.span.contents[0].strip()
            if statement in expected:
                assert line.select_one(".verdict").text == expected[statement], (name, statement)
                seen.add(statement)
    assert len(seen) == len(claims())
