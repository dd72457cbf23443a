"""What the pages that sum up the whole book show: verdicts, and the index of exhibits."""

import json
import os
from collections import Counter
from collections.abc import Iterable
from html import escape
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from ocba_book import figure_files, markup
from ocba_book.claims import (
    INCONCLUSIVE,
    NOT_COMPARABLE,
    NOT_MEASURED,
    NOT_REPRODUCED,
    PARTLY,
    REPRODUCED,
    Claim,
    alternatives,
    claims,
    exhibit_name,
    exhibits,
    papers,
    shown_as,
    withdrawn,
)
from ocba_book.claims import assumptions as assumptions_of
from ocba_book.claims import conclusions as conclusions_of
from ocba_book.findings import Findings, conclusion_verdict, count_in_words, verdict_of
from ocba_book.page import html
from ocba_book.results import (
    ARCHIVE,
    MEASUREMENTS,
    PROFILE_VARIABLE,
    Measurement,
    Measurements,
    archived_alternatives,
    archived_measurements,
    load_measurements,
    results_folder,
)

_LEFT_OUT = "<p>This build leaves the chapter out.</p>"
_SHOWN_VERDICTS = (REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE, NOT_COMPARABLE)
_THUMBNAIL_PIXELS = (720, 720)  # the largest width and height of a picture in the index


def measurements(paper: str = "") -> Measurements:
    """Return this build's measurements of a paper, or of all. Outside a build, the archive's."""
    folder = results_folder()
    available = archived_measurements() if folder is None else load_measurements(folder)
    chosen = {}
    for claim_id, measurement in available.items():
        if claim_id.startswith(paper) and claim_id in claims():
            chosen[claim_id] = measurement
    return chosen


def origin() -> str:
    """Say in a phrase where `measurements` come from."""
    if results_folder() is None:
        return "the archived run, since this notebook was not run by a build"
    profile = os.environ.get(PROFILE_VARIABLE, "standard")
    return f"this build, at the {profile} profile"


def archive_origin() -> str:
    """Say in a phrase how the archive was made."""
    file = ARCHIVE / "run.json"
    if not file.exists():
        return "none is present"
    run = json.loads(file.read_text(encoding="utf-8"))
    minutes = run["seconds"] / 60
    return f"commit {run['commit']}, {minutes:.0f} minutes on {run['hardware']}"


def count(verdict: str, paper: str = "") -> int:
    """Return how many claims of a paper, or of all, have this verdict."""
    return _verdicts_on(_claims_of(paper)).count(verdict)


def _findings() -> Findings:
    """Return the book's verdicts. Outside a build there is no other run to compare with."""
    return Findings(this_run=load_measurements(results_folder()), archive=archived_measurements())


def _verdicts_on(claim_ids: Iterable[str]) -> list[str]:
    judged = _findings().judged
    return [verdict_of(claim_id, judged) for claim_id in claim_ids]


def _claims_of(paper: str) -> list[str]:
    """Return the ids of a paper's claims. For ``""``, return those of all papers."""
    return [claim_id for claim_id in claims() if claim_id.startswith(paper)]


def _claims_about(exhibit: str) -> list[str]:
    return [claim.id for claim in claims().values() if claim.exhibit == exhibit]


def _exhibits_of(paper: str) -> list[str]:
    """Return the ids of a paper's exhibits. For ``""``, return those of all papers."""
    return [exhibit for exhibit in exhibits() if exhibit.startswith(paper)]


# The scorecard


def conclusion_totals() -> str:
    """Count the verdicts on all the conclusions, in one sentence."""
    judged = _findings().judged
    main = [one for paper in papers() for one in conclusions_of(paper)]
    on_conclusions = [conclusion_verdict(conclusion, judged) for conclusion in main]
    return f"Of the papers' {len(on_conclusions)} main conclusions, {_listed(on_conclusions)}."


def totals() -> str:
    """Count the verdicts on all the conclusions and all the claims, in two sentences."""
    on_claims = _verdicts_on(claims())
    return f"{conclusion_totals()} Of their {len(on_claims)} single claims, {_listed(on_claims)}."


def _listed(verdicts: Iterable[str]) -> str:
    """Return a phrase such as "2 are reproduced and 1 is inconclusive"."""
    counts = Counter(map(shown_as, verdicts))
    order = (REPRODUCED, PARTLY, NOT_REPRODUCED, INCONCLUSIVE, NOT_COMPARABLE, NOT_MEASURED)
    parts = []
    for verdict in order:
        if verdict in counts:
            verb = "is" if counts[verdict] == 1 else "are"
            parts.append(f"{counts[verdict]} {verb} {verdict}")
    if len(parts) == 1:
        return parts[0]
    return f"{', '.join(parts[:-1])} and {parts[-1]}"


def conclusions(archived: bool = True) -> None:
    """Show every paper's main conclusions. The verdicts are the archive's, whatever `archived`."""
    findings = _findings()
    html("".join(_heading(paper) + findings.conclusions(paper) for paper in papers()))


def misses() -> None:
    """Show every claim that is not reproduced, and by how much it fails."""
    findings = _findings()
    sections = []
    for paper in papers():
        failed = []
        for claim_id in _claims_of(paper):
            if verdict_of(claim_id, findings.judged) == NOT_REPRODUCED:
                failed.append(claim_id)
        if failed:
            sections.append(_heading(paper) + findings.claims(failed, name_exhibits=True))
    html("".join(sections) if sections else "<p>No claim fails.</p>")


def tally() -> None:
    """Show each paper's verdicts as one bar."""
    rows = ""
    for paper, entry in papers().items():
        link = markup.verdicts_link(paper, f"{entry['chapter']}. {entry['title']}")
        rows += f"<p>{link}</p>{_verdict_bar(_verdicts_on(_claims_of(paper)))}"
    legend = " ".join(markup.badge(verdict) for verdict in _SHOWN_VERDICTS)
    caption = markup.caption(
        "The number of claims with each verdict, for each paper. Important and minor claims count "
        "equally.",
        files=figure_files.save(_tally_figure()),
    )
    html(f'<div class="ocba-tally">{rows}<p>{legend}</p></div>{caption}')


def _tally_figure() -> Figure:
    """Draw the bars of `tally` as a picture that can be downloaded."""
    figure = Figure(figsize=(6.4, 2.6), layout="constrained")
    axes = figure.subplots()
    names = [f"Chapter {entry['chapter']} ({paper[:4]})" for paper, entry in papers().items()]
    left_ends = np.zeros(len(names))
    for verdict in _SHOWN_VERDICTS:
        counts = []
        for paper in papers():
            shown = [shown_as(one) for one in _verdicts_on(_claims_of(paper))]
            counts.append(shown.count(verdict))
        background, text = markup.verdict_colours(verdict)
        bars = axes.barh(names, counts, left=left_ends, color=background, label=verdict)
        axes.bar_label(bars, [str(n or "") for n in counts], label_type="center", color=text)
        left_ends += counts
    axes.invert_yaxis()
    axes.grid(False)
    axes.set_xlabel("Claims")
    figure.legend(loc="outside upper center", ncols=len(_SHOWN_VERDICTS))
    return figure


# One paper's page


def paper_conclusions(paper: str) -> None:
    """Show one paper's main conclusions."""
    html(markup.verdicts_anchor(paper, "conclusions") + _findings().conclusions(paper))


def assumptions(paper: str) -> None:
    """Show the one set of assumptions under which a paper is judged."""
    rows = []
    for assumption in assumptions_of(paper).values():
        title = assumption.name[0].upper() + assumption.name[1:]
        name = f"<b>{escape(title)}</b>{markup.small(assumption.where)}"
        ours = escape(assumption.ours)
        if assumption.stand_in:
            ours += " <b>This is a stand-in, so the claims that rest on it are not comparable.</b>"
        if assumption.after_results:
            ours += f" <b>Adopted after seeing a result.</b> {escape(assumption.after_results)}"
        rows.append([name, escape(assumption.paper), ours])
    table = markup.table(["Assumption", "In the paper", "In this book"], rows, "prose")
    caption = markup.caption("What the paper leaves open, and how we settle it.", "Table")
    html(markup.verdicts_anchor(paper, "assumptions") + table + caption)


def verdicts(paper: str) -> None:
    """Show all of a paper's claims, exhibit by exhibit."""
    findings = _findings()
    sections = ""
    for exhibit in _exhibits_of(paper):
        if _claims_about(exhibit):
            link = markup.exhibit_link(exhibit, f"The paper's {exhibit_name(exhibit)}")
            sections += f'<p class="ocba-paper">{link}: {escape(exhibits()[exhibit]["title"])}</p>'
            sections += findings.claims(_claims_about(exhibit), in_full=True)
    html(sections)


def sensitivity(paper: str) -> None:
    """Show what each alternative to an assumption would change."""
    judged = _findings().judged | archived_alternatives()
    rows = []
    for alternative in alternatives(paper).values():
        name = assumptions_of(paper)[alternative.assumption].name
        rows.append([f"<b>{escape(alternative.instead)}</b>{markup.small(f'In place of: {name}')}"])
        for claim_id in alternative.claims:
            claim = claims()[claim_id]
            statement = escape(claim.claim)
            if claim.kind != "number":  # the claim itself does not say what the numbers measure
                statement += markup.small(claim.finding.replace("$ours", "…"))
            usual = _sensitivity_cell(claim, judged.get(claim_id))
            changed = _sensitivity_cell(claim, judged.get(alternative.key(claim_id)))
            rows.append([statement, usual, changed])
    table = markup.table(["Claim", "With our assumptions", "With the alternative"], rows, "prose")
    caption = markup.caption("What would change under other assumptions.", "Table")
    html(markup.verdicts_anchor(paper, "sensitivity") + table + caption)


def _sensitivity_cell(claim: Claim, measurement: Measurement | None) -> str:
    """Return a measurement, and whether it agrees with the paper. This is not a verdict."""
    if measurement is None:
        return NOT_MEASURED
    agreement = {REPRODUCED: "agrees", NOT_REPRODUCED: "disagrees", INCONCLUSIVE: "undecided"}
    outcome = agreement[shown_as(claim.verdict_if_comparable(*measurement))]
    return f'<span class="number">{markup.estimate(*measurement)}</span>{markup.small(outcome)}'


def not_judged(paper: str = "") -> None:
    """Show the claims of a paper, or of all, that get no verdict, each with the reason."""
    rows = []
    for claim_id, entry in withdrawn().items():
        if claim_id.startswith(paper):
            rows.append([escape(claim_id), escape(entry["reason"])])
    caption = markup.caption("The ids that get no verdict, and why.", "Table")
    html(markup.table(["Id", "Reason"], rows, "prose") + caption)


def _heading(paper: str) -> str:
    entry = papers()[paper]
    year = paper[:4]  # a paper's key may end in a letter, as "2005a" does
    title = f"Chapter {entry['chapter']} · {entry['title']} ({year})"
    return f'<p class="ocba-paper">{markup.verdicts_link(paper, title)}</p>'


def _verdict_bar(verdicts: Iterable[str]) -> str:
    """Return a bar with a coloured segment for each verdict, as wide as that verdict's count."""
    counts = Counter(map(shown_as, verdicts))
    segments = ""
    for verdict in _SHOWN_VERDICTS:
        if verdict in counts:
            segments += (
                f'<span class="{markup.verdict_classes(verdict)}" '
                f'style="flex: {counts[verdict]}; {markup.verdict_style(verdict)}" '
                f'title="{verdict}">{counts[verdict]} </span>'
            )
    return f'<div class="ocba-bar">{segments or "not in this build"}</div>'


# The index of exhibits


def exhibit_index(paper: str = "") -> None:
    """Show the exhibits of a paper, or of all, each with its picture, verdicts and files."""
    cards = "".join(_card(exhibit) for exhibit in _exhibits_of(paper))
    html(f'<div class="ocba-gallery">{cards}</div>')


def _card(exhibit: str) -> str:
    """Return one exhibit's entry in the index. Only a build has its picture and its files."""
    link = markup.exhibit_link(exhibit, f"The paper's {exhibit_name(exhibit)}")
    title = escape(exhibits()[exhibit]["title"])
    content = f"<p><strong>{link}.</strong> {title}</p>" + _card_verdicts(exhibit)

    folder = results_folder()
    if folder is not None:
        was_regenerated = (folder / f"{exhibit}.csv").exists()
        if was_regenerated:
            picture = f'<div class="picture">{_card_picture(exhibit, folder)}</div>'
            content = picture + content + _card_downloads(exhibit)
        else:
            content += _LEFT_OUT
    return f'<div class="ocba-card">{content}</div>'


def _card_verdicts(exhibit: str) -> str:
    """Return a bar of an exhibit's verdicts, and their count, which opens to show each claim."""
    claim_ids = _claims_about(exhibit)
    if not claim_ids:
        return ""
    judged = _verdicts_on(claim_ids)
    lines = _findings().claims(claim_ids)
    details = f"<details><summary>{count_in_words(judged)}</summary>{lines}</details>"
    return _verdict_bar(judged) + details


def _card_picture(exhibit: str, results: Path) -> str:
    """Return a small copy of a figure, or the whole of a table."""
    if not _is_figure(exhibit):
        return (results / MEASUREMENTS / f"{exhibit}.html").read_text(encoding="utf-8")
    with Image.open(results / f"{exhibit}.png") as image:
        alt = escape(image.info["Description"])
        image.thumbnail(_THUMBNAIL_PIXELS)
        return f'<img src="{markup.data_url(image)}" alt="{alt}">'


def _card_downloads(exhibit: str) -> str:
    """Return the exhibit's number in the book, and links to its files."""
    files = {"data": f"results/{exhibit}.csv"}
    if PROFILE_VARIABLE in os.environ:  # a plain jupyter-book build writes no notebooks
        files["notebook"] = f"notebooks/{exhibits()[exhibit]['page']}.ipynb"
    if _is_figure(exhibit):
        files["PNG"] = f"results/{exhibit}.png"
        files["SVG"] = f"results/{exhibit}.svg"
    links = " · ".join(f'<a href="../{path}" download>{name}</a>' for name, path in files.items())
    return f'<p class="files">{markup.exhibit_link(exhibit)} of this book · {links}</p>'


def _is_figure(exhibit: str) -> bool:
    return "-fig" in exhibit
