"""A downloaded notebook's sentences follow the reader's own run."""

import jupytext
import nbformat
import pytest
from nbclient import NotebookClient

from ocba_book import live
from ocba_book.site.links import Links
from ocba_book.site.myst import Surroundings
from ocba_book.site.plain import plain_notebook

PAGE = r"""# A page

Twice $n_0$ is {glue:text}`double`.

```{code-cell} python
:tags: [parameters]
n0 = 10
```

```{code-cell} python
from ocba_book import page
page.quote(half=str(n0 / 2))
```

No number here.

Half of it, $\frac{{n_0}}{2}$, is "{glue:text}`half`"

:::{admonition} Hint
One paragraph.

Try {glue:text}`half`.
:::

```{code-cell} python
:tags: [remove-cell]
page.quote(double=str(2 * n0))
```
"""


def prose(notebook):
    """Return the Markdown that the notebook's code cells display."""
    passages = []
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if "text/markdown" in output.data:
                passages.append(output.data["text/markdown"].strip())
    return passages


# The cells of prose always import from ocba_book. A reader's own cells may use either path.
@pytest.mark.parametrize("package", ["ocba_book", "ocba_lib.book"])
def test_numbers_quoted_above_and_below_follow_a_changed_parameter(package, tmp_path, monkeypatch):
    monkeypatch.delenv("OCBA_RESULTS", raising=False)
    text = PAGE.replace("ocba_book", package)
    notebook = plain_notebook(
        jupytext.reads(text, fmt="md:myst"), Surroundings("page", {}, {}, Links())
    )
    nbformat.validate(notebook)
    assert prose(notebook)[0] == f"Twice $n_0$ is {live.PENDING}."
    plain_text = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    assert "No number here." in plain_text

    parameters = next(cell for cell in notebook.cells if cell.source == "n0 = 10")
    parameters.source = "n0 = 5"
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    above, below = prose(notebook)
    assert above == "Twice $n_0$ is 10."
    assert below.startswith(r'Half of it, $\frac{{n_0}}{2}$, is "2.5"')
    assert "<details>" in below and "Try 2.5." in below and below.endswith("</details>")
    assert [output for output in notebook.cells[-1].outputs if "text/plain" in output.data] == []


def test_a_second_run_does_not_show_the_first_runs_number(monkeypatch):
    shown = []
    monkeypatch.setattr(live, "display", lambda data, **options: shown.append(data))
    monkeypatch.setattr(live, "_quoted", {"gain": "3%"})
    monkeypatch.setattr(live, "_display_ids", {})
    live.prose("[[gain]]", later=["gain"])
    assert shown == [{"text/markdown": live.PENDING}]
