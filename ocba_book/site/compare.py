"""``ocba compare``: whether two runs agree, claim by claim, within Monte Carlo error."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.special import ndtri

from ocba_book.claims import INCONCLUSIVE
from ocba_book.markup import estimate
from ocba_book.results import RELATIVE_ROUNDING, Measurement, stderr_of_difference

FALSE_ALARM = 0.01  # the largest probability that chance alone fails a whole comparison

# The outcomes for one claim.
AGREES = "agrees"
DIFFERS = "DIFFERS"
UNDECIDED = "undecided"
_OUTCOME_WIDTH = len(UNDECIDED)

# An exact result of zero may come out as 1e-16, which no relative tolerance would accept.
_ABSOLUTE_ROUNDING = 1e-12

_COLUMN_TYPES = {"id": str, "ours": float, "stderr": float, "verdict": str}


@dataclass(frozen=True)
class Run:
    """The results of a build, or the archive."""

    folder: Path
    scorecard: pd.DataFrame  # the columns ours, stderr and verdict, indexed by claim
    record: dict[str, Any]  # run.json; empty for a plain jupyter-book build, which writes none


def read_run(folder: Path) -> Run:
    """Read a build's output folder, its site, or its results."""
    results = folder if (folder / "scorecard.csv").exists() else folder / "results"
    scorecard_file = results / "scorecard.csv"
    record_file = results / "run.json"
    if not scorecard_file.exists():
        raise ValueError(
            f"{folder} holds no results. Run `ocba book` first, or give the folder that you "
            "passed to it as --out"
        )
    try:
        scorecard = _read_scorecard(scorecard_file)
        record = json.loads(record_file.read_bytes()) if record_file.exists() else {}
    except ValueError as error:
        raise ValueError(f"cannot read the results in {results}: {error}") from None
    return Run(results, scorecard, record)


def _read_scorecard(file: Path) -> pd.DataFrame:
    scorecard = pd.read_csv(file, usecols=list(_COLUMN_TYPES), dtype=_COLUMN_TYPES, index_col="id")
    if scorecard.index.has_duplicates:
        raise ValueError("a claim is listed twice")
    return scorecard


def allowed_distance(claims: int) -> float:
    """Return by how many standard errors two runs may differ, when so many claims are compared.

    This is Bonferroni's bound: each claim gets an equal share of `FALSE_ALARM`, half of it in each
    tail. With a fixed limit of 3 standard errors, one honest re-run in four would fail on at least
    one of 115 claims.

    Examples
    --------
    >>> round(allowed_distance(1), 2), round(allowed_distance(115), 2)
    (2.58, 3.92)
    """
    tail_probability = FALSE_ALARM / 2 / claims
    return float(-ndtri(tail_probability))


def compare(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each claim that both scorecards have.

    The columns of `theirs` get the prefix ``other_``. The column ``apart`` is the distance between
    the two measurements in standard errors, and ``outcome`` says whether that is too far.
    """
    table = ours.join(theirs.add_prefix("other_"), how="inner")
    distances = []
    for row in table.itertuples():
        distances.append(_distance((row.ours, row.stderr), (row.other_ours, row.other_stderr)))
    table["apart"] = distances
    if table["apart"].isna().all():
        raise ValueError("the two runs have no measured claim in common")

    allowed = allowed_distance(len(table))
    table["outcome"] = UNDECIDED  # this remains where the distance is NaN
    table.loc[table["apart"] <= allowed, "outcome"] = AGREES
    table.loc[table["apart"] > allowed, "outcome"] = DIFFERS
    return table


def _distance(first: Measurement, second: Measurement) -> float:
    """Return the distance in standard errors, or NaN where a run gave no usable number."""
    stderr = stderr_of_difference(first, second)
    if stderr is None:
        return math.nan

    first_value = first[0]
    second_value = second[0]
    if math.isclose(first_value, second_value, rel_tol=RELATIVE_ROUNDING):
        return 0.0
    difference = abs(first_value - second_value)
    both_are_exact = stderr == 0
    if both_are_exact:
        return 0.0 if difference <= _ABSOLUTE_ROUNDING else math.inf
    return difference / stderr


def report(table: pd.DataFrame, ours: Run, theirs: Run, *, everything: bool = False) -> str:
    """Describe the `table` that `compare` made of two runs.

    The report lists the claims that need a look (or all of them, with `everything`), then says
    what could not be compared, and ends with whether the runs agree.
    """
    lines = [f"This run:  {_describe_origin(ours)}", f"The other: {_describe_origin(theirs)}", ""]

    # A larger run settles claims that a smaller one leaves inconclusive, so that needs no look.
    verdicts_differ = table["verdict"] != table["other_verdict"]
    any_inconclusive = (table["verdict"] == INCONCLUSIVE) | (table["other_verdict"] == INCONCLUSIVE)
    inconclusive_in_one = verdicts_differ & any_inconclusive
    verdicts_conflict = verdicts_differ & ~any_inconclusive
    needs_a_look = (table["outcome"] != AGREES) | verdicts_conflict

    listed = table if everything else table[needs_a_look]
    for row in listed.itertuples():
        lines += _describe_claim(row)
    if len(listed) > 0:
        lines.append("")

    undecided = _count(table, UNDECIDED)
    if undecided > 0:
        lines.append(
            "Claims that are undecided, because a value or its standard error is missing: "
            f"{undecided}."
        )
    if inconclusive_in_one.any():
        line = f"Claims that are inconclusive in only one of the runs: {inconclusive_in_one.sum()}."
        all_were_listed = everything or needs_a_look[inconclusive_in_one].all()
        lines.append(line if all_were_listed else f"{line} Pass --all to list them.")
    for name, run in (("this run", ours), ("the other", theirs)):
        unmatched = len(run.scorecard) - len(table)
        if unmatched > 0:
            lines.append(
                f"Claims that were not compared, because only {name} has them: {unmatched}."
            )
    if "smoke" in (ours.record.get("profile"), theirs.record.get("profile")):
        lines.append(
            "The smoke profile is too small for a reliable comparison. Use the standard profile."
        )

    lines.append(_conclusion(table))
    return "\n".join(lines)


def _describe_origin(run: Run) -> str:
    """Return the run's folder, with its profile and commit where they are known."""
    facts = [str(run.folder)]
    for key in ("profile", "commit"):
        if key in run.record:
            facts.append(f"{key} {run.record[key]}")
    return ", ".join(facts)


def _describe_claim(row: Any) -> list[str]:
    """Return a line with a claim's two measurements, and another if its two verdicts differ."""
    ours = estimate(row.ours, row.stderr)
    theirs = estimate(row.other_ours, row.other_stderr)
    measurements = f"{row.outcome:{_OUTCOME_WIDTH}} {row.Index}: {ours} against {theirs}"
    if math.isfinite(row.apart):
        measurements += f", {row.apart:.1f} standard errors apart"

    if row.verdict == row.other_verdict:
        return [measurements]
    indent = " " * _OUTCOME_WIDTH
    return [measurements, f"{indent} verdict: {row.verdict}, against {row.other_verdict}"]


def _conclusion(table: pd.DataFrame) -> str:
    """Return the last line of the report."""
    tally = (
        f"{_count(table, AGREES)} of {len(table)} claims agree within Monte Carlo error "
        f"({allowed_distance(len(table)):.1f} standard errors)"
    )
    differing = _count(table, DIFFERS)
    if differing > 0:
        return f"The runs DISAGREE on {differing}: {tally}."
    return f"The runs agree: {tally}."


def _count(table: pd.DataFrame, outcome: str) -> int:
    """Return how many claims have this outcome."""
    return int((table["outcome"] == outcome).sum())
