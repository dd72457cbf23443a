"""What a notebook calls to put figures, tables, numbers and verdicts on its page.

Everything shows in JupyterLab too, without the book's numbering. Files are written only during a
build. Importing this module switches Matplotlib to the book's style.
"""

import base64
import io
import os
import shutil
from collections.abc import Callable, Iterable, Mapping
from html import escape
from numbers import Real
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from PIL import Image

from ocba_book import figure_files, live, markup
from ocba_book.claims import alternatives, claims, exhibits, paper_of, papers, withdrawn
from ocba_book.findings import Findings
from ocba_book.live import prose
from ocba_book.markup import estimate
from ocba_book.results import (
    MEASUREMENTS,
    RESULTS_VARIABLE,
    Measurements,
    archived_measurements,
    results_folder,
    save_measurement,
)
from ocba_lib.curve import Curve
from ocba_lib.plots import use_style

__all__ = [
    "animation",
    "conclusions",
    "curves_frame",
    "differences",
    "estimate",
    "explorer",
    "figure",
    "html",
    "measure",
    "prose",
    "quote",
    "slider",
    "table",
    "verdicts",
]

GLUE_PREFIX = "application/papermill.record/"  # how MyST-NB marks a glued value

# Sliders and animations are drawn smaller than figures, because the page holds all their frames.
_SHOWN_PIXELS_PER_INCH = 105
_SLIDER_DPI = 150
_ANIMATION_DPI = 120

_measured: Measurements = {}  # what this notebook has passed to `measure` so far

use_style()


def html(source: str) -> None:
    """Show a piece of HTML."""
    display({"text/html": _styled(source)}, raw=True)


def _run_by_a_reader() -> bool:
    return not os.environ.get(RESULTS_VARIABLE)


def _styled(source: str) -> str:
    """Add the book's styles to HTML, unless it is on its way to the site, which has them."""
    return markup.with_notebook_style(source) if _run_by_a_reader() else source


def quote(**texts: str) -> None:
    """Offer formatted numbers to this page's prose, where ``{glue:text}`name``` shows them."""
    for name, text in texts.items():
        if not isinstance(text, str):
            raise TypeError(f"format {name} before quoting it, as in f'{{value:.1%}}'")
        # MyST-NB evaluates what it is given, and would show a bare 2,000 as the tuple (2, 0).
        glued = {GLUE_PREFIX + "text/plain": repr(text)}
        metadata = {"scrapbook": {"name": name, "mime_prefix": GLUE_PREFIX}}
        display(glued, raw=True, metadata=metadata)

    if _run_by_a_reader():
        live.update_prose(texts)


# Figures and tables


def figure(
    fig: Figure, *, alt: str, caption: str, exhibit: str = "", data: pd.DataFrame | None = None
) -> None:
    """Show a figure, and close it.

    Parameters
    ----------
    fig
        The finished figure.
    alt
        A description for readers who cannot see the figure.
    caption
        Plain text, without TeX.
    exhibit
        The id of the paper's figure that this one regenerates, such as ``"1999-fig1"``. A build
        also saves such a figure among its results.
    data
        The numbers behind an exhibit, which a build saves as CSV.
    """
    if exhibit:
        _save_exhibit_data(exhibit, data)

    png = figure_files.png_of(fig, alt)
    files = figure_files.save(fig, png)
    plt.close(fig)

    results, saved = results_folder(), figure_files.figures_folder()
    if exhibit and results is not None and saved is not None:
        for suffix in figure_files.FORMATS:
            shutil.copyfile(saved / f"{files}.{suffix}", results / f"{exhibit}.{suffix}")

    width = round(fig.get_figwidth() * _SHOWN_PIXELS_PER_INCH)
    metadata = {"image/png": {"alt": alt, "width": width}}
    display({"image/png": base64.b64encode(png).decode()}, raw=True, metadata=metadata)
    html(markup.caption(caption, "Figure", exhibit, files))


def table(
    shown: pd.DataFrame, *, caption: str, exhibit: str = "", data: pd.DataFrame | None = None
) -> None:
    """Show formatted cells, without the index. `exhibit` and `data` are as in `figure`."""
    if exhibit:
        _save_exhibit_data(exhibit, data)

    header = [str(name) for name in shown.columns]
    rows = []
    for row in shown.itertuples(index=False):
        rows.append([escape(str(cell)) for cell in row])
    table_html = markup.table(header, rows)

    folder = results_folder(MEASUREMENTS) if exhibit else None
    if folder is not None:  # the index of exhibits shows the table in place of a picture
        (folder / f"{exhibit}.html").write_text(table_html, encoding="utf-8")
    html(table_html + markup.caption(caption, "Table", exhibit))


def curves_frame(curves: Mapping[str, Curve]) -> pd.DataFrame:
    """Return named curves as one long table, for an exhibit's `data`."""
    frames = {name: curve.to_frame() for name, curve in curves.items()}
    return pd.concat(frames, names=["procedure"]).reset_index(level=0)


def _save_exhibit_data(exhibit: str, data: pd.DataFrame | None) -> None:
    """Check that the exhibit exists and has data. During a build, also save the data."""
    if exhibit not in exhibits():
        raise ValueError(f"unknown exhibit {exhibit!r}: data/claims lists {', '.join(exhibits())}")
    if data is None:
        raise ValueError(f"exhibit {exhibit} needs data: the numbers behind it")
    folder = results_folder()
    if folder is not None:
        data.to_csv(folder / f"{exhibit}.csv", index=False, float_format="%.7g")


# Figures that move


def explorer(still: Figure | None = None) -> None:
    """Show the primer's sliders, which work on a static page. Readers can download `still`."""
    files = ""
    if still is not None:
        files = figure_files.save(still)
        plt.close(still)
    sliders = Path(__file__).with_name("explorer.html").read_text(encoding="utf-8")
    caption = "The runs that each design gets, and the exact P{CS} they give."
    html(sliders + markup.caption(caption, files=files))


def animation(
    fig: Figure,
    draw: Callable[[Any], object],
    frames: Iterable[Any],
    *,
    alt: str,
    caption: str,
    seconds: float = 0.35,
) -> None:
    """Show an animation of `fig`, which ``draw(frame)`` redraws for each of `frames`.

    Each frame lasts `seconds`. The printed book and the download have the last frame.
    """
    image_urls = []
    for frame in frames:
        draw(frame)
        image_urls.append(_snapshot(fig, _ANIMATION_DPI))
    files = figure_files.save(fig)
    plt.close(fig)
    html(markup.player(image_urls, alt, seconds) + markup.caption(caption, files=files))


def slider(
    fig: Figure,
    draw: Callable[[Any], str],
    values: Iterable[Any],
    *,
    label: str,
    alt: str,
    caption: str,
    start: Any = None,
) -> None:
    """Show `fig` under one slider over `values`, which works on a static page.

    ``draw(value)`` redraws the figure, and returns the sentence that is shown below it. The slider
    begins at the value `start` (by default the first), which the printed book and the download
    also show.
    """
    values = list(values)
    names = [_value_name(value) for value in values]
    if start is None and values:
        start = values[0]
    # Names are compared, and not values, so that 0.3 finds 0.30000000000000004.
    start_name = _value_name(start)
    if start_name not in names:
        raise ValueError(f"start must be one of the values ({', '.join(names)}), not {start_name}")

    frames = []
    files = ""
    for name, value in zip(names, values, strict=True):
        readout = draw(value)
        if not isinstance(readout, str):
            raise TypeError("draw must return the sentence that is shown below the figure")
        frames.append(markup.SliderFrame(name, _snapshot(fig, _SLIDER_DPI), readout))
        if name == start_name:
            files = figure_files.save(fig)
    plt.close(fig)
    shown = markup.slider(frames, label, alt, names.index(start_name))
    html(shown + markup.caption(caption, files=files))


def _value_name(value: Any) -> str:
    """Write a slider's value. Ten digits are few enough to hide floating-point error."""
    if isinstance(value, Real):
        return f"{float(value):,.10g}".replace("-", markup.MINUS)
    return str(value)


def _snapshot(fig: Figure, dpi: int) -> str:
    """Return a picture of the figure in its present state, as a URL that holds the picture."""
    png = io.BytesIO()
    uncompressed = {"compress_level": 0}  # the PNG is only read back, so speed matters most
    fig.savefig(png, format="png", dpi=dpi, facecolor="white", pil_kwargs=uncompressed)
    fig.set_layout_engine("none")  # the axes must not jump from frame to frame
    return markup.data_url(Image.open(png))


# Claims and verdicts


def measure(claim_id: str, ours: float, stderr: float, *, alternative: str = "") -> None:
    """Record our measurement of a claim. For a comparison, give the margin by which it holds.

    With the id of an `alternative`, the measurement goes to the paper's sensitivity table instead.
    """
    is_judged = claim_id in claims()
    if not is_judged and claim_id not in withdrawn():
        raise ValueError(f"unknown claim {claim_id!r}: add it to the paper's file in data/claims")
    measurement = (float(ours), float(stderr))
    if alternative:
        save_measurement(_alternative_key(claim_id, alternative), *measurement)
        return
    _measured[claim_id] = measurement
    if is_judged:
        save_measurement(claim_id, *measurement)


def _alternative_key(claim_id: str, alternative_id: str) -> str:
    alternative = alternatives(paper_of(claim_id)).get(alternative_id)
    if alternative is None or claim_id not in alternative.claims:
        raise ValueError(
            f"data/claims has no alternative {alternative_id!r} that lists the claim {claim_id}"
        )
    return alternative.key(claim_id)


def verdicts(*exhibit_ids: str) -> None:
    """Show the verdicts on the claims about these exhibits that this notebook has measured."""
    claim_ids = [claim_id for claim_id in _measured if claims()[claim_id].exhibit in exhibit_ids]
    if not claim_ids:
        raise ValueError(f"nothing is measured yet for {', '.join(exhibit_ids)}")
    _show_redrawable({"claims": claim_ids}, _measured)


def conclusions(paper: str) -> None:
    """Show the main conclusions of one paper, such as ``"2003"``, with their verdicts."""
    _show_redrawable({"conclusions": paper}, {})


def differences(paper: str) -> None:
    """Show the misprints and errors of one paper, such as ``"2003"``."""
    entry = papers()[paper]
    caption = f"Misprints and errors in “{entry['title']}”, and what we do about each."
    link = markup.verdicts_link(paper, "our assumptions", "assumptions")
    note = f'<p class="ocba-note">For what the paper leaves open, see {link}.</p>'
    html(markup.gap_table(entry["gap"]) + markup.caption(caption, "Table") + note)


def _show_redrawable(recipe: dict[str, Any], measurements: Measurements) -> None:
    """Show verdicts, and store the `recipe` in the output so that the build can draw them again."""
    shown = {"text/html": _styled(redraw(recipe, measurements))}
    display(shown, raw=True, metadata={"ocba_redraw": recipe})


def redraw(recipe: Mapping[str, Any], measurements: Measurements) -> str:
    """Return the HTML of `verdicts` or `conclusions`, for these measurements and the archive's.

    The build calls this again once every page has run. A cached notebook thus shows the present
    archive's verdicts without repeating its experiments.

    Parameters
    ----------
    recipe
        What to show: ``{"claims": [claim_id, ...]}`` or ``{"conclusions": paper}``.
    measurements
        What this run has measured.
    """
    findings = Findings(this_run=measurements, archive=archived_measurements())
    if "claims" in recipe:
        lines = findings.claims(recipe["claims"])
        paper = paper_of(recipe["claims"][0])
    else:
        lines = findings.conclusions(recipe["conclusions"])
        paper = recipe["conclusions"]
    link = markup.verdicts_link(paper, "one set of assumptions", "assumptions")
    note = f"These verdicts come from the book's most precise measurements, under {link}."
    on_screen = '<span class="ocba-screen">Click on a line to see its details.</span>'
    return f'{lines}<p class="ocba-note">{note} {on_screen}</p>'
