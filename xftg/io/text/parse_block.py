"""Reading one block of a table's rows.

pandas reads the samples, once the other rows are taken out. It pads short rows and cannot say
where a fault lies, so a block that leaves any doubt is halved, and at last read row by row.
"""

import csv
import io
import re
import string
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xftg.core.errors import FTGError
from xftg.core.typing import Flags, Indices
from xftg.io.text.cells import SPACES, count_filled, split_rows, strip_padding, unquote
from xftg.io.text.convert_cells import NotANumber, Piece, convert_cells, read_text
from xftg.io.text.file import last_row_end
from xftg.io.text.layout import Table
from xftg.io.text.other_rows import OtherRow, is_summary_label, read_other_row
from xftg.io.text.values import is_numeral

# Before version 3.1, pandas rounds long numbers correctly only if asked to.
_PANDAS_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}
_LEADING = np.isin(np.arange(256), list(b' \t,;|"*+-.'))
_MOST_LEADING = 40  # A row that is indented further is looked at on its own.
_SMALL_BLOCK = 2**15  # Row by row, this takes about as long as a few calls of pandas.
_IN_CACHE = 2**20  # Smaller parts pass the GIL to and fro more than the cache repays.
_MOST_PADDING = 8  # Trimmed fixed-width rows may grow this many times when they are filled up.
_BLANKS = ("*", "NaN", "nan", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "-")
_SEPARATOR = b"\x1f"  # ASCII's unit separator, which goes between fixed-width cells.


def read_block(table: Table, offset: int, block: bytes) -> list[tuple[int, Piece]]:
    """Read whole rows as one or more pieces, each with the offset at which it ends.

    A row that is no sample, and no other known row, is refused by its number.
    """
    piece = None
    with suppress(ValueError):
        piece = _read_with_pandas(table, block)
    if not piece and len(block) > _SMALL_BLOCK and (half := last_row_end(block[: len(block) // 2])):
        first = read_block(table, offset, block[:half])
        return first + read_block(table, offset + half, block[half:])
    piece = piece or _read_row_by_row(table, offset, block)
    _check_last_number(table, offset, block)
    return [(offset + len(block), piece)]


def _read_with_pandas(table: Table, block: bytes) -> Piece:
    """Read a block that is in good order, or raise ValueError."""
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    block = block if block.endswith(b"\n") else block + b"\n"
    ends = np.concatenate(
        [np.flatnonzero(part == ord("\n")) + at + 1 for at, part in _parts(block)]
    )
    starts = np.append(0, ends[:-1])

    others: list[tuple[int, OtherRow]] = []
    is_sample = np.ones(starts.size, bool)
    for row in _find_unusual_rows(table, block, starts).tolist():
        if other := read_other_row(table, 0, block[starts[row] : ends[row] - 1]):
            if other.doubt:
                raise ValueError("A message may need the row's place in the file.")
            others.append((row - len(others), other))
            is_sample[row] = False
    stretches = zip([0, *ends[~is_sample]], [*starts[~is_sample], len(block)], strict=True)
    samples = b"".join(memoryview(block)[slice(*pair)] for pair in stretches) if others else block

    cells = _parse_samples(table, samples)
    if len(cells[0]) != is_sample.sum():
        raise ValueError("A quoted cell spans rows.")
    _check_blank_ends(table, samples, cells)
    return convert_cells(table, cells, others)


def _find_unusual_rows(table: Table, block: bytes, starts: Indices) -> Indices:
    """Find the rows that do not start as a sample does, going by their first letter or digit."""
    text, first = np.frombuffer(block, np.uint8), starts.copy()
    for _ in range(_MOST_LEADING):
        if not (leading := _LEADING[text[first]]).any():
            break
        first += leading
    usual = set(string.digits + ("" if table.read_record else string.ascii_letters))
    usual -= {mark[0] for mark in table.comments}
    return np.flatnonzero(~np.isin(text[first], list(map(ord, usual))))


def _check_blank_ends(table: Table, samples: bytes, cells: list[NDArray[Any]]) -> None:
    """Raise ValueError if a row that ends in a blank was padded by pandas, or may be a remark."""
    if table.edges or not (unsure := _is_blank(cells[-1])).any():
        return
    rows = samples.split(b"\n")
    lone = np.all([_is_blank(column) for column in cells[1:]], axis=0)
    delimiter = None if table.delimiter == SPACES else table.delimiter.encode()
    for index in np.flatnonzero(unsure).tolist():
        if lone[index] or b'"' in rows[index]:
            found = table.split(rows[index])
            whole = table.fits(found) and count_filled(found) > 1
        else:
            whole = len(rows[index].split(delimiter)) >= table.width
        if not whole:
            raise ValueError("A row is short.")


def _is_blank(column: NDArray[Any]) -> Flags:
    return pd.isna(column) | (column == "")


def _parse_samples(table: Table, samples: bytes) -> list[NDArray[Any]]:
    """Return each column as numbers or, where pandas finds text, as strings."""
    samples, separator = _with_one_separator(table, samples)
    if b"\0" in samples:
        raise ValueError("pandas ends a cell at a zero byte.")
    if not samples.isascii():
        rows = samples.splitlines(keepends=True)
        samples = "".join(table.file.decode(row, kept=True) for row in rows).encode()
    quoted = b'"' in samples and not table.edges
    numeric = {place for c in table.columns if c.kind == "number" for place in c.places}
    words = [place for place in range(table.width) if place not in numeric]
    blanks = [*_BLANKS, *(word for word in table.numerals.missing if word.isalpha())]

    # pandas takes the width from the first row, so a model row leads, with room for empty cells.
    width = max(table.width + 1, samples.count(separator.encode(), 0, samples.find(b"\n")) + 1)
    model = separator.join(["*"] * table.width + [""] * (width - table.width))
    frame = pd.read_csv(
        io.BytesIO(f"{model}\n".encode() + samples),
        sep=r"\s+" if quoted and separator == SPACES else separator,
        header=None,
        dtype=dict.fromkeys(words, object),
        decimal=table.numerals.mark,
        na_values={p: ["", *blanks] if p in numeric else [""] for p in {*range(width)} - {*words}},
        keep_default_na=False,
        skipinitialspace=separator != SPACES and b" " in samples,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
        low_memory=False,
        **_EXACT,
    )
    cells = [column.to_numpy()[1:] for _, column in frame.items()]
    if not all(pd.isna(extra).all() for extra in cells[table.width :]):
        raise ValueError("A row is long.")

    for place in words:
        texts = set(cells[place])
        if any(is_summary_label(strip_padding(text)) for text in texts):
            raise ValueError("A row may hold totals.")
        # Quotes keep padding and stars as they are, and pandas does not say which cells had them.
        changed = quoted and {text for text in texts if read_text(table, text) != text}
        if changed and (changed != {"*"} or b'"*"' in samples):
            raise ValueError("Quotes matter.")
    return cells[: table.width]


def _with_one_separator(table: Table, samples: bytes) -> tuple[bytes, str]:
    """Rewrite fixed-width and aligned rows in the form that pandas reads fastest."""
    if table.edges:
        letters, first = _fixed_rows(table, samples), table.edges[0]
        parted = np.full(
            (len(letters), table.edges[-1] - first + table.width), ord(_SEPARATOR), np.uint8
        )
        for place, (start, stop) in enumerate(pairwise(table.edges)):
            parted[:, start - first + place : stop - first + place] = letters[:, start:stop]
        parted[:, -1] = ord("\n")
        return parted.tobytes(), _SEPARATOR.decode()
    if table.delimiter == SPACES and b'"' not in samples:
        samples = samples.replace(b"\t", b" ")
        samples = b"".join(_squeezed(part, samples[at - 1]) for at, part in _parts(samples))
    return samples, table.delimiter


def _fixed_rows(table: Table, samples: bytes) -> NDArray[np.uint8]:
    """Return the letters of each row, filled up to the declared length, with controls as spaces."""
    end, count = table.edges[-1], samples.count(b"\n")
    if len(samples) == count * (end + 1) and samples[end :: end + 1] == b"\n" * count:
        letters = np.frombuffer(samples, np.uint8).reshape(count, end + 1)
    else:
        rows = samples.splitlines()
        if not all(map(table.has_length, rows)) or count * end > _MOST_PADDING * len(samples):
            raise ValueError("The rows do not have the declared length.")
        letters = np.array(rows, f"S{end}").view(np.uint8).reshape(-1, end)
    return letters.clip(min=ord(" "))


def _parts(text: bytes) -> Iterator[tuple[int, NDArray[np.uint8]]]:
    """Yield stretches of text that fit the cache, each with its offset."""
    letters = np.frombuffer(text, np.uint8)
    return ((at, letters[at : at + _IN_CACHE]) for at in range(0, len(text), _IN_CACHE))


def _squeezed(own: NDArray[np.uint8], before: int) -> Any:
    """Return a stretch of text without the spaces that follow a space or a line's end."""
    kept = own != ord(" ")
    kept[1:] |= own[:-1] > ord(" ")
    kept[0] |= before > ord(" ")
    return own.compress(kept)


def _read_row_by_row(table: Table, offset: int, block: bytes) -> Piece:
    samples: list[Sequence[str]] = []
    others, offsets = [], []
    for start, row in split_rows(block, table.delimiter):
        if other := read_other_row(table, offset + start, row):
            others.append((len(samples), other))
        elif table.fits(cells := table.split(row, kept=True)):
            samples.append(cells[: table.width])
            offsets.append(offset + start)
        elif table.edges and start + len(row) == len(block) and len(row.rstrip()) <= table.edges[1]:
            scrap = table.file.decode(row.strip())
            doubt = f"it ends in the scrap {scrap!r}, so it may have been cut short."
            others.append((len(samples), OtherRow([], doubt)))
        else:
            raise _misfit_error(table, offset + start, row)
    try:
        return convert_cells(
            table, list(np.array(samples, object).reshape(-1, table.width).T), others
        )
    except NotANumber as fault:
        row_number, name, cell = fault.args
        problem = f"{cell[:60]!r} in {name} is not a number. {_advice(table, cell[:60])}"
        raise table.file.error(offsets[row_number], problem) from None


def _misfit_error(table: Table, offset: int, row: bytes) -> FTGError:
    if table.edges:
        problem = f"{len(row)} characters, where the definition calls for {table.edges[-1]}."
    else:
        cells = table.split(row)
        count = count_filled(cells) if len(cells) > table.width else len(cells)
        problem = (
            f"{count} value{'s' * (count != 1)}, where {table.width} columns are named. "
            f"Mend or remove the row: {table.file.decode(row[:60]).strip()!r}. If the file is "
            "sound, say how to read it with columns=, delimiter= or decimal=."
        )
    return table.file.error(offset, f"it has {problem}")


def _advice(table: Table, cell: str) -> str:
    if is_numeral(cell):
        return f"The decimal mark was taken as {table.numerals.mark!r}; state it with decimal=."
    if re.search(r"\d", cell):
        return "Write it as a plain number, with any unit in the header."
    return f"Mend it, or pass missing={cell!r} if it stands for no value."


def _check_last_number(table: Table, offset: int, block: bytes) -> None:
    """Refuse a file that ends, with no line break, in a number with too few decimals."""
    if not table.decimals or block.endswith((b"\n", b"\r")):
        return
    start = max(block.rfind(b"\n"), block.rfind(b"\r")) + 1
    if read_other_row(table, offset + start, block[start:]):
        return
    last = unquote(table.split(block[start:])[-1])
    if is_numeral(last) and len(last.partition(table.numerals.mark)[2]) < table.decimals:
        raise table.file.error(
            offset + start,
            f"the file seems cut short, in the middle of {last!r}. If that is the whole number, "
            "end the row with a line break.",
        )
