"""The results folder: where notebooks leave their measurements, and the scorecard made of them."""

import json
import math
import os
from pathlib import Path

import pandas as pd

from ocba_book.claims import (
    NOT_REPRODUCED,
    STANDARD_ERRORS,
    alternatives,
    claims,
    conclusions,
    papers,
)
from ocba_lib._common import DATA

# The environment variables through which a build speaks to its notebooks.
RESULTS_VARIABLE = "OCBA_RESULTS"  # the results folder; without it a notebook writes no files
PROFILE_VARIABLE = "OCBA_PROFILE"  # set by `ocba book`, but not by a plain `jupyter-book build`

MEASUREMENTS = "measurements"  # a working folder inside the results, which is not published
ARCHIVE = DATA / "archive"

# The columns of scorecard.csv.
COLUMNS = [
    "id",
    "exhibit",
    "claim",
    "printed",
    "ours",
    "stderr",
    "verdict",
    "note",
    "miss",
    "decides",
]

# A value that is computed exactly has no standard error. It may still differ by this fraction
# between two runs, because machines round differently.
RELATIVE_ROUNDING = 1e-6

Measurement = tuple[float, float]  # our value and its standard error
Measurements = dict[str, Measurement]  # by claim id


def results_folder(*inside: str) -> Path | None:
    """Return the build's results folder, or a folder `inside` it, and create it if it is missing.

    Outside a build there is no such folder, and this returns None.
    """
    results = os.environ.get(RESULTS_VARIABLE)
    if not results:
        return None
    folder = Path(results, *inside)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def save_measurement(claim_id: str, ours: float, stderr: float) -> None:
    """Save one measurement for the scorecard. Outside a build, do nothing."""
    folder = results_folder(MEASUREMENTS)
    if folder is not None:
        (folder / f"{claim_id}.json").write_text(json.dumps([ours, stderr]), encoding="utf-8")


def load_measurements(results: Path | None) -> Measurements:
    """Return all the measurements that the notebooks have saved in a results folder."""
    if results is None:
        return {}
    measurements = {}
    for file in (results / MEASUREMENTS).glob("*.json"):
        ours, stderr = json.loads(file.read_text(encoding="utf-8"))
        measurements[file.stem] = (ours, stderr)
    return measurements


def archived_measurements() -> Measurements:
    """Return what the archived run, at the paper profile, measured."""
    file = ARCHIVE / "scorecard.csv"
    if not file.exists():
        return {}
    return {row.id: (row.ours, row.stderr) for row in pd.read_csv(file).itertuples()}


def archived_alternatives() -> Measurements:
    """Return what the archived run measured under the alternatives, by `Alternative.key`."""
    file = ARCHIVE / "sensitivity.csv"
    if not file.exists():
        return {}
    return {row.id: (row.ours, row.stderr) for row in pd.read_csv(file).itertuples()}


def stderr_of_difference(first: Measurement, second: Measurement) -> float | None:
    """Return the standard error of the difference between two independent measurements.

    Return None if they cannot be compared, because one has no value or no finite error.
    """
    first_value, first_stderr = first
    second_value, second_stderr = second
    stderr = math.hypot(first_stderr, second_stderr)
    if math.isnan(first_value) or math.isnan(second_value) or not math.isfinite(stderr):
        return None
    return stderr


def disagree(first: Measurement, second: Measurement) -> bool:
    """Say whether two measurements of one thing differ by more than Monte Carlo error."""
    stderr = stderr_of_difference(first, second)
    if stderr is None:
        return False
    allowed = STANDARD_ERRORS * stderr
    return not math.isclose(first[0], second[0], rel_tol=RELATIVE_ROUNDING, abs_tol=allowed)


def scorecard(measurements: Measurements) -> pd.DataFrame:
    """Return one row, with its verdict, for each claim that was measured."""
    all_conclusions = []
    for paper in papers():
        all_conclusions += conclusions(paper)

    rows = []
    for claim in claims().values():
        if claim.id not in measurements:
            continue
        ours, stderr = measurements[claim.id]
        verdict = claim.verdict(ours, stderr)
        note = claim.explanation(verdict)
        if claim.unit:
            note = f"Ours: {claim.unit}. {note}"
        decided = [each.id for each in all_conclusions if claim.id in each.claims]
        rows.append(
            {
                "id": claim.id,
                "exhibit": claim.exhibit,
                "claim": claim.claim,
                "printed": claim.printed,
                "ours": ours,
                "stderr": stderr,
                "verdict": verdict,
                "note": note.strip(),
                "miss": claim.miss(ours) if verdict == NOT_REPRODUCED else math.nan,
                "decides": " ".join(decided),
            }
        )
    return pd.DataFrame(rows, columns=COLUMNS)


def sensitivity(measurements: Measurements) -> pd.DataFrame:
    """Return one row for each claim that was measured again under an alternative."""
    rows = []
    for paper in papers():
        for alternative in alternatives(paper).values():
            for claim_id in alternative.claims:
                key = alternative.key(claim_id)
                if key in measurements:
                    rows.append([key, claim_id, alternative.instead, *measurements[key]])
    return pd.DataFrame(rows, columns=["id", "claim", "instead", "ours", "stderr"])
