"""Arguments as the native part takes them, and its answers as tables."""

import html
import operator
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Table: TypeAlias = dict[str, NDArray[Any]]
"""Columns of one length, by their names."""
Path: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = Path | Iterable[Path] | None

LARGEST_COUNT = 1_000_000_000


def floats(name: str, given: ArrayLike) -> NDArray[np.float64]:
    """One row of real numbers. Whatever would lose its meaning as such is refused."""
    if np.ma.is_masked(given):
        raise ValueError(f"{name} has masked values; leave them out")
    array = np.asarray(given)
    if array.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not {array.ndim}")
    if array.dtype.kind not in "iufO":
        raise ValueError(f"{name} must be real numbers, not {array.dtype}")
    try:
        return np.require(array, np.float64, ["C_CONTIGUOUS", "ALIGNED"])
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be real numbers: {error}") from error


def whole(name: str, given: int | None, least: int = 0, most: int = LARGEST_COUNT) -> int | None:
    if given is not None and not least <= operator.index(given) <= most:
        raise ValueError(f"{name} must be from {least} to {most}, not {given}")
    return given


def numbers(name: str, given: ArrayLike | None, count: int) -> list[float] | None:
    if given is None:
        return None
    array = floats(name, given)
    if len(array) != count or not np.isfinite(array).all():
        raise ValueError(f"{name} must be {count} finite numbers")
    return list(array)


def paths(given: Paths) -> list[str]:
    if hasattr(given, "read"):
        raise TypeError("give the path of a file, not an open one")
    several = [given] if isinstance(given, str | os.PathLike) else () if given is None else given
    return [os.fspath(path) for path in several]


def position(stations: Paths, station_xyz: ArrayLike | None) -> dict[str, object]:
    return {"stations": paths(stations), "station_xyz": numbers("station_xyz", station_xyz, 3)}


def instant(text: str) -> np.datetime64:
    """In UTC. Numpy has no leap second."""
    return np.datetime64(text.removesuffix("Z").replace(":60", ":59"), "s")


def table(rows: Sequence[Mapping[str, Any]], **types: DTypeLike) -> Table:
    """The named fields of the rows. In a column of floats, None becomes NaN."""
    return {name: np.array([row[name] for row in rows], dtype=kind) for name, kind in types.items()}


def headed(columns: Table, **constants: object) -> Table:
    """With a column in front for each constant."""
    rows = len(next(iter(columns.values())))
    # All the rows share one text object.
    kinds = {name: object if isinstance(value, str) else None for name, value in constants.items()}
    return {name: np.repeat(np.array([value], kinds[name]), rows) for name, value in constants.items()} | columns


def framed(page: str) -> str:
    """For a notebook, whose own styles a page must not change."""
    return f'<iframe sandbox srcdoc="{html.escape(page)}" style="width:100%;height:50em;border:0"></iframe>'
