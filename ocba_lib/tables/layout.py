"""Work out what the columns are: designs, replication numbers, steps and outputs.

In *long form* each row has one output, and in *wide form* each design has a column. A *counter* is
a column that numbers the runs.

The user's options come first, then the roles that a tool's layout fixes, and then the columns'
names and cells. Each step takes some columns out of a list of those that are still `unassigned`.
"""

from dataclasses import dataclass

from ocba_lib._caveat import Caveat
from ocba_lib._common import Integers
from ocba_lib.tables.column_types import (
    ENDED_BADLY,
    counts_each_designs_runs,
    holds_amounts,
    is_counter,
    is_numeric,
    is_remark,
    is_state,
)
from ocba_lib.tables.columns import Column, Role, pick, with_samples, without
from ocba_lib.tables.designs import evident_design_columns, name_designs, no_design_error
from ocba_lib.tables.factors import further_factors
from ocba_lib.tables.long_table import LongTable
from ocba_lib.tables.messages import Kind, quoted
from ocba_lib.tables.regularity import regular_columns
from ocba_lib.tables.same_measure import warn_if_rows_are_measures
from ocba_lib.tables.source import COLUMN, AmbiguousTable, Hints, Sheet
from ocba_lib.tables.steps import find_steps_and_agents
from ocba_lib.tables.totals import refuse_labelled_statistics
from ocba_lib.tables.wide import read_wide
from ocba_lib.tables.words import VALUE, measure_words_in

_OUTPUTS_FROM = ", outputs from "  # divides the note on which columns were used


@dataclass(frozen=True)
class _Chosen:
    """The columns that the user's options name."""

    design: list[Column]
    value: Column | None
    measures: dict[str, Column]
    ignored: list[Column]

    @property
    def has_outputs(self) -> bool:
        return bool(self.value or self.measures)

    @property
    def columns(self) -> list[Column | None]:
        return [*self.design, self.value, *self.measures.values(), *self.ignored]


def find_layout(columns: list[Column], sheet: Sheet, hints: Hints) -> LongTable:
    """Return the long table that these columns make. Raise `AmbiguousTable` if that is unclear."""
    chosen = _chosen_columns(columns, hints)
    in_use = [column for column in columns if column.role is not Role.UNUSED]
    unassigned = without(in_use, *chosen.columns)
    counters = [column for column in unassigned if is_counter(column, columns)]
    state = next((column for column in unassigned if is_state(column)), None)
    unassigned = without(unassigned, *counters, state)
    if hints.wide:
        return _wide_form(columns[0], unassigned, counters, sheet, hints)

    design_columns = chosen.design
    if not design_columns:
        design_columns = evident_design_columns(unassigned, chosen.has_outputs, sheet, hints)
    unassigned = without(unassigned, *design_columns)
    _, designs = name_designs(design_columns, len(columns[0].cells))
    table = LongTable(
        value=chosen.value or columns[-1],  # the last column stands in until the outputs are found
        designs=designs,
        counters=counters,
        design_columns=design_columns,
        measures=chosen.measures,
    )

    is_surely_long = design_columns or chosen.has_outputs or sheet.tool or hints.one_of_several
    if not is_surely_long and not _replications_restart(table, unassigned):
        return _wide_form(columns[0], unassigned, counters, sheet, hints)

    # Totals under a counter or among the designs are found later, when the outputs are known.
    if columns[0] not in counters + design_columns:
        refuse_labelled_statistics(columns[0])
    _complete_long_form(table, columns, unassigned, chosen, sheet, hints)
    if state:
        _mark_unfinished_runs(table.value, state)
    source = " and ".join(str(column) for column in table.design_columns) or "the files' names"
    note = f"Designs from {source}{_OUTPUTS_FROM}{table.value}."
    sheet.notes.insert(0, Caveat(Kind.COLUMNS_USED, note))
    return table


def note_for_design_per_file(columns_used: str) -> str:
    """Reword the note on which columns were used, for designs that are named after their files."""
    outputs = columns_used.rpartition(_OUTPUTS_FROM)[2]
    return Caveat(Kind.COLUMNS_USED, f"A design from each file{_OUTPUTS_FROM}{outputs}")


def _chosen_columns(columns: list[Column], hints: Hints) -> _Chosen:
    if hints.wide and (hints.design or hints.value or hints.measures):
        raise ValueError(
            "--wide cannot be combined with --design, --value or limits, which need a table with "
            "one row for each run. Leave out those options, or leave out --wide"
        )
    design = [pick(columns, "--design", name) for name in hints.design]
    value = pick(columns, "--value", hints.value) if hints.value else None
    if value in design:
        raise ValueError(f"--design and --value are both {value}: choose two different columns")
    measures = {name: pick(columns, "the limit on", name) for name in hints.measures}
    ignored = [pick(columns, "--ignore", name) for name in hints.ignore]
    return _Chosen(design, value, measures, ignored)


def _wide_form(
    first: Column, unassigned: list[Column], counters: list[Column], sheet: Sheet, hints: Hints
) -> LongTable:
    """Read the unassigned columns as designs. The file's `first` column may label the rows."""
    refuse_labelled_statistics(first)
    warn_if_rows_are_measures(first, sheet)
    remarks = [column for column in unassigned if is_remark(column, unassigned)]
    for column in remarks:
        sheet.notes.append(f"Left out {column}, which holds text.")
    return read_wide(without(unassigned, *remarks), counters, sheet, hints)


def _replications_restart(table: LongTable, unassigned: list[Column]) -> bool:
    """Say whether the replication numbers start again for each level of some column.

    That column is then a factor, and the table is in long form.
    """
    counters = table.recurring_counters
    if not counters:
        return False
    replications = table.group_by(*counters)
    candidates = []
    for column in unassigned[:-1]:  # the last would hold the outputs
        if column.repeats and column.varies_within(replications):
            candidates.append(column)
    return bool(regular_columns(candidates, table.designs, table))


def _complete_long_form(
    table: LongTable,
    columns: list[Column],
    unassigned: list[Column],
    chosen: _Chosen,
    sheet: Sheet,
    hints: Hints,
) -> None:
    """Fill in the table's steps, further factors, designs, counters and outputs, in that order."""
    # Ignoring a column of steps does not make each step a run, so ignored columns are searched too.
    searched = unassigned + chosen.ignored + table.counters
    may_be_steps = [column for column in columns if column in searched or column.role is Role.STEP]
    false_counters = find_steps_and_agents(table, may_be_steps, sheet)
    within_design = [table.step, table.agent, *table.pooled]
    unassigned = without(unassigned + false_counters, *within_design)
    unassigned = [column for column in unassigned if any(column.cells)]

    # The outputs must not pass for a factor. Until they are known, the likeliest column stands in.
    value = chosen.value or _column_named_value(unassigned)
    table.value = value or _likeliest_outputs(unassigned, table.measures, columns)
    factors = further_factors(table, without(unassigned, table.value), sheet, hints)
    table.design_columns = table.design_columns + factors
    unassigned = without(unassigned, *factors, value)
    if not table.design_columns and not hints.one_of_several:
        raise no_design_error(unassigned, sheet)
    table.names, table.designs = name_designs(table.design_columns, len(table.designs))

    # Once the designs are known, we can recognise a counter from its cells, whatever its name.
    for column in without(unassigned, table.value):
        if column.role is None and counts_each_designs_runs(column, table.designs):
            table.counters.append(column)
    unassigned = without(unassigned, *table.counters)

    if value is None:
        table.value = _find_outputs(unassigned, table, columns)
        _warn_of_unreadable_outputs(_may_be_measures(unassigned), table.value, sheet)
    for column in without(chosen.ignored, *within_design):
        if column.repeats and not is_counter(column, columns):
            table.pooled.append(column)


def _warn_of_unreadable_outputs(columns: list[Column], value: Column, sheet: Sheet) -> None:
    """Warn if the outputs were chosen only because another measure is written as text."""
    for column in columns:
        if column is not value and holds_amounts(column):
            sheet.warn(
                Kind.MAY_BE_MEASURES,
                f"The designs were compared by {value}, because cells such as "
                f"{quoted(column.cells[0])} in {column} cannot be read as numbers. To compare "
                "those instead, write them as plain numbers.",
            )


def _mark_unfinished_runs(value: Column, state: Column) -> None:
    """Write the state of each unfinished run over its output, so that it counts as failed."""
    cells = []
    for output, ending in zip(value.cells, state.cells, strict=True):
        cells.append(ending if ENDED_BADLY.fullmatch(ending) else output)
    value.cells = cells


def _may_be_measures(columns: list[Column]) -> list[Column]:
    return [column for column in columns if column.role in (None, Role.MEASURE)]


def _numeric_measures(columns: list[Column]) -> list[Column]:
    return [column for column in _may_be_measures(columns) if is_numeric(column)]


def _column_named_value(columns: list[Column]) -> Column | None:
    """Return the one column with a name like "value", unless only other columns hold numbers."""
    named = [column for column in columns if VALUE.fullmatch(column.name)]
    if len(named) != 1:
        return None
    numeric = _numeric_measures(columns)
    if numeric and named[0] not in numeric:
        return None
    return named[0]


def _likeliest_outputs(
    unassigned: list[Column], measures: dict[str, Column], columns: list[Column]
) -> Column:
    """Return the last column of numbers, and if possible one whose numbers seldom repeat."""
    numeric = _numeric_measures(unassigned)
    varied = [column for column in numeric if not column.repeats]
    candidates = varied or numeric or list(measures.values()) or columns
    return candidates[-1]


def _find_outputs(unassigned: list[Column], table: LongTable, columns: list[Column]) -> Column:
    """Return the one column that can hold the outputs, or ask the user which does."""
    numeric = _numeric_other_than_counters(unassigned, table.designs)
    noisy = [column for column in numeric if column.varies_within(table.designs)]
    if noisy:
        # What never varies within a design is a parameter, unless it is called a cost or the like.
        candidates = list(noisy)
        for column in without(numeric, *noisy):
            if column.role is Role.MEASURE or measure_words_in(column.name):
                candidates.append(column)
    elif numeric:
        candidates = numeric
    elif table.measures:
        candidates = list(dict.fromkeys(table.measures.values()))
    else:
        candidates = _may_be_measures(unassigned)

    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        if columns[-1].role is Role.STEP:  # NetLogo with no reporter gives only the runs' lengths
            return columns[-1]
        raise ValueError("no column seems to hold outputs: choose one with --value")

    in_file_order = sorted(candidates, key=lambda column: column.number)
    raise AmbiguousTable(
        f"which column holds the outputs? {with_samples(in_file_order)}. Pass --value with that "
        "column. If each of these columns is a design, --ignore the other columns. If each is a "
        "run, name them 'run 1', 'run 2' and so on",
        value=COLUMN,
    )


def _numeric_other_than_counters(columns: list[Column], designs: Integers) -> list[Column]:
    """Return the columns of numbers. Leave out those that count the runs, unless all do."""
    numeric = _numeric_measures(columns)
    others = [column for column in numeric if not counts_each_designs_runs(column, designs)]
    return others or numeric
