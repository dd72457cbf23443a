"""``ocba book``: run the notebooks, render the pages, and only then replace the last good book."""

import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from nbformat import NotebookNode

from ocba_book.extensions.hooks import MARKER, PDF, STAMP
from ocba_book.parameters import OUT_OF_RANGE
from ocba_book.results import MEASUREMENTS
from ocba_book.site import hosting, render
from ocba_book.site.archive import PICTURE
from ocba_book.site.downloads import write_downloads, write_first_figure
from ocba_book.site.options import Options
from ocba_book.site.pdf import find_browser, print_book
from ocba_book.site.plain import without_solutions
from ocba_book.site.quoted import write_quoted
from ocba_book.site.runner import run_all
from ocba_book.site.sources import BuildError, Page, check_overrides, choose_pages
from ocba_book.site.wheel import write_wheel
from ocba_lib.parallel import connect, worker_count

PRODUCTS = ("results", "notebooks", "html", PDF)


def build(options: Options) -> Path:
    """Build the book, and return its front page."""
    pages = choose_pages(options.root, options.only)
    _check_options(pages, options)
    with _workspace(options.out) as work:
        notebooks = run_all(pages, options, work)
        if not options.solutions:
            notebooks = {name: without_solutions(notebook) for name, notebook in notebooks.items()}
        print("Rendering the pages", flush=True)
        _write_site(pages, notebooks, options, work)
        if options.pdf:
            print("Printing the PDF", flush=True)
            single_page = render.single_page(work / "stage", work / "results")
            print_book(single_page, work / PDF, pages, options)
            shutil.copyfile(work / PDF, work / "html" / PDF)
        shutil.rmtree(work / "results" / MEASUREMENTS)  # scorecard.csv holds them all
        _replace_products(work, options.out)
    return options.out / "html" / "index.html"


def _check_options(pages: Sequence[Page], options: Options) -> None:
    """Fail at once on a choice that would otherwise fail minutes into the build."""
    warnings = check_overrides(pages, options.parameters)
    if warnings:
        print("Warning:", *warnings, OUT_OF_RANGE, sep="\n", file=sys.stderr, flush=True)
    hosting.repository_of(options)
    if isinstance(options.workers, str):  # the address of a Dask scheduler
        connect(options.workers).close()
    else:
        worker_count(options.workers)
    if options.pdf:
        find_browser()


def _write_site(
    pages: Sequence[Page], notebooks: Mapping[str, NotebookNode], options: Options, work: Path
) -> None:
    """Write the folders ``html`` and ``notebooks`` into `work`."""
    stage = work / "stage"
    results = work / "results"
    render.stage(pages, notebooks, options, stage)
    write_quoted(pages, notebooks, results)
    write_wheel(stage, solutions=options.solutions)
    front_page = notebooks.get(pages[0].name)
    if front_page is not None:
        write_first_figure(front_page, results / PICTURE)
    render.web_pages(stage, results).rename(work / "html")
    write_downloads(pages, notebooks, options, work)
    hosting.write_host_files(hosting.repository_of(options), work / "html")
    (work / "notebooks" / STAMP).touch()


def _replace_products(work: Path, out: Path) -> None:
    """Move the new products into `out`, and the old ones into `work`, which is then deleted."""
    for name in PRODUCTS:
        if (out / name).exists():
            (out / name).rename(work / f"old-{name}")
        if (work / name).exists():
            (work / name).rename(out / name)


@contextmanager
def _workspace(out: Path) -> Iterator[Path]:
    """Claim `out` for this build alone, and yield an empty scratch folder inside it."""
    for product in PRODUCTS:
        if (out / product).exists() and not _was_made_by_a_build(out, product):
            raise BuildError(
                f"{out / product} was not made by this command, and the build would replace it. "
                "Move it, or choose another --out"
            )
    (out / MARKER).mkdir(parents=True, exist_ok=True)
    work = out / MARKER / "work"
    try:
        with FileLock(out / MARKER / "lock", timeout=0):
            shutil.rmtree(work, ignore_errors=True)  # what a killed build left
            (work / "results" / MEASUREMENTS).mkdir(parents=True)
            try:
                yield work
            finally:
                shutil.rmtree(work, ignore_errors=True)
    except Timeout:
        raise BuildError(
            f"another build is writing to {out}: wait, or choose another --out"
        ) from None


def _was_made_by_a_build(out: Path, product: str) -> bool:
    """Say whether a build made this product, even if its cache has since been deleted."""
    folder = "html" if product == PDF else product  # a file cannot hold a stamp
    return (out / MARKER).exists() or (out / folder / STAMP).exists()
