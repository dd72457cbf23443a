"""The answer of ``ocba allocate``: as plain data, and from that as JSON, cells or text."""

import argparse
import json
import math
import textwrap
from typing import Any

import numpy as np

from ocba_lib._common import Integers
from ocba_lib.selection import Selection
from ocba_lib.selection.designs import labels
from ocba_lib.selection.display import remark_lines, text_table
from ocba_lib.selection.matching import next_replications
from ocba_lib.selection.result import FULL_NAME_WIDTH
from ocba_lib.tables import Replications

_LINE_WIDTH = 80


def as_report(
    result: Selection, new_runs: Integers, table: Replications, arguments: argparse.Namespace
) -> dict[str, Any]:
    """Return the answer as plain data, under the keys that docs/results-files.md lists."""

    def by_name(values: np.ndarray) -> dict[str, Any]:
        numbers = [_finite_or_none(value) for value in values.tolist()]
        return dict(zip(result.designs, numbers, strict=True))

    # The bounds need the single runs. They are slow to work out, and the text does not show them.
    may_write_json = arguments.json or arguments.output
    with_bounds = may_write_json and table.summaries is None
    report = {
        "best": result.best,
        "confidence": _finite_or_none(result.pcs),
        "shortfall": _finite_or_none(result.shortfall) if with_bounds else None,
        "contenders": list(result.contenders) if with_bounds else None,
        "feasible": result.feasible,
        "maximize": arguments.maximize,
        "add": by_name(new_runs),
        "runs": by_name(result.counts),
        "mean": by_name(result.means),
        "stderr": by_name(result.stderrs),
    }
    if arguments.paired:
        spans = next_replications(table, result.counts, new_runs)
        report["replications"] = dict(zip(result.designs, spans, strict=True))
    if table.measures:
        report["measures"] = {}
        for name in table.measures:
            means, stderrs = result.measure(name)
            report["measures"][name] = {"mean": by_name(means), "stderr": by_name(stderrs)}
    if arguments.at_most or arguments.at_least:
        looks_feasible = result.looks_feasible.tolist()
        report["looks_feasible"] = dict(zip(result.designs, looks_feasible, strict=True))
    report["warnings"] = list(result.warnings)
    report["notes"] = list(result.notes)
    return report


def _finite_or_none(number: float) -> float | None:
    """Return None for NaN and infinity, which JSON cannot hold."""
    return number if math.isfinite(number) else None


def as_json(report: dict[str, Any]) -> str:
    """Return the report for a script to read."""
    return json.dumps(report, indent=2, allow_nan=False)


def as_cells(report: dict[str, Any]) -> list[list[Any]]:
    """Return the plan for a spreadsheet: a header, and a row for each design."""
    columns = {key: report[key] for key in ("runs", "mean", "stderr", "add")}
    if "replications" in report:
        spans_by_name = report["replications"]
        columns["replications"] = {name: _spans(spans) for name, spans in spans_by_name.items()}
    if "looks_feasible" in report:
        answers = report["looks_feasible"]
        columns["looks_feasible"] = {name: "yes" if answers[name] else "no" for name in answers}

    rows = [["design", *columns]]
    for name in report["add"]:
        cells = [column[name] for column in columns.values()]
        rows.append([name, *cells])
    return rows


def as_text(result: Selection, report: dict[str, Any]) -> str:
    """Return the result as Python shows it, but with every design, and with the plan added."""
    is_paired = "replications" in report
    header, *body = result.rows(len(result.designs))
    header.append("Add")
    if is_paired:
        header.append("Replications")

    full_names = labels(result.designs, FULL_NAME_WIDTH)  # the plan must say exactly what to run
    for row, index in zip(body, result.ranking, strict=True):
        name = result.designs[index]
        row[0] = full_names[index]
        row.append(str(report["add"][name]))
        if is_paired:
            row.append(_spans(report["replications"][name]))

    remarks = [
        textwrap.fill(line, _LINE_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        for line in remark_lines(report["warnings"], report["notes"])
    ]
    return "\n".join([*result.headline, "", text_table([header, *body]), "", *remarks])


def _spans(spans: list[list[int]]) -> str:
    """Write replication numbers as "4, 9 to 12". A spreadsheet would take "9-12" for a date."""
    return ", ".join(f"{first}" if first == last else f"{first} to {last}" for first, last in spans)
