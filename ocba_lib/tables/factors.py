"""Find further *factors*: columns whose values, or *levels*, tell designs apart.

A factor that is missed pools the runs of different designs. A measure that is taken for a factor
splits one design into several. So a column joins the designs' names only on strong evidence. On
weaker evidence the reader asks the user.
"""

from ocba_lib.tables.column_types import is_binary, is_text
from ocba_lib.tables.columns import Column, Role, ignore_options, with_samples
from ocba_lib.tables.designs import refuse_names_of_measures, which_designs_error
from ocba_lib.tables.grids import columns_completing_a_grid, may_be_setting
from ocba_lib.tables.grouping import count_groups
from ocba_lib.tables.long_table import LongTable
from ocba_lib.tables.messages import Kind, listed
from ocba_lib.tables.regularity import regular_columns
from ocba_lib.tables.source import COLUMN, AmbiguousTable, Hints, Sheet
from ocba_lib.tables.steps import is_innermost
from ocba_lib.tables.words import (
    AGENT,
    CLOCK,
    OCCASION,
    PARAMETER,
    PROCESS,
    RUN_ID,
    SEED,
    STEP,
    WHOLE_DESIGN,
)

_MISSING = {"NA", "NaN", "nan", "#N/A"}


def further_factors(
    table: LongTable, columns: list[Column], sheet: Sheet, hints: Hints
) -> list[Column]:
    """Return the columns to add to the designs' names. Raise `AmbiguousTable` if one is unsure."""
    candidates = _find_candidates(table, columns, sheet, hints)
    if not candidates:
        return []
    if table.design_columns:
        refuse_names_of_measures(candidates, hints)

    # A column cannot be a measure if the replication numbers start again for each of its levels.
    restarting = []
    if table.recurring_counters:
        runs = table.group_by(*table.recurring_counters, table.step, table.agent)
        restarting = [column for column in candidates if column.varies_within(runs)]

    each_row_is_a_design = _leave_no_replications(candidates, table)

    # Text that the user left out of --design is taken to be a label, unless there is more evidence.
    has_more_evidence = sheet.tool or restarting
    if hints.design and not has_more_evidence and all(is_text(column) for column in candidates):
        consequence = "add it with --design"
        if each_row_is_a_design:
            consequence = "the file has no replications"
        for column in candidates:
            sheet.warn(
                Kind.POOLED,
                f"Rows that differ in {column} were treated as runs of the same design. If that "
                f"column is a factor, {consequence}.",
            )
        return []

    # Making each row a design is safe, since it gives no confidence.
    are_settings = all(may_be_setting(column) and not is_text(column) for column in candidates)
    if each_row_is_a_design and are_settings and not hints.design:
        return candidates

    unsure = []
    for column in candidates:
        if sheet.tool and column.role is not Role.MEASURE_NAME:
            continue
        if column in restarting and _is_surely_factor(column, candidates, table):
            continue
        unsure.append(column)

    # The reader never adds to the factors that the user named.
    if unsure or hints.design:
        raise _unsure_factors_error(table, candidates, unsure, restarting)
    return candidates


def _unsure_factors_error(
    table: LongTable, candidates: list[Column], unsure: list[Column], restarting: list[Column]
) -> AmbiguousTable:
    """Ask whether the candidates are factors. Suggest that they are only if none is unsure."""
    advice_on_steps = ""
    if any(column in restarting for column in unsure):
        advice_on_steps = (
            "If a column identifies the steps or customers of a run, --ignore it, and pass "
            "--per-run last or mean"
        )
    if not table.design_columns:
        return which_designs_error(candidates, advice_on_steps)

    in_question = unsure or candidates
    verb = "varies" if len(in_question) == 1 else "each varies"
    sentences = [
        f"{listed(in_question)} {verb} within a design {with_samples(in_question)}",
        "If it is part of the design, add it with --design",
    ]
    if _leave_no_replications(candidates, table):
        sentences.append("Each row is then a different design, so the file has no replications")
    if advice_on_steps:
        sentences.append(advice_on_steps)
    sentences.append(
        f"Only if its values label independent runs, pass {ignore_options(in_question)} alone. "
        "Otherwise keep only the rows with one of its values"
    )

    known = [column.option for column in table.design_columns]
    added = [COLUMN] if unsure else [column.option for column in candidates]
    return AmbiguousTable(". ".join(sentences), design=known + added)


def _leave_no_replications(columns: list[Column], table: LongTable) -> bool:
    """Say whether the design and these columns together tell all the rows apart."""
    return count_groups(table.group_by(*columns)) == len(table.designs)


def _find_candidates(
    table: LongTable, columns: list[Column], sheet: Sheet, hints: Hints
) -> list[Column]:
    """Return the columns that split the designs further, and may be factors."""
    # First come the columns that a tool, or a name such as "params_x", declares to be parameters.
    found: list[Column] = []
    for column in columns:
        is_named_parameter = column.role is None and PARAMETER.fullmatch(column.name)
        is_declared = column.role is Role.FACTOR or is_named_parameter
        if is_declared and column.varies_within(table.group_by(*found)):
            found.append(column)

    # Then come those whose levels are too regular to be noise.
    possible = _possible_factors(table, columns, sheet)
    if possible:
        found += regular_columns(possible, table.group_by(*found), table)
    if sheet.tool:
        found = _without_tools_measures(table, found)
    else:
        found += columns_completing_a_grid(possible, table.group_by(*found), table)

    # Last comes text in any order, which may name designs, or measures such as "wait" and "cost".
    for column in possible:
        if sheet.tool and column.role is None:
            continue
        if not column.varies_within(table.group_by(*found)):
            continue
        holds_text = is_text(column)
        if holds_text and (column.role is Role.MEASURE_NAME or not hints.design):
            found.append(column)
            continue
        may_be_shuffled_factor = not table.recurring_counters and column.number < table.value.number
        if holds_text or may_be_shuffled_factor:
            sheet.notes.append(
                f"Rows that differ in {column} were treated as runs of the same design."
            )
    return found


def _possible_factors(table: LongTable, columns: list[Column], sheet: Sheet) -> list[Column]:
    """Return the columns whose levels repeat, and that nothing shows to be other than factors."""
    possible = []
    for column in columns:
        if column.role not in (None, Role.MEASURE_NAME):
            continue
        if not column.repeats or PROCESS.fullmatch(column.name):
            continue
        if sheet.tool or not _has_gaps_like_a_measure(column, table):
            possible.append(column)

    if possible and _replication_numbers_are_unique(table):
        possible = [column for column in possible if not _describes_one_run(column, table)]

    # What follows an agent's number, and is constant for the agent, describes that agent.
    if table.agent:
        agents = table.group_by(*table.recurring_counters, table.step, table.agent)
        kept = []
        for column in possible:
            follows_agent = column.role is None and column.number >= table.agent.number
            if not follows_agent or column.varies_within(agents):
                kept.append(column)
        possible = kept
    return possible


def _has_gaps_like_a_measure(column: Column, table: LongTable) -> bool:
    """Say whether a column has empty or missing cells, as a factor seldom does."""
    if "" in column.levels:
        return True
    if _MISSING.isdisjoint(column.levels) or is_text(column):
        return False
    # "NA" is one of a factor's levels if the replication numbers start again for each level.
    counters = table.recurring_counters
    return not counters or not column.varies_within(table.group_by(*counters))


def _replication_numbers_are_unique(table: LongTable) -> bool:
    """Say whether the rows have replication numbers, and no design has one of them twice."""
    counters = table.recurring_counters
    if not counters:
        return False
    runs = table.group_by(*counters)
    return count_groups(runs) == len(runs)


def _describes_one_run(column: Column, table: LongTable) -> bool:
    """Say whether a column of numbers tells when a run was made, or is one of its measures."""
    if is_text(column):
        return False
    if OCCASION.fullmatch(column.name):
        return True
    follows_counter = column.number >= table.recurring_counters[-1].number
    return follows_counter and _has_whole_design_column(table)


def _without_tools_measures(table: LongTable, found: list[Column]) -> list[Column]:
    """Leave out the later columns, once the earlier ones and the replication identify each run.

    A tool writes its parameters before its measures, so the later columns are measures.
    """
    replication_counters = []
    for column in table.recurring_counters:
        if not RUN_ID.fullmatch(column.name) and not SEED.fullmatch(column.name):
            replication_counters.append(column)
    if not replication_counters:
        return found

    kept = []
    for index, column in enumerate(found):
        earlier = found[:index]
        if column.role or column.varies_within(table.group_by(*earlier, *replication_counters)):
            kept.append(column)
    return kept


def _has_whole_design_column(table: LongTable) -> bool:
    """Say whether a column such as "scenario" claims to name the whole design."""
    return any(WHOLE_DESIGN.fullmatch(column.name) for column in table.design_columns)


def _is_surely_factor(column: Column, candidates: list[Column], table: LongTable) -> bool:
    """Say whether a column that restarts the replications can hardly be a step or a measure."""
    if any(pattern.fullmatch(column.name) for pattern in (CLOCK, STEP, AGENT)):
        return False
    if is_text(column) or is_binary(column) or column.has_many_levels:
        return False
    if _has_whole_design_column(table):
        return False

    # Factors stand together, on one side of the replication number and before the outputs.
    first_factor = (table.design_columns + candidates)[0]
    counter = table.recurring_counters[-1]
    is_left_of_counter = column.number < counter.number
    first_is_left_of_counter = first_factor.number < counter.number
    if is_left_of_counter != first_is_left_of_counter:
        return False
    if not table.design_columns and first_factor.number >= table.value.number:
        return False

    # Steps change from row to row. So does the first factor of R's expand.grid, but that stands
    # before the counter and seldom counts 1, 2, 3.
    may_be_step = column.counts_up or column.number > counter.number
    runs = table.group_by(*table.recurring_counters)
    return not (may_be_step and is_innermost(column, runs))
