"""From the bytes of an xlsx workbook to rows of cells."""

import io
import warnings
import zipfile
from typing import Any

from .cells import MOST_CELLS, TOO_MANY_CELLS, tidy
from .source import Sheet, quoted

MOST_UNZIPPED_MB = 50


def read_workbook(data: bytes, wanted: str | None) -> list[Sheet]:
    """Return the sheet of that name, or every visible sheet that is not empty."""
    try:
        unzipped = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    except (zipfile.BadZipFile, NotImplementedError):
        raise ValueError("the workbook is damaged: save it again, as xlsx or CSV") from None
    if unzipped > MOST_UNZIPPED_MB * 10**6:
        raise ValueError(
            f"the workbook holds over {MOST_UNZIPPED_MB} MB once unzipped, which is the limit: "
            "save the sheet as CSV"
        )
    sheets = _values(data, wanted, computed=False)
    if any(_is_formula(cell) for rows in sheets.values() for row in rows for cell in row):
        # A formula that was never computed keeps its text, so that it cannot pass for a blank.
        for name, rows in _values(data, wanted, computed=True).items():
            for row, results in zip(sheets[name], rows, strict=False):
                row[:] = [
                    old if new is None else new for old, new in zip(row, results, strict=True)
                ]
    found = []
    for name, rows in sheets.items():
        texts = ([_text(cell) for cell in row] for row in rows)
        filled = {line: cells for line, cells in enumerate(texts, 1) if any(cells)}
        if filled:
            found.append(Sheet(list(filled.values()), list(filled), name))
    return found


def _values(data: bytes, wanted: str | None, *, computed: bool) -> dict[str, list[list[Any]]]:
    from openpyxl import load_workbook

    sheets: dict[str, list[list[Any]]] = {}
    cells = 0
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and charts, which we skip
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
            for sheet in book.worksheets:
                if sheet.title == wanted or (wanted is None and sheet.sheet_state == "visible"):
                    sheet.reset_dimensions()  # some programs state the wrong ones
                    sheets[sheet.title] = []
                    for row in sheet.iter_rows(values_only=True):
                        if (cells := cells + len(row) + 1) > MOST_CELLS:
                            break
                        sheets[sheet.title].append(list(row))
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise ValueError(
            f"this is not a readable xlsx workbook ({type(error).__name__}): save it as xlsx or CSV"
        ) from None
    if cells > MOST_CELLS:
        raise ValueError(TOO_MANY_CELLS)
    if wanted is not None and not sheets:
        names = ", ".join(map(quoted, book.sheetnames))
        raise ValueError(f"there is no sheet {quoted(wanted)}: --sheet may be {names}")
    return sheets


def _is_formula(cell: Any) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "ref")


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return "" if cell is None else tidy(str(cell)).strip()
