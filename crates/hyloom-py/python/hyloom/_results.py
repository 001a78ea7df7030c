"""What a model's methods return."""

from __future__ import annotations

import base64
import difflib
import html
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import Diagnostic

if TYPE_CHECKING:
    import pandas

    from ._model import Model

FilePath = str | os.PathLike[str]

# How much of a table is shown.
SHOWN_ROWS = 24
SHOWN_COLUMNS = 12


@dataclass(frozen=True)
class Stats:
    """The work that a result took, in events, numerical steps, linear programs and CPU time."""

    events: int
    steps: int
    lp_solves: int
    cpu_seconds: float
    strategy: tuple[str, ...] = ()
    """The engine's methods that the runs used, such as `"vector SSA"`."""


class Table:
    """Named columns of one length: those that the command of the same name prints.

    `table["A"]` is a read-only NumPy array, in which an empty cell is NaN. As with a data frame,
    `len(table)` counts the rows, and iterating gives the names of the columns.
    """

    def __init__(self, native: _native.Table) -> None:
        self._native = native
        self._names = native.names()
        self._places = {name: at for at, name in reversed(list(enumerate(self._names)))}
        self._arrays: dict[int, NDArray[Any]] = {}

    def __reduce__(self) -> tuple[type[Table], tuple[_native.Table]]:
        return Table, (self._native,)

    @property
    def columns(self) -> list[str]:
        """The names of the columns, in order."""
        return list(self._names)

    @property
    def seed(self) -> int | None:
        """The seed that repeats this result, unless nothing was left to chance."""
        return self._native.seed()

    @property
    def stats(self) -> Stats:
        """The work that it took."""
        events, steps, lp_solves, cpu_seconds, strategy = self._native.stats()
        return Stats(events, steps, lp_solves, cpu_seconds, tuple(strategy))

    @property
    def notes(self) -> list[Diagnostic]:
        """The warnings and notes from the work."""
        return self._native.notes()[1]

    @property
    def best(self) -> Model | None:
        """The model under the winner of `explore` or `optimize`, if there is one."""
        from ._model import Model

        native = self._native.best()
        return None if native is None else Model(native)

    def __len__(self) -> int:
        return self._native.rows()

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._places:
            near = difflib.get_close_matches(str(name), self._names, cutoff=0) or self._names
            raise KeyError(f"there is no column {name!r}; did you mean {near[0]!r}?")
        return self._array(self._places[name])

    def _array(self, index: int) -> NDArray[Any]:
        if index not in self._arrays:
            cells = self._native.column(index)
            array = np.frombuffer(cells) if isinstance(cells, bytes) else np.array(cells, object)
            array.flags.writeable = False
            self._arrays[index] = array
        return self._arrays[index]

    def row(self, key: str | float) -> dict[str, Any]:
        """The first row whose first cell is `key`, such as `"best"`, a measure or a time."""
        found = np.flatnonzero(self._array(0) == key)
        if not found.size:
            raise KeyError(f"there is no row with {self._names[0]} = {key!r}")
        return {name: self[name].item(found[0]) for name in self._names}

    def to_pandas(self) -> pandas.DataFrame:
        """A data frame with the same columns. It needs pandas."""
        import pandas

        frame = pandas.DataFrame({at: self._array(at) for at in range(len(self._names))})
        frame.columns = self._names
        return frame

    def to_svg(self) -> str | None:
        """A plot with axes and a legend. Not every result has one."""
        return self._native.svg()

    def to_html(self) -> str:
        """A self-contained page with the charts, the table, the notes and the model."""
        return self._native.html()

    def save(self, path: FilePath) -> None:
        """Writes `.csv`, `.json`, an `.svg` plot or an `.html` report, whole or not at all."""
        self._native.save(path)

    def _excerpt(self) -> list[list[str]]:
        """The header and some rows, as rounded text."""
        count, ends = len(self), SHOWN_ROWS // 4
        rows = range(count) if count <= SHOWN_ROWS else [*range(ends), None, *range(-ends, 0)]
        arrays = [self._array(at) for at in range(min(len(self._names), SHOWN_COLUMNS))]
        lines = [self._names[:SHOWN_COLUMNS]]
        lines += [["…" if at is None else _cell(array[at]) for array in arrays] for at in rows]
        return [[*line, "…"] for line in lines] if len(arrays) < len(self._names) else lines

    def _footer(self) -> str:
        seed = "" if self.seed is None else f", seed {self.seed}"
        return f"[{len(self)} rows × {len(self._names)} columns{seed}]\n{self._native.notes()[0]}"

    def __repr__(self) -> str:
        lines = self._excerpt()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligned = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        return "\n".join([*aligned, self._footer()]).rstrip()

    def _repr_html_(self) -> str:
        header, *rows = ([html.escape(cell) for cell in line] for line in self._excerpt())
        head = f"<thead><tr><th>{'</th><th>'.join(header)}</th></tr></thead>"
        body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
        footer = f"<pre>{html.escape(self._footer())}</pre>"
        return f"{picture(self.to_svg())}<table>{head}<tbody>{body}</tbody></table>{footer}"


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.6g}"


def picture(svg: str | None) -> str:
    """An image element, so that the picture's styles and ids stay out of the notebook's page."""
    if svg is None:
        return ""
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    return f'<div><img style="max-width:100%" alt="" src="{source}"></div>'


class Document:
    """The text of a file made from a model, such as a conversion or a drawing."""

    def __init__(self, native: _native.Document) -> None:
        self._native = native

    @property
    def text(self) -> str:
        """The file's content, which `str(document)` gives too."""
        return self._native.text()

    @property
    def companions(self) -> dict[str, str]:
        """The text of each file that belongs beside it, by extension: SpaceEx's `cfg`."""
        return dict(self._native.companions())

    @property
    def notes(self) -> list[Diagnostic]:
        """What was renamed or assumed in making it."""
        return self._native.notes()[1]

    def save(self, path: FilePath) -> None:
        """Writes it and its companions, each whole or not at all, and never over an input."""
        self._native.save(path)

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str | None:
        return picture(self.text) if self.text.startswith("<svg") else None
