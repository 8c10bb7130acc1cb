"""Reading a whole table into a Dataset, at once or lazily."""

import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, pairwise
from operator import getitem
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xftg.core.errors import FTGError, warn
from xftg.core.fields import standard_attrs
from xftg.core.names import parse_component
from xftg.core.results import labels
from xftg.core.threads import map_slices, thread_count
from xftg.core.typing import Indices
from xftg.io.text.columns import Column
from xftg.io.text.convert_cells import Arrays, MixedColumns, Piece
from xftg.io.text.layout import Note, Table
from xftg.io.text.line_names import UNASSIGNED, Line, name_line
from xftg.io.text.other_rows import FOOTER
from xftg.io.text.parse_block import read_block
from xftg.io.text.values import note_values

# The dummies of surveyors and well loggers: -9999, -99999.9, -999.25.
_NINES = re.compile(r"-999\.(25|9+)|-9{4,}\.(0|9+)")
_ROWS_A_CHUNK = 1_000_000  # 8 MB a channel, and about 100 MB a survey, as dask advises.


class _Runs(NamedTuple):
    """A value that changes only now and then: `values[i]` holds for `lengths[i]` rows."""

    values: NDArray[Any]
    lengths: Indices

    def between(self, start: int, stop: int) -> "_Runs":
        """Return the runs of some of the rows."""
        lengths = np.diff(self.lengths.cumsum().clip(start, stop), prepend=start).astype(np.intp)
        return _Runs(self.values[lengths > 0], lengths[lengths > 0])

    def expand(self, kept: "_Runs") -> NDArray[Any]:
        """Return the value in each row that is kept."""
        return kept.select(np.repeat(*self))

    def select(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Return the rows in which the value is true."""
        return rows if self.values.all() else rows[np.repeat(*self)]


@dataclass
class _Scan:
    """What one pass over a table found."""

    table: Table
    offsets: list[int]
    rows: list[int] = field(default_factory=lambda: [0])
    """Block `i` lies from `offsets[i]` to `offsets[i + 1]`, and starts with row `rows[i]`."""
    blocks: list[Arrays] = field(default_factory=list)
    """The values of each block or, for lazy reading, empty arrays of their types."""
    notes: list[Note] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    filled: set[str] = field(default_factory=set)
    """The columns that have a name or any value."""


def read_table(table: Table, *, chunks: Any, all_lines: bool) -> xr.Dataset:
    """Read a table along `point`. With `chunks`, the file is checked now and read when needed."""
    scan = _scan(table, keep=chunks is None)
    table, size = scan.table, scan.rows[-1]
    if not size:
        raise FTGError(f"{table.file.name} has no rows of data.")
    for note in scan.notes:
        if note.key == FOOTER and note.row < size:
            problem = "it holds text, and no sample. Mend it, remove it, or start it with / or #."
            raise table.file.error(note.value, problem)
    if table.count not in (None, size):
        scan.doubts.append(f"it announces {table.count:,} rows of data, and holds {size:,}.")
    table.file.warn_of_guess()
    for doubt in dict.fromkeys(scan.doubts):
        warn(f"{table.file.name}: {doubt}")

    runs, lines = _notes_as_runs(table, [*table.notes, *scan.notes], size)
    left_out = [line.name for line in lines if not line.is_survey_line]
    kept = _Runs(np.array([True]), np.array([size]))
    if not all_lines and 0 < len(left_out) < len(lines):
        kept = _Runs(np.array([line.is_survey_line for line in lines]), runs["line"].lengths)
    if chunks is None:
        arrays = _join_blocks(scan.blocks, slice(None), kept)
        coords = {key: run.expand(kept) for key, run in runs.items()}
    else:
        arrays, coords = _lazy_arrays(scan, runs, kept, chunks)

    data = xr.Dataset(
        {
            f"{c.name}_original" if c.name in runs else c.name: (_dims(c), arrays[c.name], c.attrs)
            for c in table.columns
            if c.name in scan.filled
        },
        {key: ("point", coords[key], standard_attrs(key) or labels(key)) for key in runs},
        attrs=dict(table.attrs),
    )
    if "date" in runs:
        del data["date"].attrs["units"]
    if table.line and table.line.name != "line":
        data["line"].attrs["source_name"] = table.line.attrs.get("source_name", table.line.name)
    if table.is_tie and table.is_tie.name != "is_tie":
        data["is_tie"].attrs["source_name"] = table.is_tie.name
    if not kept.values.all():
        data.attrs["lines_left_out"] = ", ".join(dict.fromkeys(left_out))
    return data.set_coords([key for key in ("flight", "date") if key in data])


def _dims(column: Column) -> tuple[str, ...]:
    return ("point", f"{column.name}_element") if column.size else ("point",)


def _scan(table: Table, *, keep: bool) -> _Scan:
    """Read every block, and start again if a column of numbers turns out to hold text."""
    scan, dummy = _Scan(table, [table.start]), ""
    numeric = [column.name for column in table.columns if column.kind == "number"]
    unnamed = {name for name in numeric if re.fullmatch(r"column_\d+", name)}
    scan.filled = {column.name for column in table.columns} - unnamed
    try:
        for end, (size, values, notes, doubts) in _read_pieces(table):
            scan.notes += [note._replace(row=note.row + scan.rows[-1]) for note in notes]
            scan.offsets.append(end)
            scan.rows.append(scan.rows[-1] + size)
            scan.blocks.append(values if keep else {k: v[:0].copy() for k, v in values.items()})
            scan.doubts += doubts
            scan.filled |= {name for name in unnamed if not np.isnan(values[name]).all()}
            for name in filter(parse_component, numeric):
                lowest = float(np.fmin.reduce(values[name], axis=None, initial=0.0))
                if _NINES.fullmatch(repr(lowest)):
                    advice = f"If it is one, pass missing={lowest}."
                    dummy = f"{name} holds {lowest}, which looks like a dummy. {advice}"
    except MixedColumns as mixed:
        columns = [replace(c, kind="text") if c.name in mixed.args else c for c in table.columns]
        scan.blocks.clear()
        return _scan(replace(table, columns=columns), keep=keep)
    scan.doubts += [dummy] if dummy else []
    return scan


def _read_pieces(table: Table) -> Iterator[tuple[int, Piece]]:
    """Yield each piece's end and rows, reading a few blocks ahead on threads."""
    threads = thread_count()
    waiting: deque[Future[list[tuple[int, Piece]]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for offset, block in table.file.blocks(table.start):
            waiting.append(pool.submit(read_block, table, offset, block))
            if len(waiting) > threads:
                yield from waiting.popleft().result()
        for future in waiting:
            yield from future.result()


def _notes_as_runs(
    table: Table, notes: list[Note], size: int
) -> tuple[dict[str, _Runs], list[Line]]:
    """Turn notes into runs of `line`, `is_tie`, `flight` and `date`, and list the lines' runs."""
    runs: dict[str, _Runs] = {}
    lines: list[Line] = []
    for key in ("line", "flight", "date"):
        changes = {note.row: note.value for note in notes if note.key == key and note.row < size}
        if not changes:
            continue
        changes = {0: Line(UNASSIGNED, False) if key == "line" else ""} | changes
        lengths = np.diff([*changes, size])
        if key == "line":
            lines = _name_lines(table, list(changes.values()))
            runs["line"] = _Runs(np.array([line.name for line in lines]), lengths)
            runs["is_tie"] = _Runs(np.array([line.is_tie for line in lines]), lengths)
        else:
            runs[key] = _Runs(note_values(key, list(changes.values())), lengths)
    return runs, lines


def _name_lines(table: Table, lines: list[Any]) -> list[Line]:
    """Name the lines of line records. One that has no label gets a number that no other has."""
    taken = {line[1] for line in lines}
    free = (str(number) for number in range(1, 2 * len(lines) + 1) if str(number) not in taken)
    ungroup = table.numerals.ungroup
    return [
        line if isinstance(line, Line) else name_line(ungroup(line[1]) or next(free), line[0])
        for line in lines
    ]


def _join_blocks(blocks: list[Arrays], rows: slice, kept: _Runs) -> Arrays:
    """Put blocks end to end, letting go of each column as soon as it is copied."""
    names = list(blocks[0])

    def join(some: slice) -> list[NDArray[Any]]:
        columns = (np.concatenate([block.pop(name) for block in blocks]) for name in names[some])
        return [kept.select(column[rows]) for column in columns]

    joined = map_slices(join, len(names), least=1 if len(blocks) > 1 else len(names))
    return dict(zip(names, chain(*joined), strict=True))


def _read_chunk(
    table: Table, empty: Arrays, offsets: tuple[int, int], rows: slice, kept: _Runs
) -> Arrays:
    table.file.check_unchanged()
    pieces = (read_block(table, *block) for block in table.file.blocks(*offsets))
    blocks = [piece.values for found in pieces for _, piece in found]
    # The empty arrays give text the same width in every chunk.
    return _join_blocks([dict(empty), *blocks], rows, kept)


def _lazy_arrays(
    scan: _Scan, runs: dict[str, _Runs], kept: _Runs, chunks: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the columns and the runs as dask arrays. Only the columns need the file."""
    import dask.array as da  # A second of start-up, which only chunked reading should pay.
    from dask.base import tokenize

    table, empty = scan.table, _join_blocks(scan.blocks, slice(None), kept.between(0, 0))
    asked = chunks.get("point", "auto") if isinstance(chunks, dict) else chunks
    kept_by = np.cumsum(kept.lengths * kept.values)
    shape = (int(kept_by[-1]),)
    (sizes,) = da.core.normalize_chunks((_ROWS_A_CHUNK if asked == "auto" else asked,), shape)
    # A chunk ends, in the file, later by the rows that were left out before its last sample.
    left_out_by = np.cumsum(kept.lengths * ~kept.values)
    ends = np.cumsum(sizes)
    spans = list(pairwise([0, *(ends + left_out_by[np.searchsorted(kept_by, ends)]).tolist()]))
    token = tokenize(table.file.path, table.file.version, repr(table), spans, kept.values)

    def as_array(name: str, tasks: list[Any], dtype: Any) -> Any:
        graph = {(f"{name}-{token}", index): (task,) for index, task in enumerate(tasks)}
        return da.Array(graph, f"{name}-{token}", (sizes,), meta=np.empty(0, dtype))

    tasks: list[Any] = []
    for start, stop in spans:
        first, last = np.searchsorted(scan.rows, [start + 1, stop]) - [1, 0]
        offsets = scan.offsets[first], scan.offsets[last]
        rows = slice(start - scan.rows[first], stop - scan.rows[first])
        tasks.append(partial(_read_chunk, table, empty, offsets, rows, kept.between(start, stop)))
    read, arrays, coords = as_array("read-table", tasks, object), {}, {}
    for column in table.columns:
        extra = {"chunks": (sizes, (column.size,)), "new_axis": 1} if column.size else {}
        arrays[column.name] = read.map_blocks(
            getitem, column.name, meta=empty[column.name], **extra
        )
    for key, run in runs.items():
        tasks = [partial(run.between(*span).expand, kept.between(*span)) for span in spans]
        coords[key] = as_array(key, tasks, run.values.dtype)
    return arrays, coords
