"""Exceptions, warnings and the diagnostics that they carry."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from types import FrameType
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from . import _native
    from ._results import Table


@dataclass(frozen=True)
class Diagnostic:
    """One error, warning or note. Lines and columns count from 1."""

    severity: Literal["error", "warning", "note"]
    message: str
    file: str | None
    line: int | None
    column: int | None
    hint: str | None


class Error(Exception):
    """The base of Hyloom's exceptions. Its text has each diagnostic with its source line."""

    diagnostics: Sequence[Diagnostic] = ()
    """Every error that was found, with the warnings and notes that may explain them."""
    partial: Table | None = None
    """The rows that were reached before a run failed or the executor broke."""


class ModelError(Error):
    """A model is wrong, cannot be found, or cannot be expressed in the target."""


class UsageError(Error, ValueError):
    """A keyword's value is wrong, or names something that the model lacks."""


class RunError(Error):
    """A run failed or timed out, or the executor broke."""


class OutputError(Error):
    """A file could not be written."""


class HyloomWarning(UserWarning):
    """A result may not be what was meant, or something had to be assumed."""


def make(
    name: str, text: str, diagnostics: Sequence[Diagnostic], partial: _native.Table | None
) -> Error:
    """The exception that the native module raises."""
    error: Error = globals()[name](text.removeprefix("error: "))
    error.diagnostics = tuple(diagnostics)
    attach(error, partial)
    return error


def attach(error: BaseException, partial: _native.Table | None) -> None:
    """Gives an exception the result so far."""
    from ._results import Table

    vars(error)["partial"] = None if partial is None else Table(partial)


def warn(text: str) -> None:
    """Warns at the line that called into the package."""
    frame: FrameType | None = sys._getframe()
    level, package = 1, os.path.dirname(__file__)
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == package:
        frame, level = frame.f_back, level + 1
    warnings.warn(text.removeprefix("warning: "), HyloomWarning, stacklevel=level)
