"""Normal points: those of a file, against other points, and against an orbit."""

import json
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._convert import Path, Paths, Table, framed, instant, numbers, position, table
from ._passes import Orbits, Pass, native_orbits, read_passes
from ._result import Result

Points: TypeAlias = Path | Result | Iterable[Path | Result]
"""CRD files of normal points, or results of `process`."""


def _several(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | os.PathLike | Result | Pass) else list(given)


def _files(given: list[Path | Result]) -> list[bytes | str]:
    usable = [one for one in given if not isinstance(one, Result) or one.verdict != "refused"]
    return [one.crd.encode() if isinstance(one, Result) else os.fspath(one) for one in usable]


def _dated(rows: list[dict[str, Any]], name: str) -> list[dict[str, Any]]:
    return [{**row, name: instant(row[name])} for row in rows]


def _floats(names: str) -> dict[str, type]:
    return dict.fromkeys(names.split(), float)


def read_normal_points(files: Points) -> Table:
    """A row for each record 11 of the files. What a record lacks is NaN."""
    rows = _dated(json.loads(_native.read_normal_points(_files(_several(files)))), "pass_start")
    return table(
        rows,
        station=np.int64,
        target=str,
        pass_start="datetime64[s]",
        configuration=str,
        mjd=np.int32,
        tick_of_day=np.int64,
        epoch_event=np.int64,
        returns=np.int64,
        **_floats("wavelength_nm second_of_day flight_time_s window_s rms_ps return_rate_percent"),
    )


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two sets of normal points, B minus A, in one-way millimetres. A notebook shows its report.

    Attributes:
        pairs: A table of the bins that both have, with `difference_mm`.
        groups: A table of the mean difference and its error: of all, and by target, elevation, light and return rate.
        summary: All that the command's JSON says.
        report: An HTML page that needs no other file.
    """

    pairs: Table
    groups: Table
    summary: dict[str, Any] = field(repr=False)
    report: str = field(repr=False)

    def _repr_html_(self) -> str:
        return framed(self.report)


def compare(
    a: Points,
    b: Points,
    *,
    full_rate: Path | Pass | Iterable[Path | Pass] = (),
    orbit: Orbits | Paths = None,
    stations: Paths = None,
    station_xyz: ArrayLike | None = None,
) -> Comparison:
    """Compares `b` with `a`, bin by bin. It warns of bins whose difference cannot be formed.

    Args:
        full_rate: The passes whose trend carries a range from one point's epoch to the other's. By default those that
            the given results were made from.
        orbit: Gives the elevation, and a less exact trend if there is no full rate.
        stations: As for `process`, and so is `station_xyz`.
    """
    sides = _several(a), _several(b)
    sources = {
        id(one._source): one._source for side in sides for one in side if isinstance(one, Result) and one._source
    }
    given = _several(full_rate) or list(sources.values())
    passes = [one for one in given if isinstance(one, Pass)]
    passes += read_passes(one for one in given if not isinstance(one, Pass))
    natives = [one._native for one in passes]
    text, page = _native.compare(
        _files(sides[0]), _files(sides[1]), natives, native_orbits(orbit), position(stations, station_xyz)
    )
    summary = json.loads(text)
    if summary["not_compared"]:
        warnings.warn(f"{summary['not_compared']} bins differ in their epochs; give full_rate or orbit", stacklevel=2)
    pairs = table(
        _dated(summary["pairs"], "bin_start"),
        station=np.int64,
        target=str,
        bin_start="datetime64[s]",
        basis=str,
        is_day=object,
        **_floats("wavelength_nm difference_mm bridge_error_mm epoch_difference_s elevation_deg return_rate_percent"),
    )
    kinds = {"by": str, "class": str, "passes": int, "pairs": int, **_floats("mean_mm error_mm rms_mm")}
    return Comparison(pairs, table(summary["groups"], **kinds), summary, page.decode())


@dataclass(frozen=True, eq=False)
class Biases:
    """Normal points against an orbit, in one-way millimetres. A notebook shows its report.

    Attributes:
        points: A table with each point's observed minus computed range, `residual_mm`.
        passes: A table of each pass's `range_bias_mm` and `time_bias_us`. Both are NaN if it cannot part the two.
        means: A table of the mean biases of each station, target and wavelength.
        summary: All that the command's JSON says.
        report: An HTML page that needs no other file.
    """

    points: Table
    passes: Table
    means: Table
    summary: dict[str, Any] = field(repr=False)
    report: str = field(repr=False)

    def _repr_html_(self) -> str:
        return framed(self.report)


def bias(
    files: Points,
    *,
    orbit: Orbits | Paths,
    center_of_mass: float | None = None,
    stations: Paths = None,
    station_xyz: ArrayLike | None = None,
) -> Biases:
    """Measures each pass's range bias and time bias. It warns of each pass that is left out, and gives each note.

    Args:
        orbit: Precise orbits (SP3) or CPFs, or folders of them.
        center_of_mass: Millimetres from the reflectors to the centre of mass, for every target.
        stations: As for `process`, and so is `station_xyz`.
    """
    numbers("center_of_mass", None if center_of_mass is None else [center_of_mass], 1)
    place = position(stations, station_xyz)
    text, page = _native.bias(_files(_several(files)), native_orbits(orbit), place, center_of_mass)
    summary = json.loads(text)
    remarks = [f"{one['file']}:{one['line']} is left out: {one['why']}" for one in summary["skipped"]]
    for remark in remarks + sorted({note for one in summary["passes"] for note in one["notes"]}):
        warnings.warn(remark, stacklevel=2)
    passes = [{**one, "pass_start": instant(one["start"])} for one in summary["passes"]]
    whose: dict[str, Any] = {"station": np.int64, "target": str, "wavelength_nm": float}
    names: dict[str, Any] = {**whose, "pass_start": "datetime64[s]", "configuration": str}
    biases = _floats("range_bias_mm range_bias_error_mm time_bias_us time_bias_error_us")
    points = table(
        [{**one, **point} for one in passes for point in one["points"]],
        **names,
        mjd=np.int32,
        **_floats("second_of_day residual_mm residual_after_fit_mm elevation_deg azimuth_deg"),
        **_floats("return_rate_percent rms_ps system_delay_ps"),
        is_used=bool,
        is_day=bool,
    )
    return Biases(
        points,
        table(passes, **names, **biases, **_floats("mean_residual_mm precision_mm rms_after_fit_mm system_delay_ps")),
        table(summary["means"], **whose, passes=np.int64, points=np.int64, **biases),
        summary,
        page.decode(),
    )
