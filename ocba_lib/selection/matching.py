"""Match the runs of a results file across designs, for common random numbers.

A *scenario* is one set of random numbers. The file identifies it by its seed, or else by its
replication number, or else by the order of the rows. The scenarios are put in one order, and every
design must run them in that order, so that its j-th run can be paired with any other design's.
"""

from typing import NamedTuple

import numpy as np

from ocba_lib._common import Integers, counted
from ocba_lib.tables import Replications


class _Scenarios(NamedTuple):
    """The scenarios of a table, counted from 0 in the order that every design follows."""

    of_run: Integers  # the scenario of each of the table's runs
    numbers: Integers  # the replication number of each scenario


def shares_seeds(table: Replications) -> bool:
    """Say whether most runs have the same seed as a run of another design.

    One seed for the whole file does not count, and nor do repeats of a seed within a design.
    """
    if table.seeds is None or not table.seeds.size:
        return False
    seed_and_design = np.unique(np.column_stack([table.seeds, table.designs]), axis=0)
    seeds, designs_with_seed = np.unique(seed_and_design[:, 0], return_counts=True)
    shared_runs = designs_with_seed[designs_with_seed > 1].sum()
    return bool(seeds.size > 1 and shared_runs > table.seeds.size / 2)


def matched_runs(table: Replications) -> tuple[Integers, list[str]]:
    """Return the indices of the runs that can be paired, and notes on how they were chosen.

    The runs are in order of design and then of scenario. A design's runs end at the first scenario
    that it lacks.
    """
    scenario_of_run = _scenarios(table).of_run
    order = np.lexsort((scenario_of_run, table.designs))
    designs = table.designs[order]
    scenarios = scenario_of_run[order]
    repeats_the_last = (np.diff(designs) == 0) & (np.diff(scenarios) == 0)
    if repeats_the_last.any():
        raise ValueError(
            "two runs of one design have the same replication number or seed, so the runs cannot "
            "be paired"
        )

    notes = []
    is_kept = scenarios == _count_within_design(designs)
    if not is_kept.all():
        _check_enough_are_kept(table, designs[is_kept])
        left_out = (~is_kept).sum()
        notes.append(
            f"Left out {counted(left_out, 'run')}. A run cannot be paired if an earlier "
            "replication of its design is missing."
        )
    if table.numbers is None and table.seeds is None:
        notes.append(
            "The file has no seeds or replication numbers, so the runs were paired in the order "
            "of the file."
        )
    return order[is_kept], notes


def _check_enough_are_kept(table: Replications, kept_designs: Integers) -> None:
    """Refuse to pair the runs if that costs a design one of the two runs that a variance needs."""
    before = np.bincount(table.designs, minlength=len(table.names))
    after = np.bincount(kept_designs, minlength=len(table.names))
    has_too_few = after < np.minimum(before, 2)
    if has_too_few.any():
        name = table.names[has_too_few.argmax()]
        raise ValueError(
            f"design {name!r} does not have the same replication numbers as the other designs, so "
            "its runs cannot be paired"
        )


def next_replications(
    table: Replications, counts: Integers, new_runs: Integers
) -> list[list[list[int]]]:
    """Return the replication numbers of each design's new runs, as spans of [first, last].

    A design first runs the scenarios that other designs have and it lacks, and then new ones.
    `counts` holds how many of each design's runs `matched_runs` kept.
    """
    scenarios = _scenarios(table)
    plans = []
    for design, wanted in enumerate(new_runs.tolist()):
        later = np.arange(counts[design], scenarios.numbers.size)
        lacking = np.setdiff1d(later, scenarios.of_run[table.designs == design])
        spans = [[number, number] for number in scenarios.numbers[lacking[:wanted]].tolist()]
        new_scenarios = wanted - len(spans)
        if new_scenarios > 0:
            highest = int(scenarios.numbers.max())
            spans.append([highest + 1, highest + new_scenarios])
        plans.append(_join_spans(spans))
    return plans


def _join_spans(spans: list[list[int]]) -> list[list[int]]:
    """Join each span to the one before, if it carries on from there.

    Examples
    --------
    >>> _join_spans([[4, 4], [8, 8], [9, 12]])
    [[4, 4], [8, 12]]
    """
    joined: list[list[int]] = []
    for first, last in spans:
        if joined and first == joined[-1][1] + 1:
            joined[-1][1] = last
        else:
            joined.append([first, last])
    return joined


def _scenarios(table: Replications) -> _Scenarios:
    """Put the scenarios in order: first those that most designs have run, and then by number."""
    has_own_seeds = table.seeds is not None and not shares_seeds(table)
    if has_own_seeds and len(table.names) > 1:
        raise ValueError(
            "the designs were run with different seeds, so their runs cannot be paired"
        )

    run_numbers = _numbers_by_row(table) if table.numbers is None else table.numbers
    run_keys = run_numbers if table.seeds is None else table.seeds
    _, first_run, key_of_run, runs_with_key = np.unique(
        run_keys, return_index=True, return_inverse=True, return_counts=True
    )
    key_numbers = run_numbers[first_run]
    keys_in_order = np.lexsort((key_numbers, -runs_with_key))  # by the last array first
    scenario_of_key = np.argsort(keys_in_order)
    return _Scenarios(of_run=scenario_of_key[key_of_run], numbers=key_numbers[keys_in_order])


def _numbers_by_row(table: Replications) -> Integers:
    """Return numbers that count each design's runs from 1, in the order of the file's rows."""
    by_design = np.argsort(table.designs, kind="stable")
    numbers = np.empty(table.values.size, np.int64)
    numbers[by_design] = _count_within_design(table.designs[by_design]) + 1
    return numbers


def _count_within_design(designs: Integers) -> Integers:
    """Count each design's runs from 0, given the runs' designs in sorted order.

    Examples
    --------
    >>> _count_within_design(np.array([0, 0, 0, 1, 1])).tolist()
    [0, 1, 2, 0, 1]
    """
    first_of_design = np.searchsorted(designs, designs)
    return np.arange(designs.size) - first_of_design
