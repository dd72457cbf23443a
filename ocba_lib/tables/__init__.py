"""Read tables of replications, as people and simulation tools save them.

docs/results-files.md says which files are accepted, and gives the reason for each rule. A file goes
through four stages, which ``reading`` calls in turn.

1. **Bytes to rows of text:** ``cells`` for CSV and TSV, and ``workbook`` for xlsx.
2. **Rows to columns:** ``header`` finds the columns' names. ``tools`` knows the exports of NetLogo,
   JaamSim, Mesa and others.
3. **Columns to one long table,** with an output in each row. ``layout`` decides what each column
   is. It asks ``column_types``, ``factors`` and ``grids`` about designs and outputs, ``steps``
   about runs that fill several rows, and ``wide`` about tables with a column for each design.
4. **Rows to runs:** ``runs`` leaves out ``totals`` and failed runs, reduces each run to one row
   (``per_run``), counts ``copies`` once, and looks at the ``clocks``.

A table of means and standard deviations goes from stage 2 to ``summaries`` instead. ``joining``
puts the results of several files together, and ``writing`` saves a table.

The reader does not guess silently. When a file can be read in two ways, it raises an error that
lists the choices, or at least adds a note to the result. It suggests an option's value only where
the file settles it.
"""

from ocba_lib.tables.reading import read_replications, read_results
from ocba_lib.tables.source import Hints, Replications

__all__ = ["Hints", "Replications", "read_replications", "read_results"]
