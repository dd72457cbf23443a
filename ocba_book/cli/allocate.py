"""``ocba allocate``: read a table of replications, and say which runs to make next.

`reading` has the options that say how to read the table, and `answer` lays out what is printed.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ocba_book.cli import answer, reading, shell
from ocba_lib._common import whole_number
from ocba_lib.rules.registry import RULES
from ocba_lib.selection import Selector
from ocba_lib.selection.report import summarise
from ocba_lib.selection.rounds import plan
from ocba_lib.tables import Replications
from ocba_lib.tables.writing import write_table

MOST_RUNS = 10**9
_ENDLESS_BUDGET = 2**62  # a selector needs a budget, but only --add limits the plan
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")


def register(commands: Any) -> None:
    """Add the subcommand and its options."""
    parser = commands.add_parser(
        "allocate",
        help="say which runs to make next, given a table of results",
        description="Read a table of simulation results. The table can have one row for each run "
        "(replication), or one column for each design. Print the design with the best "
        "sample mean, the confidence that it is the best, and how many new runs each "
        "design should get.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add(
        "--add",
        metavar="N",
        type=int,
        required=True,
        help="how many new runs to divide among the designs",
    )
    add(
        "--maximize",
        "--maximise",
        action="store_true",
        help="the largest mean is best (default: the smallest)",
    )
    add(
        "--rule",
        metavar="NAME",
        default="auto",
        help=f"the allocation rule: {', '.join(RULES)} (default: auto)",
    )
    add("--json", action="store_true", help="print JSON instead of a table")
    add(
        "--output",
        metavar="FILE",
        type=Path,
        help="also write the plan to a .csv, .tsv, .xlsx or .json file",
    )

    add = parser.add_argument_group("what to compare").add_argument
    add(
        "--paired",
        action="store_true",
        help="the designs used common random numbers: replication j of every design had the same "
        "seed",
    )
    add(
        "--tolerance",
        metavar="GAP",
        type=_tolerance,
        help="a difference in means that is too small to matter, such as 0.5 (in the units of "
        "the output) or 1%% (of the leader's mean)",
    )
    add(
        "--no-safeguards",
        action="store_true",
        help="the runs are independent and normal, so do not check or allow for anything else",
    )
    limit: dict[str, Any] = {
        "nargs": 2,
        "metavar": ("COLUMN", "VALUE"),
        "action": "append",
        "default": [],
    }
    add("--at-most", **limit, help="an upper limit on the mean of that column; may be repeated")
    add("--at-least", **limit, help="a lower limit on the mean of that column; may be repeated")
    reading.add_options(parser)


def _tolerance(text: str) -> float | str:
    if "%" in text:
        return text
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            "give a number such as 0.5, or a percentage such as 1%"
        ) from None


def run(arguments: argparse.Namespace) -> None:
    """Read the table, plan the next runs, and print the answer."""
    if whole_number("--add", arguments.add, least=0) > MOST_RUNS:
        raise ValueError(f"--add must be at most {MOST_RUNS:,}")
    arguments.file = shell.expand_patterns(arguments.file)
    _check_output_is_not_an_input(arguments)

    limited_columns = [column for column, _ in arguments.at_most + arguments.at_least]
    table = reading.read(arguments, measures=list(dict.fromkeys(limited_columns)))
    names = _measure_names(table)
    table = replace(table, measures={names[key]: runs for key, runs in table.measures.items()})

    selector = Selector.from_results(
        table,
        budget=_ENDLESS_BUDGET,
        tolerance=arguments.tolerance,
        maximize=arguments.maximize,
        at_most=_bounds("--at-most", arguments.at_most, names),
        at_least=_bounds("--at-least", arguments.at_least, names),
        common_random_numbers=arguments.paired,
        safeguards=not arguments.no_safeguards,
        rule=arguments.rule,
    )
    # Unlike `selector.result()`, this never says that the selection has stopped.
    result = summarise(selector.settings, selector.record, None, selector.notes)
    new_runs = plan(selector.settings, selector.record, arguments.add)
    report = answer.as_report(result, new_runs, table, arguments)

    if arguments.output:
        _write(arguments.output, report, prefer_json=arguments.json)
    print(answer.as_json(report) if arguments.json else answer.as_text(result, report))


def _check_output_is_not_an_input(arguments: argparse.Namespace) -> None:
    output = arguments.output
    if output is None or not output.exists():
        return
    for name in arguments.file:
        if Path(name).exists() and output.samefile(name):
            raise ValueError(
                f"--output would overwrite the input file {output}: choose another name"
            )


def _measure_names(table: Replications) -> dict[str, str]:
    """Return what to call each limited column, by the name or number that the user gave.

    A column that was given by number is called by its heading, unless another column has that name.
    """
    columns = {table.value_name: table.values} | table.measures
    names = {}
    for key, runs in table.measures.items():
        names[key] = key
        if key.isdigit() and table.headings[key]:
            heading = table.headings[key]
            runs_under_heading = columns.setdefault(heading, runs)
            if np.array_equal(runs_under_heading, runs):
                names[key] = heading
    return names


def _bounds(flag: str, pairs: list[list[str]], names: dict[str, str]) -> dict[str, float]:
    """Return the bound on each measure, from the COLUMN VALUE pairs that followed a flag."""
    bounds = {}
    for key, text in pairs:
        measure = names[key]
        if measure in bounds:
            raise ValueError(f"{flag} is given twice for {measure!r}: keep one")
        try:
            bounds[measure] = float(text)
        except ValueError:
            raise ValueError(f"{flag} takes a column and then a number, not {text!r}") from None
    return bounds


def _write(path: Path, report: dict[str, Any], prefer_json: bool) -> None:
    """Write the format that the file's suffix names. For any other, `prefer_json` decides."""
    suffix = path.suffix.lower()
    if suffix == ".json" or (prefer_json and suffix not in _TABLE_SUFFIXES):
        path.write_text(answer.as_json(report) + "\n", encoding="utf-8")
    else:
        write_table(path, answer.as_cells(report))
