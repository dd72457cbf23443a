"""What a notebook calls to put figures, tables, numbers and verdicts on its page.

Everything shows in JupyterLab as it does in the book. Files are written only during a build.
Importing this module switches Matplotlib to the book's style.
"""

import base64
import io
from collections.abc import Callable, Iterable, Mapping
from html import escape
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from PIL import Image

from .._common import PACKAGE
from ..curve import Curve
from ..plots import use_style
from . import markup
from .claims import claims, exhibits, papers
from .markup import estimate
from .results import Measurements, results_folder, save_measurement

__all__ = [
    "animation", "curves_frame", "differences", "estimate", "explorer", "figure", "html",
    "measure", "quote", "table", "verdicts",
]  # fmt: skip

GLUE_PREFIX = "application/papermill.record/"  # how MyST-NB marks a glued value
_DOTS_PER_INCH = 200
_PIXELS_PER_INCH = 105  # on the page
_measured: Measurements = {}

use_style()


def html(source: str) -> None:
    """Show a piece of HTML."""
    display({"text/html": source}, raw=True)


def explorer() -> None:
    """Show the primer's sliders, which work on a static page."""
    html((PACKAGE / "book" / "explorer.html").read_text(encoding="utf-8"))


def quote(**texts: str) -> None:
    """Offer formatted numbers to this page's prose, where ``{glue:text}`name``` shows them."""
    for name, text in texts.items():
        if not isinstance(text, str):
            raise TypeError(f"format {name} before quoting it, as in f'{{value:.1%}}'")
        scrap = {"name": name, "mime_prefix": GLUE_PREFIX}
        # MyST-NB evaluates what it is given, and would show a bare 2,000 as the tuple (2, 0).
        display({GLUE_PREFIX + "text/plain": repr(text)}, raw=True, metadata={"scrapbook": scrap})


def figure(
    fig: Figure, *, alt: str, caption: str, exhibit: str = "", data: pd.DataFrame | None = None
) -> None:
    """Show a figure. One that regenerates a paper's `exhibit` is saved, with its `data`."""
    label = _save_exhibit(exhibit, data)
    buffer = io.BytesIO()
    described = {"Description": alt}
    fig.savefig(buffer, format="png", dpi=_DOTS_PER_INCH, facecolor="white", metadata=described)
    if exhibit and (folder := results_folder()):
        (folder / f"{exhibit}.png").write_bytes(buffer.getvalue())
        fig.savefig(folder / f"{exhibit}.svg", facecolor="white", metadata={"Date": None})
    plt.close(fig)
    details = {"alt": alt, "width": round(fig.get_figwidth() * _PIXELS_PER_INCH)}
    image = base64.b64encode(buffer.getvalue()).decode()
    display({"image/png": image}, raw=True, metadata={"image/png": details})
    html(markup.caption(caption, label))


def animation(
    fig: Figure,
    draw: Callable[[Any], object],
    frames: Iterable[Any],
    *,
    alt: str,
    caption: str,
    seconds: float = 0.35,
) -> None:
    """Show a player of `fig`, redrawn by ``draw(frame)``. The last frame is also the still."""
    images = []
    for frame in frames:
        draw(frame)
        raw, packed = io.BytesIO(), io.BytesIO()
        fig.savefig(raw, format="png", dpi=120, facecolor="white", pil_kwargs={"compress_level": 0})
        fig.set_layout_engine("none")  # the axes must not jump from frame to frame
        Image.open(raw).convert("RGB").save(packed, "webp", quality=80, method=2)
        images.append("data:image/webp;base64," + base64.b64encode(packed.getvalue()).decode())
    plt.close(fig)
    html(markup.player(images, alt, seconds) + markup.caption(caption))


def table(
    shown: pd.DataFrame, *, caption: str, exhibit: str = "", data: pd.DataFrame | None = None
) -> None:
    """Show formatted cells, without the index. `exhibit` and `data` are as in `figure`."""
    label = _save_exhibit(exhibit, data)
    rows = [[escape(str(cell)) for cell in row] for row in shown.itertuples(index=False)]
    html(markup.table([str(name) for name in shown.columns], rows) + markup.caption(caption, label))


def curves_frame(curves: Mapping[str, Curve]) -> pd.DataFrame:
    """Return named curves as one long table, for an exhibit's `data`."""
    frames = {name: curve.to_frame() for name, curve in curves.items()}
    return pd.concat(frames, names=["procedure"]).reset_index(level=0)


def _save_exhibit(exhibit: str, data: pd.DataFrame | None) -> str:
    """Save the numbers behind an exhibit, and return its name in the paper."""
    if not exhibit:
        return ""
    if exhibit not in exhibits():
        raise ValueError(f"unknown exhibit {exhibit!r}: data/claims lists {', '.join(exhibits())}")
    if data is None:
        raise ValueError(f"exhibit {exhibit} needs data: the numbers behind it")
    if folder := results_folder():
        data.to_csv(folder / f"{exhibit}.csv", index=False, float_format="%.7g")
    return f"{exhibit_name(exhibit)} of the paper"


def exhibit_name(exhibit: str) -> str:
    """Return "Table 2" for ``2003-table2``."""
    return exhibit.partition("-")[2].replace("fig", "Figure ").replace("table", "Table ")


def measure(claim_id: str, ours: float, stderr: float) -> None:
    """Record our measurement of a claim. For a comparison, give the margin by which it holds."""
    if claim_id not in claims():
        raise ValueError(f"unknown claim {claim_id!r}: add it to the paper's file in data/claims")
    _measured[claim_id] = float(ours), float(stderr)
    save_measurement(claim_id, *_measured[claim_id])


def verdicts(*exhibit_ids: str) -> None:
    """Show the verdicts on the claims about these exhibits that this notebook has measured."""
    chosen = {id: ours for id, ours in _measured.items() if claims()[id].exhibit in exhibit_ids}
    if not chosen:
        raise ValueError(f"nothing is measured yet for {', '.join(exhibit_ids)}")
    html(markup.verdict_table(chosen))


def differences(paper: str) -> None:
    """Show the misprints and gaps of one paper, such as ``"2003"``."""
    html(markup.gap_table(papers()[paper]["gap"]))
