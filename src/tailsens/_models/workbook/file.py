"""Reading a workbook's file, within limits that are checked before any XML is parsed.

openpyxl's readers are used part by part. Its `load_workbook` would need one pass for formulas and
another for their saved values, turn numbers into dates, and lay out every merged cell.
"""

from __future__ import annotations

import datetime
import hashlib
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from openpyxl.packaging.relationship import get_dependents, get_rels_path
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import range_boundaries
from openpyxl.utils.datetime import to_excel
from openpyxl.worksheet._reader import FORMULA_TAG, ROW_TAG, WorkSheetParser
from openpyxl.worksheet.table import Table as TableDefinition
from openpyxl.xml.functions import fromstring, iterparse

from tailsens._core.errors import InputError
from tailsens._models.workbook.contents import (
    LAST_COLUMN,
    LAST_ROW,
    Address,
    Contents,
    Error,
    Formula,
    Literal,
    Name,
    Table,
)
from tailsens._models.workbook.conversion import SAVE_AS_XLSX, as_xlsx

MAX_FILE_BYTES = 100_000_000  # the file, and again its sheets once unpacked
MAX_CELLS = 1_000_000
_TAGS_A_CELL = 8  # six make a cell with a formula; the rest allow for rows and text
_UNUSED = re.compile(r"(^|/)(calcChain|styles|theme|drawings|charts|pivot\w*|externalLinks)[./]")
_CELL = re.compile(rb"[<:]c[ >](?![^<>]*/>)")
_OLE = b"\xd0\xcf\x11\xe0"
_STREAMS = ("Workbook", "WORKBOOK", "Book", "EncryptedPackage", "_VBA_PROJECT")
_ODS_MACRO = re.compile(r"Basic/.+/(?!script-lb)[^/]+\.xml|Scripts/.*[^/]")
# LibreOffice does not carry this setting over. In .xls it is the record CalcPrecision with the
# value 0, which the record RefreshAll follows.
_XLS_AS_DISPLAYED = b"\x0e\x00\x02\x00\x00\x00\xb7\x01"
_ODS_AS_DISPLAYED = b'precision-as-shown="true"'
_AS_DISPLAYED = (
    "It is set to 'precision as displayed', so its values depend on their formats. Switch that "
    "off in the options of the spreadsheet program, and use ROUND where it matters."
)
_SMALLER = "Copy the sheets of the calculation into a workbook of their own."


def read_contents(path: Path) -> Contents:
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Can't read it: {error.strerror}.") from None
    _require(len(data) <= MAX_FILE_BYTES, f"is larger than {MAX_FILE_BYTES // 10**6} MB")
    try:
        suffix, has_macros = _kind_of(data)
        with zipfile.ZipFile(io.BytesIO(as_xlsx(data, suffix) if suffix else data)) as archive:
            contents = _Reader(_checked_parts(archive)).contents(has_macros)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file makes openpyxl raise errors of any kind
        raise InputError(
            "It can't be read as an .xlsx, .xlsm, .xls or .ods workbook: it is of another kind, "
            f"such as .xlsb, or protected by a password, or damaged. {SAVE_AS_XLSX} "
            f"The reader said: {str(error)[:100]}"
        ) from None
    return replace(contents, converted_from=suffix, digest=hashlib.sha256(data).hexdigest())


def _kind_of(data: bytes) -> tuple[str, bool]:
    """The suffix of a file that has to be converted, and whether it has macros.

    The content decides, since files are often misnamed. An .xls file is an OLE container of streams
    with names in UTF-16. So is a Word document, and an .xlsx file with a password.
    """
    if data.startswith(_OLE):
        streams = {name for name in _STREAMS if f"{name}\0".encode("utf-16-le") in data}
        if "EncryptedPackage" in streams or streams.isdisjoint(["Workbook", "WORKBOOK", "Book"]):
            raise ValueError("it holds no workbook that can be opened")
        if _XLS_AS_DISPLAYED in data:
            raise InputError(_AS_DISPLAYED)
        return ".xls", "_VBA_PROJECT" in streams
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if "content.xml" not in names:
            return "", any(each.endswith("vbaProject.bin") for each in names)
        _require_small(archive.infolist())
        if _ODS_AS_DISPLAYED in _unpacked(archive, archive.getinfo("content.xml")):
            raise InputError(_AS_DISPLAYED)
    return ".ods", any(_ODS_MACRO.fullmatch(each) for each in names)


def _require(condition: bool, excess: str) -> None:
    if not condition:
        raise InputError(f"It {excess}, which is the limit. {_SMALLER}")


def _require_small(parts: list[zipfile.ZipInfo]) -> None:
    size = sum(each.file_size for each in parts)
    _require(size <= MAX_FILE_BYTES, f"unpacks to more than {MAX_FILE_BYTES // 10**6} MB")


def _unpacked(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    """Its XML, to no more than the size that it declares."""
    if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("an unusual kind of compression")
    with archive.open(part) as stream:
        xml = stream.read(part.file_size)
    if b"<!DOCTYPE" in xml.replace(b"\0", b""):
        raise ValueError("its XML declares entities")
    return xml


def _checked_parts(archive: zipfile.ZipFile) -> io.BytesIO:
    """An archive of the parts that may matter."""
    parts = [
        each
        for each in archive.infolist()
        if each.filename.endswith((".xml", ".rels")) and not _UNUSED.search(each.filename)
    ]
    _require_small(parts)
    cells = tags = 0
    with zipfile.ZipFile(unpacked := io.BytesIO(), "w") as copy:
        for part in {each.filename: each for each in parts}.values():
            xml = _unpacked(archive, part)
            tags += xml.count(b"<")
            _require(tags <= _TAGS_A_CELL * MAX_CELLS, f"holds more than {MAX_CELLS:,} cells' XML")
            cells += sum(1 for _ in _CELL.finditer(xml))
            _require(cells <= MAX_CELLS, f"has more than {MAX_CELLS:,} filled cells")
            copy.writestr(part.filename, xml)
    return unpacked


class _Reader:
    def __init__(self, parts: io.BytesIO) -> None:
        self._package = ExcelReader(parts, keep_links=False)
        self._values: dict[Address, Literal] = {}
        self._formulas: dict[Address, Formula] = {}
        self._array_cells = 0
        self._hidden_rows: set[tuple[str, int]] = set()
        self._filtered: set[str] = set()

    def contents(self, has_macros: bool) -> Contents:
        package = self._package
        package.read_manifest()
        package.read_strings()
        package.read_workbook()
        if getattr(package.wb.calculation, "fullPrecision", None) is False:
            raise InputError(_AS_DISPLAYED)
        sheets = {}
        tables = dict[str, Table]()
        parts = {package.parser.rels[x.id].target: x.name for x in package.parser.sheets if x.id}
        for part, name in parts.items():
            sheets[name.lower()] = name
            self._read_sheet(name, part)
            tables.update(self._tables(name, part))
        titles = dict(enumerate(each.name for each in package.parser.sheets))
        names = {
            Name(titles.get(each.localSheetId), each.name.lower()): each.value or "#REF!"
            for each in package.parser.defined_names.definedName
        }
        if not sheets:
            raise ValueError("it has no sheet")
        _, rows, columns = zip(Address("", 1, 1), *self._values, *self._formulas, strict=True)
        extent = max(rows), max(columns)
        return Contents(
            sheets,
            self._values,
            self._formulas,
            names,
            tables,
            extent,
            has_macros,
            self._hidden_rows,
            self._filtered,
        )

    def _read_sheet(self, sheet: str, part: str) -> None:
        shared: dict[str, Formula] = {}
        for address, cell, element in self._cells(sheet, part):
            if (value := _literal(cell, element)) is not None:
                self._values[address] = value
            if (formula := element.find(FORMULA_TAG)) is None:
                continue
            kind = formula.get("t")
            own = Formula(formula.text or "", address)
            if kind in ("array", "dataTable"):
                self._fill_block(own._replace(is_data_table=kind != "array"), formula.get("ref"))
            elif kind == "shared" and not own.text:
                self._formulas[address] = shared[formula.get("si")]
            elif own.text:
                self._formulas[address] = shared[formula.get("si")] = own

    def _cells(self, sheet: str, part: str) -> Iterator[tuple[Address, dict[str, Any], Any]]:
        parser = WorkSheetParser(None, self._package.shared_strings, data_only=True)
        with self._package.archive.open(part) as source:
            for _, node in iterparse(source):
                if node.tag.endswith("}filterColumn") and len(node):
                    self._filtered.add(sheet)
                if node.tag != ROW_TAG:
                    continue
                number, cells = parser.parse_row(node)
                if node.get("hidden") in ("1", "true"):
                    self._hidden_rows.add((sheet, number))
                for cell, element in zip(cells, node, strict=True):
                    yield _address(sheet, cell["row"], cell["column"]), cell, element
                node.clear()

    def _fill_block(self, formula: Formula, block: str | None) -> None:
        """The file gives the formula of an array in its first cell alone."""
        sheet, top, left = formula.origin
        _, _, right, bottom = range_boundaries(block) if block else (left, top, left, top)
        height, width = max(bottom - top + 1, 1), max(right - left + 1, 1)
        self._array_cells += height * width
        _require(self._array_cells <= MAX_CELLS, f"has more than {MAX_CELLS:,} filled cells")
        formula = formula._replace(shape=(height, width))
        for row in range(top, top + height):
            for column in range(left, left + width):
                self._formulas[_address(sheet, row, column)] = formula

    def _tables(self, sheet: str, part: str) -> Iterator[tuple[str, Table]]:
        archive = self._package.archive
        listing = get_rels_path(part)
        related = get_dependents(archive, listing) if listing in archive.NameToInfo else []
        for target in {each.target for each in related if each.Type.endswith("/table")}:
            tree = fromstring(archive.read(target))
            if tree.find(".//{*}filterColumn/*") is not None:
                self._filtered.add(sheet)
            table = TableDefinition.from_tree(tree)
            left, top, _, bottom = map(int, range_boundaries(table.ref))
            body = top + (table.headerRowCount != 0), bottom - (table.totalsRowCount or 0)
            columns = tuple(each.name.lower() for each in table.tableColumns)
            yield table.displayName.lower(), Table(sheet, (top, bottom), body, left, columns)


def _address(sheet: str, row: int, column: int) -> Address:
    if not (0 < row <= LAST_ROW and 0 < column <= LAST_COLUMN):
        raise ValueError("a cell lies outside its sheet")
    return Address(sheet, row, column)


def _literal(cell: dict[str, Any], element: Any) -> Literal:
    value = cell["value"]
    if value is None:
        return "" if element.get("t") == "str" and len(element) > 1 else None
    if cell["data_type"] == "e":
        return Error.of(value)
    if isinstance(value, (datetime.date, datetime.time, datetime.timedelta)):
        return float(to_excel(value))
    return value if isinstance(value, (str, bool)) else float(value)
