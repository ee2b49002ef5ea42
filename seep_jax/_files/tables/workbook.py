"""A table in an Excel `.xlsx` workbook, through openpyxl."""

import io
import re
import zipfile
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

from ..._errors import SeepError
from ..text.source import excerpt, refusing_damage, require
from . import table
from .headings import Vocabulary
from .table import Exact, Row, Table

# Excel's "Strict Open XML" differs from the usual kind, which alone openpyxl reads, in these names.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL_NAMES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}


def read(path: Path, sheet: str | None, vocabulary: Vocabulary) -> Table:
    """The table on the named sheet, or on the one sheet that has one."""
    with refusing_damage(path, "an .xlsx workbook"), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            members = [member for member in archive.infolist() if "/media/" not in member.filename]
            table.check_size(path, sum(member.file_size for member in members))
            if "xl/workbook.xml" not in archive.namelist():
                raise SeepError(f"{path} is not an .xlsx workbook. Save the table as .xlsx or CSV.")
            book = _as_usual(archive) if _STRICT in archive.read("xl/workbook.xml") else file
        openpyxl = require("openpyxl", "excel", "Excel workbooks")
        values, formulas = (
            openpyxl.load_workbook(book, read_only=True, data_only=cached, keep_links=False)
            for cached in (True, False)
        )
        sheets = {
            excerpt(page.title): _rows(f"{path}:{excerpt(page.title)}", page, formulas[page.title])
            for page in values
            if sheet is None or page.title.lower() == sheet.lower()
        }
    if not sheets:
        names = excerpt(", ".join(page.title for page in values), 200)
        raise SeepError(f"{path} has no sheet {sheet!r}. Name one of these: {names}.")
    tables = {
        title: found
        for title, rows in sheets.items()
        if (found := table.find(rows, "", vocabulary))
    }
    if not tables:
        first = next((" ".join(rows[0][1]) for rows in sheets.values() if rows), "")
        raise table.no_headings(path, first, vocabulary)
    # A sheet of remarks can mention the key without being such a table.
    best = max(map(_standing, tables.values()))
    tables = {title: found for title, found in tables.items() if _standing(found) == best}
    if len(tables) > 1:
        raise SeepError(
            f"{path} has such tables on several sheets: {excerpt(', '.join(tables), 200)}. "
            f"Choose one as '{path}:{next(iter(tables))}'."
        )
    return next(iter(tables.values()))


def _standing(found: Table) -> tuple[bool, bool]:
    """Whether a table names more than its key, and whether it names that outright."""
    return found.known > 1, found.known >= 1


def _as_usual(archive: zipfile.ZipFile) -> IO[bytes]:
    """A copy in memory of a Strict workbook, with the usual names."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as written:
        for member in archive.namelist():
            if "/media/" in member:
                continue
            data = archive.read(member)
            for strict, usual in _USUAL_NAMES.items():
                data = data.replace(_STRICT + strict, b"http://schemas.openxmlformats.org/" + usual)
            written.writestr(member, data)
    return copy


def _rows(origin: str, values: Any, formulas: Any) -> list[Row]:
    # The declared extent can be wrong either way, and rows are cut or padded to it.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows, count = [], 0
    for number, (cached, written) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        count += len(cached) + 1
        table.check_size(origin, cells=count)
        cells = [_text(cell, formula) for cell, formula in zip(cached, written, strict=True)]
        if any(cells):
            rows.append((f"{origin}, row {number}", cells))
    return rows


def _text(cell: Any, formula: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has calculated must not pass for an empty cell.
        return str(formula.value) if formula.data_type == "f" and cell.data_type != "str" else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return re.sub(r"\s", " ", str(value)).replace("\u2212", "-").strip()
    # A format has quoted or escaped text, and padding: `_%` is a blank as wide as that sign.
    signs = re.findall(r'"[^"]*"|[\\_*].|\[[^\]]*\]|%', cell.number_format)
    if "%" in signs:  # Shown as 2%, stored as 0.02.
        return Exact(f"{Decimal(repr(value)).scaleb(2):f}%")
    if any(sign.strip('"\\ ') == "%" for sign in signs):  # Shown as 2%, stored as 2.
        return Exact(f"{value!r}%")
    return Exact(repr(value))
