"""Open a file by its content, since extensions lie, and unpack it if it is an archive.

Nothing is unpacked to disk: a member is decompressed again for each pass over it. Each parser is
imported only when needed.
"""

import gzip
import io
import re
import stat
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO

from demand_dispatch.reading import limits
from demand_dispatch.reading.delimited import open_text
from demand_dispatch.reading.dialects import tables_of_dialect
from demand_dispatch.reading.names import tidy
from demand_dispatch.reading.options import FileOptions
from demand_dispatch.reading.records import is_json, open_json
from demand_dispatch.reading.sheet import Openable, Packed, Sheet

_ZIP, _OLD_WORKBOOK, _GZIP, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1"
_MATLAB = (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_OTHER_ARCHIVE = re.compile(
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar", re.S
)
_NO_DATA = re.compile(
    r"(^|/)(\.[^/.]|__MACOSX/|readme|licen[cs]e)|/$|\.(pdf|md|html?|docx?|png|jpe?g|xsd)$", re.I
)


def open_sheets(path: Path, options: FileOptions) -> tuple[list[Sheet], FileOptions]:
    """Every sheet of a file, and the options, in which MATLAB's variables are named in full."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise ValueError("is a folder, pipe or device; give the path of a saved file")
    if status.st_size > limits.MAX_FILE_BYTES:
        raise ValueError(f"larger than the limit of {limits.MAX_FILE_BYTES // 10**9} GB; split it")
    opener = _Opener(options)
    return opener.sheets(path, path.name, 0), opener.options


@contextmanager
def _damage_reported(kind: str) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise ValueError(f"a damaged or incomplete {kind} ({tidy(str(error))})") from None
    except NotImplementedError as error:
        raise ValueError(f"cannot be unpacked here ({error}); unpack it first") from None


class _Opener:
    def __init__(self, options: FileOptions) -> None:
        self.options = options
        self._allowance = limits.Allowance()

    def sheets(self, source: Openable, name: str, depth: int) -> list[Sheet]:
        with source.open("rb") as file:
            head = file.read(512)
        is_matlab = head.startswith(_MATLAB) or (
            name.lower().endswith(".mat") and b"\0" in head[:16]
        )
        if depth > limits.MAX_ARCHIVE_DEPTH:
            raise ValueError(f"archives lie deeper than the limit of {limits.MAX_ARCHIVE_DEPTH}")
        if head.startswith(_GZIP):
            with _damage_reported("gzip file"):
                packed = Packed(partial(_gunzipped, source))
                inside = self.sheets(packed, name.removesuffix(".gz"), depth + 1)
            return [replace(sheet, form=f"gzip of {sheet.form}") for sheet in inside]
        if _OTHER_ARCHIVE.match(head):
            raise ValueError("of archives, only zip and gzip are read; unpack this one first")
        if is_matlab or head.startswith((_ZIP, _OLD_WORKBOOK, _PARQUET)):
            return self._binary(self._seekable(source), head, is_matlab, depth)
        if is_json(head):
            return open_json(source, self.options, self._allowance)
        return tables_of_dialect(open_text(source, self.options, self._allowance))

    def _binary(self, source: Openable, head: bytes, is_matlab: bool, depth: int) -> list[Sheet]:
        if is_matlab:
            from demand_dispatch.reading.matlab import open_matlab

            sheet, self.options = open_matlab(source, self.options)
            return [sheet]
        if head.startswith(_PARQUET):
            from demand_dispatch.reading.parquet import open_parquet

            return [open_parquet(source, self._allowance)]
        if head.startswith(_ZIP):
            with _damage_reported("workbook or zip archive"):
                # Given a path, the archive closes its own file once its sheets are gone.
                archive = zipfile.ZipFile(source if isinstance(source, Path) else source.open("rb"))
                if not _WORKBOOK_PARTS & set(archive.namelist()):
                    return self._members(archive, depth)
                archive.close()
        from demand_dispatch.reading.workbook import open_workbook

        return open_workbook(source, self.options, self._allowance)

    def _members(self, archive: zipfile.ZipFile, depth: int) -> list[Sheet]:
        members = [member for member in archive.infolist() if not _NO_DATA.search(member.filename)]
        if not members:
            raise ValueError("the zip archive holds no file of data")
        self._allowance.spend_files(len(members))
        self._allowance.check_bytes(sum(member.file_size for member in members))
        if any(member.flag_bits & 1 for member in members):
            raise ValueError("the zip archive is protected by a password; unpack it first")
        # Python puts no bound on what one read of the other methods unpacks to.
        if {member.compress_type for member in members} - {
            zipfile.ZIP_STORED,
            zipfile.ZIP_DEFLATED,
        }:
            raise ValueError("the zip archive uses an unusual compression; unpack it first")
        sheets = []
        for member in sorted(members, key=lambda member: member.filename):
            name = tidy(member.filename)
            try:
                inside = self.sheets(Packed(partial(archive.open, member)), name, depth + 1)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
            for sheet in inside:
                full_name = f"{name}: {sheet.name}" if sheet.name else name
                sheets.append(replace(sheet, name=full_name, form=f"zip of {sheet.form}"))
        return sheets

    def _seekable(self, source: Openable) -> Openable:
        """These formats are read out of order, so a packed one is held in memory."""
        if isinstance(source, Path):
            return source
        with source.open("rb") as file:
            while block := file.read(1 << 20):  # measured first, so a refusal costs no memory
                self._allowance.spend_memory(len(block))
        with source.open("rb") as file:
            return Packed(partial(io.BytesIO, file.read()))


def _gunzipped(source: Openable) -> IO[bytes]:
    return gzip.open(source if isinstance(source, Path) else source.open("rb"))  # type: ignore[return-value]
