"""The HTML of the book's tables, captions, animations and sliders.

Each function escapes the text that it is given, unless its docstring says that it takes HTML.
"""

import base64
import io
import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from html import escape
from pathlib import Path

from PIL.Image import Image

from ocba_book.claims import (
    GAP_KINDS,
    INCONCLUSIVE,
    NOT_REPRODUCED,
    PARTLY,
    REPRODUCED,
    Claim,
    claims,
    exhibit_name,
    shown_as,
)
from ocba_book.results import Measurement, Measurements, disagree

MINUS = "−"  # the typographic sign, which is as wide as a plus
STYLES = Path(__file__).with_name("static")  # the style sheets of what a notebook shows

# The colours of each verdict's background and text. They stand in the HTML itself, because
# JupyterLab ignores style sheets in a notebook that the reader has not yet run or trusted.
_VERDICT_COLOURS = {
    REPRODUCED: ("#cdeee2", "#00503a"),
    PARTLY: ("#e8def5", "#4b2a7b"),
    NOT_REPRODUCED: ("#fbdcc6", "#853a00"),
    INCONCLUSIVE: ("#f7efc0", "#5c5000"),
}
_GREY = ("#e4e4e4", "#444444")

# Estimates of these powers of ten, from 0.001 into the millions, are written without an exponent.
_PLAIN_POWERS = range(-3, 7)


def estimate(value: float, stderr: float) -> str:
    """Write ``value ± stderr`` with the digits that the standard error supports.

    An infinite value stands for a target that was never reached, and NaN for no measurement. If the
    standard error is unknown, the value is only "roughly" given.

    Examples
    --------
    >>> estimate(86.9312, 0.0337), estimate(1114.2, 19.4), estimate(3.6e-6, 2e-8)
    ('86.93 ± 0.03', '1,114 ± 19', '(3.60 ± 0.02)e-6')
    """
    if math.isnan(value):
        return "not measured"
    if math.isinf(value):
        return "not reached"
    if stderr == 0:
        return _number_alone(value)
    if not math.isfinite(stderr):
        two_digits = float(f"{value:.2g}")
        return f"roughly {_number_alone(two_digits)}"

    power = math.floor(math.log10(max(abs(value), stderr)))
    if power not in _PLAIN_POWERS:
        scale = 10**power
        return f"({estimate(value / scale, stderr / scale)})e{power}"

    # The error gets one digit, as in 0.03. Halving it first gives two digits to an error that
    # begins with 1, such as 0.014, which one digit would round too coarsely.
    decimals = max(0, -math.floor(math.log10(stderr / 2)))
    text = f"{value:,.{decimals}f} ± {stderr:,.{decimals}f}"
    return text.replace("-", MINUS)


def _number_alone(value: float) -> str:
    """Write a value that has no standard error to say how many digits it deserves."""
    is_large = 1000 <= abs(value) < 1e9  # "12,346" is easier to read than "1.235e+04"
    text = f"{value:,.0f}" if is_large else f"{value:.4g}"
    if value < 0:
        return MINUS + text.removeprefix("-")
    return text


def with_notebook_style(html: str) -> str:
    """Return a piece of HTML with the styles that the site would give it."""
    return f"<style>{_notebook_style()}</style>{html}"


@cache
def _notebook_style() -> str:
    sheets = [STYLES / "notebook.css", STYLES / "outputs.css"]
    return "".join(sheet.read_text(encoding="utf-8") for sheet in sheets)


def caption(text: str, kind: str = "Figure", exhibit: str = "", files: str = "") -> str:
    """Return the caption of a "Figure" or a "Table".

    `ocba_book.extensions.numbering` finds the caption by its attributes. It adds the number, and
    links to the figure's saved `files`.
    """
    opening = f"<em>Our version of the paper's {exhibit_name(exhibit)}.</em> " if exhibit else ""
    attributes = f'data-kind="{kind}" data-regenerates="{exhibit}" data-files="{files}"'
    return f'<p class="ocba-caption" {attributes}>{opening}{escape(text)}</p>'


def exhibit_link(exhibit: str, text: str = "") -> str:
    """Return `text`, marked so that the build links it to an exhibit.

    Without a text, the build writes the exhibit's number in the book, such as "Figure 2.3".
    """
    return f'<span data-exhibit="{exhibit}">{escape(text)}</span>'


def verdicts_link(paper: str, text: str, section: str = "conclusions") -> str:
    """Return `text`, marked so that the build links it to a section of a paper's verdicts."""
    return f'<span data-verdicts="{paper}" data-section="{section}">{escape(text)}</span>'


def verdicts_anchor(paper: str, section: str) -> str:
    """Return the target of `verdicts_link`."""
    return f'<div class="ocba-anchor" id="{section}-{paper}"></div>'


def small(text: str) -> str:
    """Return a line of small print, or an empty string if there is no text."""
    if not text:
        return ""
    return f"<br><small>{escape(text)}</small>"


def verdict_classes(verdict: str) -> str:
    """Return the CSS classes of a verdict."""
    return "verdict " + shown_as(verdict).replace(" ", "-")


def verdict_colours(verdict: str) -> tuple[str, str]:
    """Return the colours of a verdict's background and of its text."""
    return _VERDICT_COLOURS.get(shown_as(verdict), _GREY)


def verdict_style(verdict: str) -> str:
    """Return the CSS that gives a verdict its colours."""
    background, text = verdict_colours(verdict)
    return f"background-color: {background}; color: {text}"


def badge(verdict: str) -> str:
    """Return a verdict in its colours."""
    attributes = f'class="{verdict_classes(verdict)}" style="{verdict_style(verdict)}"'
    return f"<b {attributes}>{shown_as(verdict)}</b>"


def table(header: Sequence[str], rows: Iterable[Sequence[str]], css_class: str = "") -> str:
    """Return a table that scrolls by itself on a narrow screen. The cells of `rows` are HTML.

    A row with a single cell is a heading, which spans all the columns.
    """
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    body = ""
    for row in rows:
        cells = "".join(f"<td>{cell}</td>" for cell in row)
        if len(row) == 1 and len(header) > 1:
            cells = f'<td colspan="{len(header)}" class="heading">{row[0]}</td>'
        body += f"<tr>{cells}</tr>"
    return (
        f'<div class="ocba-table {css_class}"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def verdict_table(measurements: Measurements, archive: Measurements | None = None) -> str:
    """Return one run's verdicts as a table, for readers' copies of an earlier scorecard."""
    archive = archive or {}
    rows = []
    for claim in claims().values():
        if claim.id in measurements:
            rows.append(_verdict_row(claim, measurements[claim.id], archive.get(claim.id)))
    return table(["Claim", "Printed", "Ours", "Verdict"], rows, "verdicts")


failure_table = verdict_table  # the name by which readers' copies of the scorecard call it


def _verdict_row(claim: Claim, ours: Measurement, archived: Measurement | None) -> list[str]:
    """Return the four cells about one claim."""
    verdict = claim.verdict(*ours)
    claim_cell = f"{escape(claim.claim)} <small>(§{escape(claim.section)})</small>"
    claim_cell += small(claim.explanation(verdict))
    ours_cell = f'<span class="number">{estimate(*ours)}</span>{small(claim.unit)}'
    verdict_cell = badge(verdict)

    if archived is not None:
        ours_cell += small(f"archive: {estimate(*archived)}")
        archived_verdict = claim.verdict(*archived)
        if archived_verdict != verdict:
            verdict_cell += small(f"archive: {shown_as(archived_verdict)}")
        if disagree(ours, archived):
            verdict_cell += '<br><strong class="disagrees">disagrees with the archive</strong>'
    return [claim_cell, escape(claim.printed), ours_cell, verdict_cell]


def gap_table(gaps: Iterable[dict[str, str]]) -> str:
    """Return a paper's misprints and gaps, with what the book does about each."""
    rows = []
    for gap in gaps:
        where = escape(gap["where"]) + small(GAP_KINDS[gap["kind"]])
        rows.append([where, escape(gap["paper"]), escape(gap["ours"])])
    return table(["Where", "In the paper", "In this book"], rows, "prose")


def data_url(image: Image) -> str:
    """Return a URL that holds the image itself, so that a page needs no other file."""
    webp = io.BytesIO()
    # `method` runs from 0 (quick) to 6 (small). An animation has many frames to compress.
    image.convert("RGB").save(webp, "webp", quality=80, method=2)
    return "data:image/webp;base64," + base64.b64encode(webp.getvalue()).decode()


def player(frames: Sequence[str], alt: str, seconds: float) -> str:
    """Return a player that shows each of the image URLs in `frames` for `seconds`.

    Without scripts, and in print, it shows the last frame. A page may hold several players, so the
    script recognises its own by that frame.
    """
    last = len(frames) - 1
    return f"""<div class="ocba-animation">
<img src="{frames[-1]}" alt="{escape(alt)}" style="max-width:100%">
<div class="controls"><button type="button">Play</button>
<input type="range" min="0" max="{last}" value="{last}" aria-label="Frame"></div>
<script>for (const box of document.querySelectorAll(".ocba-animation:not([data-ready])")) {{
  const frames = {json.dumps(list(frames))};
  const [image, button, slider] = box.querySelectorAll("img, button, input");
  if (image.src !== frames.at(-1)) continue;
  box.dataset.ready = "";
  let timer = null;
  const show = (frame) => {{ slider.value = frame; image.src = frames[frame]; }};
  const stop = () => {{ clearInterval(timer); timer = null; button.textContent = "Play"; }};
  const step = () => (+slider.value < {last} ? show(+slider.value + 1) : stop());
  slider.oninput = () => {{ stop(); show(+slider.value); }};
  button.onclick = () => {{
    if (timer) return stop();
    if (+slider.value === {last}) show(0);
    button.textContent = "Pause";
    timer = setInterval(step, {round(1000 * seconds)});
  }};
}}</script></div>"""


@dataclass(frozen=True)
class SliderFrame:
    """What a slider shows at one of its positions."""

    value: str  # the slider's value, as it is written beside the label
    image_url: str
    readout: str  # the sentence below the image


# Runs when the slider moves: show the chosen frame alone, and write its value beside the label.
_ON_SLIDER_INPUT = (
    "const box = this.closest('.ocba-slider'), frames = box.querySelectorAll('.frame');"
    "frames.forEach((frame, n) => { frame.hidden = n != this.value; });"
    "this.ariaValueText = box.querySelector('b').textContent"
    " = frames[this.value].dataset.value;"
)


def slider(frames: Sequence[SliderFrame], label: str, alt: str, start: int) -> str:
    """Return a slider that chooses which of `frames` is visible.

    All the frames are in the page. Without scripts, and in print, ``frames[start]`` is visible.
    """
    frames_html = ""
    for position, frame in enumerate(frames):
        hidden = "" if position == start else " hidden"
        frames_html += (
            f'<div class="frame" data-value="{escape(frame.value)}"{hidden}>'
            f'<img src="{frame.image_url}" alt="{escape(alt)}" style="max-width:100%;width:42rem">'
            f"<p>{escape(frame.readout)}</p></div>"
        )
    start_value = escape(frames[start].value)
    return (
        f'<div class="ocba-slider"><label><span>{escape(label)}: <b>{start_value}</b></span> '
        f'<input class="controls" type="range" min="0" max="{len(frames) - 1}" value="{start}" '
        f'autocomplete="off" aria-valuetext="{start_value}" oninput="{_ON_SLIDER_INPUT}"></label>'
        f'<div aria-live="polite">{frames_html}</div></div>'
    )
