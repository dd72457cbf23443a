"""``ocba book``: run the notebooks, render the pages, and only then replace the last good book."""

import json
import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from nbformat import NotebookNode

from .._common import SOURCES
from ..parallel import Workers, connect, worker_count
from . import cache, render
from .claims import claims, exhibits
from .execute import code_cells, environment, run_notebook, with_outputs
from .pdf import find_browser, print_book
from .plain import without_solutions
from .provenance import describe_run
from .results import ARCHIVE, MEASUREMENTS, RESULTS_VARIABLE, load_measurements
from .sources import BuildError, Page, check_overrides, choose_pages
from .sphinx_extension import MARKER

PRODUCTS = ("results", "notebooks", "html", "book.pdf")


@dataclass(frozen=True)
class Options:
    """The command line's choices; ``docs/command-line.md`` explains them."""

    out: Path
    profile: str = "standard"
    only: Sequence[str] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)
    workers: Workers = -1
    fresh: bool = False
    solutions: bool = True
    pdf: bool = False
    root: Path = SOURCES


def build(options: Options) -> Path:
    """Build the book, and return its front page."""
    pages = choose_pages(options.root, options.only)
    check_overrides(pages, options.parameters)
    if isinstance(options.workers, str):
        connect(options.workers).close()  # fail now, and not in the middle of a notebook
    else:
        worker_count(options.workers)
    if options.pdf:
        find_browser()

    with _workspace(options.out) as work:
        notebooks = _run_all(pages, options, work)
        if not options.solutions:
            notebooks = {name: without_solutions(notebook) for name, notebook in notebooks.items()}
        print("Rendering the pages", flush=True)
        render.stage(options.root, pages, notebooks, work / "stage")
        with environment({RESULTS_VARIABLE: str(work / "results")}):
            render.jupyter_book(work / "stage")
            (work / "stage/_build/html").rename(work / "html")
            render.write_downloads(options.root, notebooks, work / "notebooks", work / "html")
            if options.pdf:
                print("Printing the PDF", flush=True)
                print_book(work / "stage", work / "book.pdf")
        shutil.rmtree(work / "results" / MEASUREMENTS)  # all are in scorecard.csv by now
        for name in PRODUCTS:
            if (options.out / name).exists():
                (options.out / name).rename(work / f"old-{name}")
            if (work / name).exists():
                (work / name).rename(options.out / name)
    return options.out / "html" / "index.html"


@contextmanager
def _workspace(out: Path) -> Iterator[Path]:
    """Claim `out` for this build alone, and yield an empty scratch folder inside it."""
    if not (out / MARKER).exists() and (taken := [n for n in PRODUCTS if (out / n).exists()]):
        raise BuildError(
            f"{out / taken[0]} was not made by this command and would be replaced: "
            "move it, or choose another --out"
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


def _run_all(pages: Sequence[Page], options: Options, work: Path) -> dict[str, NotebookNode]:
    """Return every notebook executed, leaving their files in ``work/results``."""
    library, data = cache.library_digest(), cache.data_digest()
    # numba checks only a kernel's own file, and would miss a change in a kernel that it calls.
    kernels = options.out / MARKER / "kernels"
    for old in kernels.glob("*"):
        if old.name != library:
            shutil.rmtree(old, ignore_errors=True)

    queue = sorted((page for page in pages if page.notebook), key=lambda page: page.is_summary)
    notebooks, runs = {}, {}
    for position, page in enumerate(queue, 1):
        print(f"[{position:2}/{len(queue)}] {page.name}.md", flush=True)
        parameters = page.parameters(options.profile, options.parameters)
        inputs = [library, data, parameters, [cell.source for cell in code_cells(page.notebook)]]
        if page.is_summary:
            archive = cache.files_digest(ARCHIVE, ARCHIVE.glob("*"))
            files = sorted(file.name for file in (work / "results").iterdir())
            inputs += [load_measurements(work / "results"), files, archive, options.profile]
        entry = options.out / MARKER / "notebooks" / f"{cache.digest(*inputs)}.zip"

        kept = None if options.fresh else cache.load(entry, work)
        if kept is None:
            with environment({"NUMBA_CACHE_DIR": str(kernels / library)}):
                _run_one(page, parameters, options, work, entry)
        finished = kept or cache.load(entry, work)
        if finished is None:
            raise BuildError(f"cannot read back {entry}: is the disk full?")
        outputs, seconds = finished
        print(f"        {'cached' if kept else f'ran in {seconds:.0f} s'}", flush=True)
        notebooks[page.name] = with_outputs(page, outputs, parameters)
        runs[page.name] = {"parameters": parameters, "seconds": round(seconds, 1)}

    _check_complete(set(notebooks), work / "results")
    record = describe_run(options.profile) | {"notebooks": runs}
    (work / "results" / "run.json").write_text(json.dumps(record, indent=1, default=repr) + "\n")
    return notebooks


def _run_one(
    page: Page, parameters: Mapping[str, Any], options: Options, work: Path, entry: Path
) -> None:
    folder = work / "run" / page.name
    (folder / "results").mkdir(parents=True)
    if "workers" in parameters and "workers" not in options.parameters:
        parameters = {**parameters, "workers": options.workers}  # changes no result, so no key
    variables = {
        RESULTS_VARIABLE: str((work if page.is_summary else folder) / "results"),
        "OCBA_PROFILE": options.profile,
        "TQDM_DISABLE": "1",  # a progress bar would stay on the page
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    }
    start = time.perf_counter()
    with environment(variables):
        outputs = run_notebook(page, parameters, folder)
    cache.store(entry, outputs, time.perf_counter() - start, folder / "results")


def _check_complete(executed: set[str], results: Path) -> None:
    """Refuse a book in which a page ran but left out one of its exhibits or claims."""
    due = [id for id, exhibit in exhibits().items() if f"chapters/{exhibit['page']}" in executed]
    measured = load_measurements(results)
    missing = [id for id in due if not (results / f"{id}.csv").exists()]
    missing += [id for id, claim in claims().items() if claim.exhibit in due and id not in measured]
    if missing:
        raise BuildError(f"no notebook produced {', '.join(missing)}, which data/claims lists")
