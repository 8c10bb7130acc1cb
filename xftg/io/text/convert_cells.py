"""Turning the cells of a block into numbers, times, text and lines."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xftg.core.coordinates import run_starts
from xftg.core.typing import Floats, Indices
from xftg.io.text.cells import strip_padding, unquote
from xftg.io.text.columns import Column
from xftg.io.text.layout import Note, Table
from xftg.io.text.line_names import Line, line_kind, name_line
from xftg.io.text.other_rows import OtherRow
from xftg.io.text.values import (
    DUMMIES,
    is_blank,
    is_numeral,
    read_clock,
    read_stamps,
    unescape_formula,
)

Arrays = dict[str, NDArray[Any]]

_TRUE = ("1", "1.0", "1,0", "true", "yes", "y", "t", "wahr", "vrai")


class NotANumber(ValueError):
    """A measurement holds text. The arguments are the sample's index, the column and the cell."""


class MixedColumns(ValueError):
    """The columns named in the arguments began as numbers or times, and hold text further down."""


class Piece(NamedTuple):
    """The samples of one block, and what its other rows say."""

    size: int
    values: Arrays
    notes: list[Note]
    doubts: list[str]


def convert_cells(
    table: Table, cells: Sequence[NDArray[Any]], others: Sequence[tuple[int, OtherRow]]
) -> Piece:
    """Convert the cells at each place in a row. `others` come with the next sample's index."""
    values, faults, mixed = {}, [], []
    for column in table.columns:
        read = _read_numbers if column.kind == "number" else _read_words
        try:
            parts = [read(table, column, cells[place]) for place in column.places]
            values[column.name] = np.stack(parts, axis=1) if column.size else parts[0]
        except NotANumber as fault:
            faults.append(fault)
        except MixedColumns:
            mixed.append(column.name)
    if faults or mixed:
        raise min(faults, key=lambda fault: fault.args[0]) if faults else MixedColumns(*mixed)

    notes = [Note(row, *statement) for row, other in others for statement in other.statements]
    if table.line:
        notes = [note for note in notes if note.key != "line"] + _read_lines(table, cells)
    return Piece(len(cells[0]), values, notes, [other.doubt for _, other in others if other.doubt])


def read_text(table: Table, cell: str) -> str:
    """Return a cell's text. Padding and dummies are removed, unless they stand in quotes."""
    cell = strip_padding(cell)
    if cell == "*" or cell in table.numerals.missing:
        return ""
    return cell if table.edges else unquote(cell)


def _distinct_texts(table: Table, cells: NDArray[Any]) -> tuple[list[str], Indices]:
    """Return the different texts in some cells, and which of them each cell holds."""
    # pandas 2 compares strings only up to a zero byte, unless some other object is among them.
    which, found = pd.factorize(np.append(cells, np.array([object()])), use_na_sentinel=False)
    return [unescape_formula(read_text(table, str(cell))) for cell in found[:-1]], which[:-1]


def _read_numbers(table: Table, column: Column, cells: NDArray[Any]) -> Floats:
    if cells.dtype.kind == "f":
        numbers = cells.copy()
        if not -DUMMIES[0] < numbers.min(initial=0) <= numbers.max(initial=0) < DUMMIES[0]:
            numbers[(abs(numbers) >= DUMMIES[0]) & (abs(numbers) <= DUMMIES[1])] = np.nan
    else:
        texts, which = _distinct_texts(table, cells)
        read = [table.numerals.read(text) for text in texts]
        if None in read:
            wrong = read.index(None)
            fault = NotANumber(int(np.argmax(which == wrong)), column.name, texts[wrong])
            raise fault if column.strict else MixedColumns
        numbers = np.array(read, float)[which]
    for null in column.nulls:
        numbers[numbers == null] = np.nan
    return numbers


def _read_words(table: Table, column: Column, cells: NDArray[Any]) -> NDArray[Any]:
    texts, which = _distinct_texts(table, cells)
    readers = {"clock": read_clock, "stamp": read_stamps}
    values = readers[column.kind](texts) if column.kind in readers else np.array(texts, str)
    if values is None:
        raise MixedColumns
    return values[which]


def _read_lines(table: Table, cells: Sequence[NDArray[Any]]) -> list[Note]:
    """Note each change in the line column, or in the column that tells ties from lines."""
    columns = [column for column in (table.line, table.is_tie or table.line_type) if column]
    found = [_distinct_texts(table, cells[column.start]) for column in columns]
    notes = []
    for row in run_starts(*(which for _, which in found)).tolist():
        label, *kind = (texts[which[row]] for texts, which in found)
        label = "" if is_blank(label) else table.numerals.ungroup(label)
        if table.is_tie:
            tie = kind[0].lower() in _TRUE
            line = Line(name_line(label, "Tie" if tie and is_numeral(label) else None).name, tie)
        else:
            line = name_line(label, line_kind(kind[0]) if kind else None)
        notes.append(Note(row, "line", line))
    return notes
