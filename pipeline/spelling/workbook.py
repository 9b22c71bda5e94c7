"""The cells of a spreadsheet file, as text."""

import io
import zipfile
from collections.abc import Iterator
from datetime import datetime

MAX_UNPACKED_BYTES = 1 << 30


def is_workbook(content: bytes) -> bool:
    """Whether this starts as xlsx, ods and xls files do."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def worksheets(content: bytes) -> Iterator[list[list[str]]]:
    """The rows of each worksheet, from its first line. Raises ValueError if it is damaged."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                    raise ValueError("it unpacks to more than the limit of 1 GiB")
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for name in workbook.sheet_names:
            rows = workbook.get_sheet_by_name(name, load_merged_cells=False).to_python(
                skip_empty_area=False
            )
            yield [[_text(cell) for cell in row] for row in rows]
    except (CalamineError, zipfile.BadZipFile, NotImplementedError, OSError) as error:
        raise ValueError(str(error)) from None


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, float) and abs(cell) >= 1e15:
        return f"{cell:.15E}"
    return cell.isoformat(" ") if isinstance(cell, datetime) else str(cell)
