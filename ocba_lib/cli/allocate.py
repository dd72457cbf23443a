"""``ocba allocate``: read a table of replications, and say which runs to make next."""

import argparse
import gc
import json
import sys
import textwrap
from contextlib import nullcontext
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from .._common import Integers, whole_number
from ..rules.base import Rule
from ..rules.registry import RULES, allocate, as_rule
from ..selection.designs import label
from ..selection.display import estimates, text_table
from ..selection.result import Selection, summarise
from ..selection.state import Settings
from ..statistics import Statistics
from ..tables import Hints, Replications, read_replications
from ..tables.writing import write_table

MOST_RUNS = 10**9
FEW_RUNS = 5  # a variance from fewer is little better than a guess


def register(commands: Any) -> None:
    """Add the subcommand and its options."""
    parser = commands.add_parser(
        "allocate",
        help="say which runs to make next, given a table of results",
        description="Read a table of replications, with a design and a value in each row or with "
        "a column for each design. Print the leader, the confidence and the runs to make next.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("file", metavar="FILE", help="CSV, TSV or xlsx; - for standard input")
    add("--add", metavar="N", type=int, required=True, help="how many new runs to hand out")
    add("--maximize", "--maximise", action="store_true", help="the largest mean is best")
    add("--rule", metavar="NAME", default="auto", help=f"{', '.join(RULES)} (default: auto)")
    add("--json", action="store_true", help="print JSON")
    add("--output", metavar="FILE", type=Path, help="also write a .csv, .tsv, .xlsx or .json file")
    add = parser.add_argument_group("where the file leaves doubt").add_argument
    several = {"metavar": "COLUMN", "action": "append", "default": []}
    add("--design", **several, help="the name or number of the designs' column; repeat to combine")
    add("--value", metavar="COLUMN", help="the outputs' column")
    add("--ignore", **several, help="a column to leave out; may be repeated")
    add("--wide", action="store_true", help="every column is a design")
    add("--header", metavar="LINE", type=int, help="the line of the columns' names; 0 for none")
    add("--sheet", metavar="NAME", help="the workbook's sheet")
    add("--delimiter", metavar="MARK", type=_delimiter, help="one character, or tab")
    add("--decimal", metavar="MARK", type=_decimal, help="point or comma")
    add("--encoding", metavar="NAME", help="such as cp1250")


def _delimiter(text: str) -> str:
    mark = {"tab": "\t", r"\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}.get(text, text)
    if len(mark) != 1 or mark in '"\r\n':
        raise argparse.ArgumentTypeError("give one character, or tab")
    return mark


def _decimal(text: str) -> str:
    if (mark := {"point": ".", "comma": ","}.get(text, text)) not in (".", ","):
        raise argparse.ArgumentTypeError("give point or comma")
    return mark


def run(arguments: argparse.Namespace) -> None:
    """Read the table, and report."""
    if whole_number("--add", arguments.add, least=0) > MOST_RUNS:
        raise ValueError(f"--add must be at most {MOST_RUNS:,}")
    rule, output = as_rule(arguments.rule), arguments.output
    if output and output.exists() and arguments.file != "-" and output.samefile(arguments.file):
        raise ValueError(f"--output would overwrite {arguments.file}: choose another name")
    table = _read(arguments)
    stats = _statistics(table, arguments.maximize)
    names, budget = tuple(table.names), table.values.size + arguments.add
    settings = Settings(names, budget, rule, 2, None, arguments.maximize, None, stats.costs)
    result = summarise(settings, stats, None)
    new_runs = _new_runs(stats, arguments.add, rule)
    warnings = list(result.warnings)
    if 2 <= result.counts.min() < FEW_RUNS:
        warnings.append(f"Some designs have under {FEW_RUNS} runs, so their variances are rough.")

    report = _report(result, new_runs, arguments.maximize, warnings, table.notes)
    as_json = json.dumps(report, indent=2, allow_nan=False)
    if output:
        suffix = output.suffix.lower()
        if suffix == ".json" or (arguments.json and suffix not in (".csv", ".tsv", ".xlsx")):
            output.write_text(as_json + "\n", encoding="utf-8")
        else:
            head = ["design", "runs", "mean", "stderr", "add"]
            body = [[name, *(report[key][name] for key in head[1:])] for name in names]
            write_table(output, [head, *body])
    text = as_json if arguments.json else _text(result, new_runs, warnings, table.notes)
    encoding = sys.stdout.encoding or "utf-8"  # an old console cannot show every name
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _read(arguments: argparse.Namespace) -> Replications:
    hints = Hints(**{field.name: getattr(arguments, field.name) for field in fields(Hints)})
    name = arguments.file
    gc.disable()  # it would search a million new rows for cycles, again and again
    try:
        with nullcontext(sys.stdin.buffer) if name == "-" else open(name, "rb") as file:
            return read_replications(file, hints)
    except OSError as error:
        raise OSError(f"cannot read {name}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    finally:
        gc.enable()


def _statistics(table: Replications, maximize: bool) -> Statistics:
    stats = Statistics.empty(len(table.names))
    runs = np.bincount(table.designs, minlength=len(table.names)).astype(float)
    # Sorted by value too, so that the order of the rows cannot change even the last digit.
    outputs = table.values[np.lexsort((table.values, table.designs))]
    stats.add_outputs(runs[:, None], (-outputs if maximize else outputs)[:, None])
    return stats


def _new_runs(stats: Statistics, total: int, rule: Rule) -> Integers:
    """Bring every design to the two runs that a variance needs, and let the rule deal the rest."""
    counts = stats.counts[:, 0]
    needed = np.maximum(2 - counts, 0).astype(np.int64)
    if needed.sum() >= total or not (counts > 1).any():
        return allocate(stats.means[:, 0], 0, counts, total, rule="equal")
    seen, rest = counts > 0, total - int(needed.sum())
    known = stats.means[seen, 0], stats.variances[seen, 0], (counts + needed)[seen]
    needed[seen] += allocate(*known, rest, rule=rule, rng=0)
    return needed


def _report(
    result: Selection, new_runs: Integers, maximize: bool, warnings: list[str], notes: list[str]
) -> dict[str, Any]:
    def by_name(array: np.ndarray) -> dict[str, Any]:
        values = np.where(np.isnan(array), None, array).tolist()  # type: ignore[call-overload]
        return dict(zip(result.designs, values, strict=True))

    return {
        "best": result.best,
        "confidence": None if np.isnan(result.pcs) else result.pcs,
        "maximize": maximize,
        "add": by_name(new_runs),
        "runs": by_name(result.counts),
        "mean": by_name(result.means),
        "stderr": by_name(result.stderrs),
        "warnings": warnings,
        "notes": notes,
    }


def _text(result: Selection, new_runs: Integers, warnings: list[str], notes: list[str]) -> str:
    cells = estimates(result.means, result.stderrs)
    rows = [["Design", "Runs", "Mean", "Std. error", "Add"]]
    for i in result.ranking:
        rows.append([label(result.designs[i]), f"{result.counts[i]}", *cells[i], f"{new_runs[i]}"])
    remarks = [f"Warning: {text}" for text in warnings] + [f"Note: {text}" for text in notes]
    remarks = [textwrap.fill(text, 80, subsequent_indent="  ") for text in remarks]
    return "\n".join([*result._headline, "", text_table(rows), "", *remarks])
