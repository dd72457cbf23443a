"""Run one notebook with papermill, and put its outputs back into the page's own cells."""

import copy
import itertools
import logging
import re
from collections.abc import Callable, Mapping
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from ocba_book.site.cache import Outputs
from ocba_book.site.sources import BuildError, Page, has_tag, parameters_cell, with_values


def code_cells(notebook: NotebookNode | None) -> list[NotebookNode]:
    """Return the cells that run, leaving out the one that papermill adds."""
    if notebook is None:
        return []
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    return [cell for cell in cells if not has_tag(cell, "injected-parameters")]


def uncoloured(text: str) -> str:
    """Return terminal output without its colour codes."""
    return re.sub(r"\x1b\[[0-9;]*m", "", text)


def run_notebook(
    page: Page,
    parameters: Mapping[str, Any],
    kernel_manager: type,
    on_cell: Callable[[int], object],
) -> Outputs:
    """Execute the page, and return what each code cell displayed.

    `on_cell` is called with the number of each code cell as it starts.
    """
    cell_numbers = itertools.count(1)
    logging.getLogger("papermill").setLevel(logging.ERROR)
    try:
        executed = papermill.execute_notebook(
            copy.deepcopy(page.notebook),  # in a path, papermill would read {x} as a parameter
            output_path=None,
            parameters=dict(parameters),
            kernel_name="python3",
            kernel_manager_class=kernel_manager,
            on_cell_execute=lambda **_: on_cell(next(cell_numbers)),
            progress_bar=False,
            shutdown_kernel="immediate",
            extra_arguments=["--log-level=CRITICAL", "--HistoryManager.enabled=False"],
        )
    except papermill.PapermillExecutionError as error:
        raise BuildError(_describe_failure(page, error)) from None
    except DeadKernelError:
        raise BuildError(
            f"{page.name}.md: the kernel died. It may have run out of memory, or been killed"
        ) from None
    cells = code_cells(executed)
    # If its kernel is interrupted, papermill may return as if all were well.
    if any(cell.source and cell.execution_count is None for cell in cells):
        raise BuildError(f"{page.name}.md stopped before its last cell")
    return [cell.outputs for cell in cells]


def _describe_failure(page: Page, error: papermill.PapermillExecutionError) -> str:
    """Return the page, the number and code of the cell that failed, and the traceback."""
    sources = [cell.source for cell in code_cells(page.notebook)]
    number = sources.index(error.source) + 1 if error.source in sources else 0
    frames = error.traceback[1:-1]  # the first entry is a row of dashes, and the last is the error
    traceback = uncoloured("\n".join(frames))
    return (
        f"{page.name}.md failed in code cell {number}:\n\n{error.source}\n\n{traceback}\n"
        f"{error.ename}: {error.evalue}"
    )


def with_outputs(page: Page, outputs: Outputs, parameters: Mapping[str, Any]) -> NotebookNode:
    """Return the page as a notebook that was executed with these parameters."""
    notebook = with_parameters(page, parameters)
    cells_and_outputs = zip(code_cells(notebook), outputs, strict=True)
    for number, (cell, displayed) in enumerate(cells_and_outputs, start=1):
        cell.outputs = copy.deepcopy(displayed)
        cell.execution_count = number
    return notebook


def with_parameters(page: Page, parameters: Mapping[str, Any]) -> NotebookNode:
    """Return the page as a notebook whose one parameters cell holds these values."""
    notebook = nbformat.from_dict(copy.deepcopy(page.notebook))
    cell = parameters_cell(notebook)
    if cell is not None:
        cell.source = with_values(cell, parameters)
    notebook.metadata = notebook_metadata()
    return notebook


def notebook_metadata() -> NotebookNode:
    """Return what any Jupyter needs in order to run a notebook of ours."""
    return nbformat.from_dict(
        {
            "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
            "language_info": {"name": "python", "pygments_lexer": "ipython3"},
        }
    )
