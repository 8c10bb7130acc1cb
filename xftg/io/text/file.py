"""A text file as blocks of whole rows, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Any

from xftg.core.errors import FTGError, warn
from xftg.io.safety.size_limits import MAX_HEADER_BYTES, MAX_ROW_BYTES

BLOCK_BYTES = 2**23  # Large enough to hide what each call of pandas costs.

_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh": bz2.open,
}
_DAMAGED = (EOFError, OSError, lzma.LZMAError, zlib.error, zipfile.BadZipFile, RuntimeError)
_TABLES = (".xyz", ".csv", ".tsv", ".dat", ".asc")
_BREAK = re.compile(rb"[\r\n]")
# Random bytes are 8% control characters, and text has none; the test is set halfway.
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
# A few zero bytes pad text; a long run is what a failed copy leaves.
_HOLE = bytes(128)
# Units and numbers are spelled with these in every Western code page, so they leave no doubt.
_DOUBTFUL = re.compile(r"[^\x00-\x7fµ°²³\xa0–—’]")


class TextFile:
    """A plain, gzip, bzip2, xz or zipped text file.

    Offsets count the bytes of the unpacked text; UTF-16 and UTF-32 count as their UTF-8 form.
    """

    def __init__(self, path: Path, member: str | None = None, encoding: str | None = None) -> None:
        self.path = path
        self.version = _version(path)
        with path.open("rb") as file:
            self._magic = file.read(8)
        self.member = self._choose_member(member) if self._magic.startswith(b"PK\x03\x04") else None
        self.name = f"{path.name}/{self.member}" if self.member else path.name
        try:
            self._encoding = codecs.lookup(encoding).name if encoding else None
        except LookupError:
            raise FTGError(f"encoding={encoding!r} is not known. Try 'cp1252'.") from None
        with self._open() as stream:
            start = stream.read(4096)
        self._wide = _wide_encoding(start, self._encoding)
        self._guessed: str | None = None

    @cached_property
    def head(self) -> bytes:
        """The first rows, which hold any header."""
        head = bytearray()
        for _, block in self.blocks():
            head += block
            if len(head) >= MAX_HEADER_BYTES:
                # The row that crosses the limit is the last.
                end = _BREAK.search(head, MAX_HEADER_BYTES)
                del head[end.end() if end else len(head) :]
                break
        if len(_CONTROL.findall(head, 0, 4096)) > 0.04 * min(len(head), 4096):
            raise self._binary_error()
        if not head.strip():
            raise FTGError(f"{self.name} is empty.")
        return bytes(head)

    def __getstate__(self) -> dict[str, Any]:
        """Keep the head out of dask's task graphs."""
        return {key: value for key, value in vars(self).items() if key != "head"}

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, bytes]]:
        """Yield the offset and bytes of blocks of whole rows, between two row boundaries."""
        rest = b""
        for more in self._bytes(start):
            text = rest + more
            if stop is not None and start + len(text) >= stop:
                rest = text[: stop - start]
                break
            if b"\0" in more and _HOLE in more:
                raise self._binary_error()
            if (long := _find_long_row(text)) is not None:
                problem = f"the row is past the limit of {MAX_ROW_BYTES:,} bytes."
                raise self.error(start + long, problem)
            cut = last_row_end(text)
            if cut:
                yield start, text[:cut]
            start, rest = start + cut, text[cut:]
        if rest:
            yield start, rest

    def decode(self, raw: bytes, *, kept: bool = False) -> str:
        """Return bytes as text. For text that is `kept`, a guessed code page is remembered."""
        try:
            return raw.decode("utf-8" if self._wide else self._encoding or "utf-8")
        except UnicodeDecodeError:
            text = raw.decode("cp1252", errors="replace")
        if kept and self._encoding:
            raise FTGError(f"{self.name}: {text!r} is not {self._encoding}. Correct encoding=.")
        if kept and (letter := _DOUBTFUL.search(rest := re.sub("(?i)eötvös", "", text))):
            self._guessed = self._guessed or rest[max(0, letter.start() - 20) :].strip()
        return text

    def warn_of_guess(self) -> None:
        """Say so if names or text in the result rest on a guessed code page."""
        if self._guessed:
            warn(
                f"{self.name} is not UTF-8, so its text was read as Windows-1252, which gives "
                f"{self._guessed[:40]!r}. Confirm or correct that with encoding=, such as "
                "encoding='cp1252' or 'cp1251'. Numbers are not affected."
            )

    def error(self, offset: int, problem: str) -> FTGError:
        """Build the error for the row at an offset, numbered as an editor shows it."""
        row, last = 1, b""
        for block in self._bytes(0):
            part = block[:offset]
            row += part.count(b"\n") + part.count(b"\r") - (last + part).count(b"\r\n")
            offset, last = offset - len(block), block[-1:]
            if offset <= 0:
                break
        return FTGError(f"{self.name}, row {row}: {problem}")

    def check_unchanged(self) -> None:
        """Refuse to go on with offsets into a file that has been written since."""
        if not self.path.exists() or _version(self.path) != self.version:
            raise FTGError(f"{self.name} has changed since it was opened. Open it again.")

    def sibling(self, suffix: str) -> "TextFile | None":
        """Return the file of the same name with another suffix, in any letter case, if any."""
        if self.member:
            wanted = str(PurePosixPath(self.member).with_suffix(suffix)).lower()
            member = next((name for name in self._members() if name.lower() == wanted), None)
            return TextFile(self.path, member, self._encoding) if member else None
        path = sibling_path(self.path, suffix)
        return TextFile(path, None, self._encoding) if path else None

    def _bytes(self, start: int) -> Iterator[bytes]:
        with self._open() as stream:
            if not self._wide:
                mark = stream.read(3) == codecs.BOM_UTF8
                stream.seek(start + 3 * mark)
                yield from iter(lambda: stream.read(_block_size(stream)), b"")
                return
            try:
                for text in codecs.iterdecode(
                    iter(lambda: stream.read(BLOCK_BYTES), b""), self._wide
                ):
                    block = text.replace("\ufeff", "").encode()
                    if start < len(block):
                        yield block[start:]
                    start = max(0, start - len(block))
            except UnicodeError:
                raise FTGError(
                    f"{self.name} is cut short, or is not {self._wide} text. If it is in another "
                    "encoding, name that with encoding=."
                ) from None

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        unpack = next((f for magic, f in _PACKED.items() if self._magic.startswith(magic)), open)
        with self._refusing_damage(), ExitStack() as stack:
            if self.member:
                archive = stack.enter_context(zipfile.ZipFile(self.path))
                yield stack.enter_context(archive.open(self.member))
            else:
                yield stack.enter_context(unpack(self.path, "rb"))

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGED as error:
            raise FTGError(f"{self.path.name} is cut short or damaged: {error}.") from error

    def _members(self) -> list[str]:
        with self._refusing_damage(), zipfile.ZipFile(self.path) as archive:
            names = archive.namelist()
        return [name for name in names if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]

    def _choose_member(self, member: str | None) -> str:
        names = self._members()
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise FTGError(f"{self.path.name} is a workbook or a document. Save it as CSV.")
        tables = [name for name in names if name.lower().endswith(_TABLES)] or names
        if member in names or (member is None and len(tables) == 1):
            return member or tables[0]
        raise FTGError(
            f"{self.path.name} holds {', '.join(map(repr, names[:20])) or 'no file'}. "
            "Choose one with member=."
        )

    def _binary_error(self) -> FTGError:
        return FTGError(
            f"{self.name} is binary, and in no format that xftg reads. Export it as Geosoft XYZ, "
            "CSV, NetCDF or GeoTIFF; unpack a compressed grid first."
        )


def sibling_path(path: Path, suffix: str) -> Path | None:
    """Find the file that shares a name with `path` and has `suffix`, in any letter case."""
    name = re.sub(r"\.(gz|xz|bz2)$", "", path.name.lower())
    wanted = "|".join(re.escape(stem + suffix) for stem in (name, Path(name).stem))
    pattern = re.compile(rf"(?:{wanted})(?:\.gz|\.xz|\.bz2)?", re.IGNORECASE)
    found = [other for other in path.parent.iterdir() if pattern.fullmatch(other.name)]
    # `gD` and `GD` may be different grids in one folder.
    found.sort(key=lambda other: (not other.name.startswith(path.stem), len(other.name)))
    return found[0] if found else None


def _version(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _wide_encoding(start: bytes, stated: str | None) -> str | None:
    """Recognise UTF-16 and UTF-32, by a byte-order mark or by the zero bytes of ASCII text."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = (half.count(0) / max(len(half), 1) for half in (start[::2], start[1::2]))
    if min(even, odd) < 0.05 and max(even, odd) > 0.7:
        return "utf-16-le" if odd > even else "utf-16-be"
    return stated if stated and stated.startswith(("utf-16", "utf-32")) else None


def _block_size(stream: IO[bytes]) -> int:
    """Stretch a plain file's block to the end of a row, so that it need not be cut and copied."""
    if not isinstance(stream, io.BufferedReader):
        return BLOCK_BYTES
    start = stream.tell()
    stream.seek(start + BLOCK_BYTES)
    more = len(stream.readline(4096))
    stream.seek(start)
    return BLOCK_BYTES + more


def _find_long_row(text: bytes) -> int | None:
    """Return where the first row that is past the limit starts, if there is one."""
    start = 0
    while (stop := start + MAX_ROW_BYTES + 1) <= len(text):
        end = text.rfind(b"\n", start, stop)
        if (end := max(end, text.rfind(b"\r", max(start, end), stop))) < 0:
            return start
        start = end + 1
    return None


def last_row_end(text: bytes) -> int:
    """Return where the last whole row ends; a line break inside quotes ends none."""
    cut = text.rfind(b"\n") + 1
    last = cut = max(cut, text.rfind(b"\r", cut) + 1)
    quotes = text.count(b'"', 0, cut) if b'"' in text else 0
    # A quote that stays open for long is a stray one, such as an inch mark.
    while quotes % 2 and cut and last - cut < 2**14:
        earlier = text.rfind(b"\n", 0, cut - 1) + 1
        quotes, cut = quotes - text.count(b'"', earlier, cut), earlier
    return last if quotes % 2 else cut


def create_text(path: Path) -> IO[str]:
    """Open a new UTF-8 file, compressed as its suffix says."""
    packers: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".xz": lzma.open, ".bz2": bz2.open}
    return packers.get(path.suffix.lower(), open)(path, "wt", encoding="utf-8", newline="")
