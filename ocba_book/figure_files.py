"""The PNG and SVG files of every figure, which a build saves so that readers can download them.

A notebook does not know its figures' numbers. So it names the files by their contents, and
`ocba_book.extensions.numbering` publishes them under their numbers.
"""

import hashlib
import io
import os
from pathlib import Path

from matplotlib.figure import Figure

from ocba_book.results import MEASUREMENTS, results_folder

FORMATS = ("png", "svg")
FIGURES = f"{MEASUREMENTS}/figures"  # their folder within a build's results
# The cache keeps what a page writes into its own folder, so a build sends the figures there.
FIGURES_VARIABLE = "OCBA_FIGURES"

_DPI = 200  # about twice the size at which a figure is shown, to stay sharp on dense screens


def figures_folder() -> Path | None:
    """Return the folder for the figures' files. Outside a build there is none."""
    if FIGURES_VARIABLE not in os.environ:
        return results_folder(FIGURES)
    folder = Path(os.environ[FIGURES_VARIABLE])
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def png_of(fig: Figure, alt: str = "") -> bytes:
    """Return the figure as a PNG file."""
    buffer = io.BytesIO()
    # MyST-NB drops an output's alt text, so the build reads it back from the PNG's description.
    described = {"Description": alt}
    fig.savefig(buffer, format="png", dpi=_DPI, facecolor="white", metadata=described)
    fig.set_layout_engine("none")  # the layout is slow, and the other formats can reuse it
    return buffer.getvalue()


def save(fig: Figure, png: bytes | None = None) -> str:
    """Save the figure's files, and return their name without a suffix. Outside a build, return "".

    Pass the result of `png_of` as `png`, if you have it already.
    """
    folder = figures_folder()
    if folder is None:
        return ""
    png = png or png_of(fig)
    name = hashlib.sha256(png).hexdigest()[:16]
    (folder / f"{name}.png").write_bytes(png)
    fig.savefig(folder / f"{name}.svg", facecolor="white", metadata={"Date": None})
    return name
