"""Bring every notebook of a build up to date: from the cache, or by running it."""

import json
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from ocba_book.claims import alternatives, claims, exhibits, papers
from ocba_book.extensions.hooks import MARKER
from ocba_book.figure_files import FIGURES, FIGURES_VARIABLE
from ocba_book.page import redraw
from ocba_book.results import PROFILE_VARIABLE, RESULTS_VARIABLE, load_measurements
from ocba_book.site import cache
from ocba_book.site.execute import code_cells, run_notebook, with_outputs
from ocba_book.site.kernels import Kernels
from ocba_book.site.options import Options
from ocba_book.site.provenance import describe_run
from ocba_book.site.sources import BuildError, Page

FORK_FROM = 5  # with fewer notebooks, a fork server's imports cost more than they save
AT_ONCE = 2  # while one notebook imports, compiles or draws on one core, the other computes
QUIET_SECONDS = 20  # after this long without a finished notebook, say how far each one is


@dataclass(frozen=True)
class _Run:
    """One page that is up to date."""

    page: Page
    parameters: dict[str, Any]
    finished: cache.Finished
    was_cached: bool

    @property
    def seconds(self) -> float:
        """How long the notebook took when it was executed."""
        return round(self.finished.seconds, 1)

    def notebook(self) -> NotebookNode:
        """Return the page as an executed notebook."""
        return with_outputs(self.page, self.finished.outputs, self.parameters)


def run_all(pages: Sequence[Page], options: Options, work: Path) -> dict[str, NotebookNode]:
    """Return every notebook executed, by its page's name. Their files go to ``work/results``."""
    start = time.perf_counter()
    results = work / "results"
    with_code = [page for page in pages if page.notebook]
    kernels = Kernels(fork=len(with_code) >= FORK_FROM)
    runs = _Runner(options, work, kernels).run(with_code)
    notebooks = {run.page.name: run.notebook() for run in runs}
    _check_complete(set(notebooks), results)
    _redraw_verdicts(notebooks.values(), results)

    record = describe_run(options.profile)
    record["seconds"] = round(time.perf_counter() - start)
    record["notebooks"] = {
        run.page.name: {"parameters": run.parameters, "seconds": run.seconds} for run in runs
    }
    (results / "run.json").write_text(
        json.dumps(record, indent=1, default=repr) + "\n", encoding="utf-8"
    )
    return notebooks


class _Runner:
    """Runs the notebooks of one build, a few at a time, each on a Jupyter kernel of its own."""

    def __init__(self, options: Options, work: Path, kernels: Kernels) -> None:
        self.options = options
        self.work = work
        self.results = work / "results"
        self.kernels = kernels
        self.current_cell: dict[str, int] = {}  # of each page that is running

    def run(self, pages: Sequence[Page]) -> list[_Run]:
        """Bring the pages up to date, and return their runs in the pages' order."""
        ordinary = [page for page in pages if not page.is_summary]
        summaries = [page for page in pages if page.is_summary]  # these read the others' results
        runs: dict[str, _Run] = {}
        with ThreadPoolExecutor(1 if self.options.workers == 1 else AT_ONCE) as pool:
            try:
                for batch in (ordinary, summaries):
                    for run in self._as_finished(pool, batch):
                        run.finished.write_files(self.results)
                        runs[run.page.name] = run
                        how = "cached" if run.was_cached else f"{run.seconds:.0f} s"
                        count = f"[{len(runs):2}/{len(pages)}]"
                        print(f"{count} {run.page.name}.md ({how})", flush=True)
            finally:  # after a failure or Ctrl-C, start nothing more and end what is running
                pool.shutdown(wait=False, cancel_futures=True)
                self.kernels.stop()
        return [runs[page.name] for page in pages]

    def _as_finished(self, pool: Executor, pages: Sequence[Page]) -> Iterator[_Run]:
        """Yield the pages' runs as they finish. While none does, say how far each notebook is."""
        # Both of these parse code, which Python 3.11 cannot do safely on two threads at once. So
        # they are worked out for all the pages before any page starts.
        jobs = []
        for page in pages:
            parameters = page.parameters(self.options.profile, self.options.parameters)
            jobs.append((page, parameters, self._cache_entry(page, parameters)))

        pending: set[Future[_Run]] = {pool.submit(self._load_or_execute, *job) for job in jobs}
        while pending:
            done, pending = wait(pending, QUIET_SECONDS, FIRST_COMPLETED)
            for future in done:
                yield future.result()
            if not done:
                for name, cell in list(self.current_cell.items()):  # other threads change the dict
                    print(f"        {name}.md is at code cell {cell}", flush=True)

    def _cache_entry(self, page: Page, parameters: Mapping[str, Any]) -> Path:
        """Return the file in which the cache keeps this page, with these parameters."""
        options = self.options
        cells = [cell.source for cell in code_cells(page.notebook)]
        if page.is_summary:
            key = cache.summary_key(cells, parameters, options.profile, self.results)
        else:
            key = cache.notebook_key(cells, parameters)
        return options.out / MARKER / "notebooks" / f"{key}.zip"

    def _load_or_execute(self, page: Page, parameters: dict[str, Any], entry: Path) -> _Run:
        """Take the page from the cache, or else execute it and put it there."""
        cached = None if self.options.fresh else cache.load(entry)
        if cached is not None:
            return _Run(page, parameters, cached, was_cached=True)
        finished = self._execute(page, parameters)
        cache.store(entry, finished)
        return _Run(page, parameters, finished, was_cached=False)

    def _execute(self, page: Page, parameters: Mapping[str, Any]) -> cache.Finished:
        """Execute the page in a folder of its own, so that we know which files it wrote."""
        folder = self.work / "run" / page.name
        own_results = folder / "results"
        own_results.mkdir(parents=True)
        # The number of workers changes no result, so it is set only here, outside the cache's key.
        if "workers" in parameters and "workers" not in self.options.parameters:
            parameters = {**parameters, "workers": self.options.workers}
        variables = {
            RESULTS_VARIABLE: str(self.results if page.is_summary else own_results),
            FIGURES_VARIABLE: str(own_results / FIGURES),
            PROFILE_VARIABLE: self.options.profile,
            "TQDM_DISABLE": "1",  # a progress bar would stay on the page
            "OPENBLAS_NUM_THREADS": "1",  # its idle threads spin, on the other notebook's core
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        }

        def note_cell(number: int) -> None:
            self.current_cell[page.name] = number

        start = time.perf_counter()
        outputs = run_notebook(page, parameters, self.kernels.manager(folder, variables), note_cell)
        seconds = time.perf_counter() - start
        self.current_cell.pop(page.name, None)
        return cache.Finished(outputs, seconds, cache.read_files(own_results))


def _redraw_verdicts(notebooks: Iterable[NotebookNode], results: Path) -> None:
    """Redraw the verdicts beside today's archive, so that a new archive reruns no experiment."""
    measured = load_measurements(results)
    for notebook in notebooks:
        for cell in code_cells(notebook):
            for output in cell.outputs:
                recipe = output.get("metadata", {}).get("ocba_redraw")
                if recipe:
                    output.data["text/html"] = redraw(recipe, measured)


def _check_complete(executed: set[str], results: Path) -> None:
    """Refuse a book in which a page ran but left out one of its exhibits or claims."""
    expected_exhibits = [
        id for id, exhibit in exhibits().items() if f"chapters/{exhibit['page']}" in executed
    ]
    expected_claims = [id for id, claim in claims().items() if claim.exhibit in expected_exhibits]
    for paper in papers():
        for alternative in alternatives(paper).values():
            due = [id for id in alternative.claims if id in expected_claims]
            expected_claims += [alternative.key(id) for id in due]
    measured = load_measurements(results)
    missing = [id for id in expected_exhibits if not (results / f"{id}.csv").exists()]
    missing += [id for id in expected_claims if id not in measured]
    if missing:
        raise BuildError(f"no notebook produced {', '.join(missing)}, which data/claims lists")
