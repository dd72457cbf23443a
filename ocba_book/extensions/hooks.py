"""A Sphinx extension with the book's small changes to what Jupyter Book does.

It works both under ``ocba book`` and under a plain ``jupyter-book build .``. Sphinx decides the
arguments of each hook, so most hooks have some that they do not use.
"""

import os
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from PIL import Image

from ocba_book.markup import STYLES
from ocba_book.results import (
    MEASUREMENTS,
    RESULTS_VARIABLE,
    load_measurements,
    results_folder,
    scorecard,
    sensitivity,
)
from ocba_book.site.provenance import commit
from ocba_lib import __version__

# A build replaces only what an earlier build made, which it recognises by either of these.
MARKER = ".ocba"  # a folder beside the build's products
STAMP = ".made-by-ocba"  # a file inside each product's folder

PDF = "book.pdf"


def setup(app: Any) -> dict[str, bool]:
    """Register the hooks. Those with a priority above Sphinx's default of 500 run after others."""
    app.connect("config-inited", _configure_site)
    app.connect("config-inited", _restore_html_handlers)
    app.connect("config-inited", _prepare_plain_build)
    app.connect("env-before-read-docs", _read_summaries_last)
    app.connect("doctree-read", _add_alt_text, priority=600)  # after the images are located
    app.connect("html-page-context", _drop_thebe, priority=900)  # after its scripts are added
    app.connect("html-page-context", _offer_downloads)
    app.connect("build-finished", _publish_results)
    return {"parallel_read_safe": False}


def _wheels(app: Any) -> list[Path]:
    """Return the wheel that ``ocba book`` puts beside the pages. A plain build has none."""
    return list(Path(app.srcdir).glob("*.whl"))


def _configure_site(app: Any, config: Any) -> None:
    """Write the footer, publish the wheel, and offer Binder and Colab for a public repository."""
    theme = config.html_theme_options
    theme["extra_footer"] = f"Version {__version__}, commit {commit()}. Text: CC BY 4.0. Code: MIT."
    config.release = __version__  # which a page writes as |release|
    config.html_static_path.append(str(STYLES))
    config.html_css_files.insert(0, ("outputs.css", {}))
    config.html_extra_path += [wheel.name for wheel in _wheels(app)]
    if theme.get("repository_url"):
        theme["launch_buttons"] = {
            "binderhub_url": "https://mybinder.org",
            "colab_url": "https://colab.research.google.com",
            "notebook_interface": "jupyterlab",
        }


def _restore_html_handlers(app: Any, config: Any) -> None:
    """Let the ``singlehtml`` builder, from which the PDF is printed, use the ``html`` handlers.

    Sphinx uses them only if no extension has handlers for ``singlehtml``, and sphinx-exercise has.
    """
    handlers = app.registry.translation_handlers
    handlers["singlehtml"] = handlers["html"] | handlers.get("singlehtml", {})


def _prepare_plain_build(app: Any, config: Any) -> None:
    """Give the notebooks a results folder, if Sphinx and not ``ocba book`` is about to run them."""
    if RESULTS_VARIABLE in os.environ:
        return
    out = Path(app.outdir).parent
    (out / MARKER).mkdir(parents=True, exist_ok=True)
    os.environ[RESULTS_VARIABLE] = str(out / "results")
    os.environ["TQDM_DISABLE"] = "1"  # a progress bar would stay on the page


def _read_summaries_last(app: Any, env: Any, pages_to_read: list[str]) -> None:
    """Move the summary pages to the end of Sphinx's list, since they show the others' results.

    If any page is to be read again, then so are all the summaries.
    """
    if not pages_to_read:
        return
    summaries = []
    for page in sorted(env.found_docs):
        text = Path(env.doc2path(page)).read_text(encoding="utf-8")
        if "\nsummary: true\n" in text:
            summaries.append(page)
    others = [page for page in pages_to_read if page not in summaries]
    pages_to_read[:] = others + summaries


def _add_alt_text(app: Any, doctree: Any) -> None:
    """Take each picture's alt text from the PNG's own description, since MyST-NB drops it."""
    for node in doctree.findall(nodes.image):
        if "alt" not in node and node["uri"].endswith(".png"):
            with Image.open(Path(app.srcdir, node["uri"])) as image:
                node["alt"] = image.info.get("Description", "")


def _drop_thebe(app: Any, page: str, template: str, context: Any, doctree: Any) -> None:
    """Remove the scripts of Thebe, a tool for running code in a page, which the book does not use.

    Jupyter Book adds one of them twice, and the browser reports that as an error.
    """
    kept = []
    for script in context["script_files"]:
        description = f"{script.filename}{script.attributes}"
        if "thebe" not in description.lower():
            kept.append(script)
    context["script_files"][:] = kept


def _offer_downloads(app: Any, page: str, template: str, context: Any, doctree: Any) -> None:
    """Offer the PDF at the foot of each page, and the wheel with which to run the notebooks."""
    if context.get("ocba_has_pdf"):
        address = context["pathto"](PDF, resource=True)
        context["theme_extra_footer"] += f' Also as <a href="{address}">a PDF</a>.'
    for wheel in _wheels(app):
        address = context["pathto"](wheel.name, resource=True)
        context["theme_extra_footer"] += (
            f'<br>To run the notebooks, download <a href="{address}" download>the wheel</a>, then '
            f'<code>pip install "{wheel.name}[book]"</code> and <code>ocba lab</code>.'
        )


def _publish_results(app: Any, error: Exception | None) -> None:
    """After a build that succeeded, write the scorecard and copy the results into the site."""
    if error is not None:
        return
    results = results_folder()
    if results is None:
        return
    measurements = load_measurements(results)
    scorecard(measurements).to_csv(results / "scorecard.csv", index=False)
    sensitivity(measurements).to_csv(results / "sensitivity.csv", index=False)

    site = Path(app.outdir)
    unpublished = shutil.ignore_patterns(MEASUREMENTS, STAMP)
    shutil.copytree(results, site / "results", ignore=unpublished, dirs_exist_ok=True)
    (results / STAMP).touch()
    (site / STAMP).touch()
