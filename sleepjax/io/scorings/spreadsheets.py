"""Text and spreadsheets as people save them, read into rows of cells."""

import codecs
import csv
import io
import itertools
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from sleepjax.errors import InputError
from sleepjax.io.limits import (
    MAX_COLUMNS,
    MAX_LINE_CHARACTERS,
    MAX_ROWS,
    check_size,
    first_bytes,
    parsing,
)
from sleepjax.io.scorings.stage_names import is_label
from sleepjax.stages import EPOCH_S

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_HUGE = 1e15  # Larger numbers are cut to this: still refused as times, but safe in arithmetic.
_MAX_CELLS = 10 * MAX_ROWS
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/[AD]$|NV$|##+$)")  # A failed formula keeps its row.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
# A quote that stands alone in its cell is a ditto mark, and opens nothing.
_QUOTED = re.compile(r'(?m)(?<![^,;\t|\n]) *+"(?![,;\t|\n])(?:[^"]++|"")*+"(?= *(?:[,;\t|]|$))')
_SPACED = (
    r"^[+\d][\d.:]*(e[+-]\d+)? +\S|^\S+( +[\d.:]+){2}|(?i:^(?!stage|stad|nrem)\w+) +\d{2,}\.?\d*$"
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of equal length, with stripped cells and without the empty rows.

    Attributes:
        name: What messages call the file.
        rows: The cells.
        lines: Each row's line in the file.
        comments: The lines that start with `#`, which are not among the rows.
    """

    name: str
    rows: list[list[str]]
    lines: list[int]
    comments: list[list[str]]


def decode_text(data: bytes) -> str | None:
    """The text in Unicode or Windows-1252, with `\\n` for line ends; None for binary data."""
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    for encoding, high_bytes in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[:400:2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            encodings.append(encoding)
    if encodings:
        text = data.decode(encodings[0], "replace")
    else:  # Byte by byte, so that a stray one changes nothing else.
        text = data.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return None if "\0" in text else text


def number(text: str) -> float:
    """The number in a cell, or NaN. A lone comma or point is the decimal mark."""
    if not _NUMBER.fullmatch(text):
        text = re.sub(r"[\s']", "", text[:40]).replace("−", "-").removesuffix("s")
        if "," in text and "." in text:
            text = text.replace("," if text.index(",") < text.index(".") else ".", "")
        text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text):
        return math.nan
    return max(-_HUGE, min(float(text), _HUGE))


def without_grouping(cells: list[str]) -> list[str]:
    """Reads `1,020` and `1.020` as 1020 in a column where they follow `990`, or rise by 30."""
    marked = [cell for cell in cells if re.search(r"\d[.,]\d", cell)]
    if not marked or not all(map(is_grouped, marked)):
        return cells
    joined = [re.sub("[.,]", "", cell) for cell in cells]
    plain = max((number(cell) for cell in cells if cell.lstrip("+").isdecimal()), default=0)
    large = [number(re.sub("[.,]", "", cell)) for cell in marked]
    by_epochs = sum(b - a == EPOCH_S for a, b in itertools.pairwise(large))
    # Otherwise it is an event's time to the millisecond, listed after the stages.
    follows = 30 <= plain < 1000 and min(large) - plain < 6 * 3600
    mended = follows and _descents(joined) < _descents(cells)
    return joined if mended or by_epochs > len(marked) / 2 else cells


def is_grouped(cell: str) -> bool:
    """Whether a number could have thousands marks, as `1,020` does."""
    return bool(_GROUPED.fullmatch(cell))


def _descents(cells: list[str]) -> int:
    return sum(a > b for a, b in itertools.pairwise(map(number, cells)))


def read_table(path: Path) -> Table:
    """The table in a text file or an xlsx workbook."""
    head = first_bytes(path)
    check_size(path.name, path.stat().st_size)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path.name} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if head.startswith(b"PK\x03\x04"):
        return sheet_table(path.read_bytes(), path.name)
    if (text := decode_text(path.read_bytes())) is None:
        raise InputError(f"{path.name} has NUL bytes, so it is no table. Save it as CSV or xlsx.")
    return text_table(text, path.name)


def text_table(text: str, name: str) -> Table:
    """Splits text at tabs, semicolons, commas, bars or spaces: whichever most lines have."""
    _check_count(name, text.count("\n"), MAX_ROWS, "lines")
    if '"' in text:  # A quoted note may have two lines.
        text = _QUOTED.sub(lambda cell: cell[0].replace("\n", " "), text)
    lines = re.sub(r"\Asep=.\n", "\n", text).split("\n")  # Excel's note of the separator.
    _check_count(name, max(map(len, lines)), MAX_LINE_CHARACTERS, "characters in a line")
    filled = [line.strip() for line in lines if line.strip() and not line.lstrip().startswith("#")]
    sample = filled[-1 :: -(len(filled) // 200 + 1)]

    def in_most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in sample) >= len(sample)

    delimiter = next((mark for mark in "\t;,|" if in_most(re.escape(mark))), None)
    if delimiter is None and in_most(_SPACED):
        stage_words = re.compile(r"(?i)(?:sleep )?stage \S{1,4}(?!\S)|movement time|\S+")
        return _table(name, (stage_words.findall(line) for line in lines))
    if delimiter is None:  # This is how pandas writes a missing value in a lone column.
        lines = ["?" if line == '""' else line for line in lines]
    with parsing(name, "a table"):
        # Line by line, so that a stray quote cannot swallow the rows after it.
        return _table(name, (_split(line, delimiter or "\t") for line in lines))


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def sheet_table(data: bytes, name: str) -> Table:
    """The first sheet of an xlsx workbook in which many rows could hold a stage."""
    import zipfile

    import openpyxl  # It parses with defusedxml, so entities are refused.

    with parsing(name, "an xlsx workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which we do not read.
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(f"{name}, unpacked,", sum(part.file_size for part in archive.infolist()))
        tables = []
        for sheet in openpyxl.load_workbook(io.BytesIO(data), True, data_only=True).worksheets:
            sheet.reset_dimensions()  # Writers often state them wrongly.
            rows = itertools.islice(sheet.iter_rows(values_only=True), 2**20)
            table = _table(name, (["" if x is None else str(x) for x in row] for row in rows))
            if 2 * sum(any(map(is_label, row)) for row in table.rows) > len(table.rows):
                return table
            tables.append(table)
        return max(tables, key=lambda table: len(table.rows))


def _check_count(name: str, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(
            f"{name} has more than {limit:,} {things}, the limit for a hypnogram. Check that it is "
            "the scoring, with a label per epoch and not per sample."
        )


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("\u200b", "").strip()


def _table(name: str, raw_rows: Iterable[Sequence[str]]) -> Table:
    rows, lines, comments, width = [], [], [], 0
    for line, raw in enumerate(raw_rows, 1):
        row = [cell.strip() if cell.isascii() else _tidy(cell) for cell in raw]
        while row and not row[-1]:
            row.pop()
        if row and _COMMENT.match(row[0]) and (len(row) == 1 or row[0] != "#"):
            comments.append(row)
        elif row:
            rows.append(row)
            lines.append(line)
            width = max(width, len(row))
            _check_count(name, width * len(rows), _MAX_CELLS, "cells")
            if len(rows) > 1:
                _check_count(name, width, MAX_COLUMNS, "columns")
    return Table(name, [row + [""] * (width - len(row)) for row in rows], lines, comments)
