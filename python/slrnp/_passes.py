"""What `process` takes: passes and orbits."""

import os
import warnings
from collections.abc import Iterable
from datetime import datetime

from numpy.typing import ArrayLike

from . import _native
from ._convert import Path, Paths, floats, numbers, paths, whole


class Pass:
    """One station's ranges to one target. It comes from `read_passes` or `Pass.from_arrays`, and can be pickled.

    Attributes:
        station: The station's four-digit number.
        target: The target's name, in lower case.
        start: The start in UTC.
    """

    def __init__(self, native: _native.Pass) -> None:
        self._native = native
        self.station, self.target, start, self._ranges, self._points = native.heading()
        # A datetime has no leap second.
        self.start = datetime.fromisoformat(start.replace(":60Z", ":59Z"))

    @classmethod
    def from_arrays(
        cls,
        fire_times_s: ArrayLike,
        flight_times_s: ArrayLike,
        *,
        station: int,
        target: str,
        ilrs_id: int,
        mjd: int,
        calibrated: bool = False,
        wavelength: float | None = None,
        weather: Iterable[ArrayLike] = (),
        calibrations: Iterable[ArrayLike] = (),
        records: Iterable[str] = (),
    ) -> "Pass":
        """A pass that a program holds in memory.

        Args:
            fire_times_s: UTC seconds since 0 h of `mjd`. They are rounded to 0.1 ns.
            flight_times_s: Two-way.
            calibrated: Whether the system delay has been taken off the flight times.
            wavelength: In nanometres.
            weather: Rows of a second of day, hectopascals, kelvin and per cent of humidity.
            calibrations: Rows of a second of day, the system delay and its RMS, both in two-way picoseconds.
            records: Further lines of CRD version 2, such as the H2 and C1 to C3 that a submitted file needs.
        """
        headers = {
            "station": whole("station", station, most=9999),
            "target": target,
            "ilrs_id": whole("ilrs_id", ilrs_id),
            "mjd": whole("mjd", mjd),
            "calibrated": calibrated,
            "wavelength": wavelength,
            "weather": [numbers("a row of weather", row, 4) for row in weather],
            "calibrations": [numbers("a row of calibrations", row, 3) for row in calibrations],
            "records": records.splitlines() if isinstance(records, str) else list(records),
        }
        arrays = floats("fire_times_s", fire_times_s), floats("flight_times_s", flight_times_s)
        return cls(_native.Pass.from_arrays(*arrays, headers))

    def __len__(self) -> int:
        """The number of its full-rate ranges."""
        return self._ranges

    def __repr__(self) -> str:
        return f"<Pass of {self.target} from {self.station} at {self.start:%Y-%m-%d %H:%M:%S}, {len(self)} ranges>"

    def __getstate__(self) -> tuple[str, bytes]:
        return _native.VERSION, self._native.to_bytes()

    def __setstate__(self, state: tuple[str, bytes]) -> None:
        version, content = state
        if version != _native.VERSION:
            raise ValueError(f"this pass was pickled by slrnp {version}; read its CRD file again")
        Pass.__init__(self, _native.Pass.from_bytes(content))


def read_passes(files: Path | Iterable[Path], *, full_rate: bool = False, skip_broken: bool = False) -> list[Pass]:
    """The passes of one CRD file or several, which may be packed. The segments of a pass are joined.

    Args:
        full_rate: Also keep the fields that only `Result.full_rate` needs.
        skip_broken: Warn of a broken pass and give the others, in place of raising FormatError.
    """
    passes, errors = _native.read_passes(paths(files), full_rate)
    for error in errors:
        if not skip_broken:
            raise error
        warnings.warn(str(error), stacklevel=2)
    read = [Pass(one) for one in passes]
    if points := sum(one._points for one in read if not len(one)):
        warnings.warn(f"{points} normal points are in passes of no ranges; read_normal_points gives them", stacklevel=2)
    return read


class Orbits:
    """CPF, SP3, TLE and OMM files, and folders of them. Load them once where many passes use them."""

    def __init__(self, files: Paths = None) -> None:
        # A file of a folder is read when a pass needs it, perhaps from another working folder.
        self._paths = [os.path.abspath(path) for path in paths(files)]
        self._native = _native.Orbits(self._paths)

    def __reduce__(self) -> tuple[type["Orbits"], tuple[list[str]]]:
        return Orbits, (self._paths,)


def native_orbits(orbit: Orbits | Paths) -> _native.Orbits:
    return (orbit if isinstance(orbit, Orbits) else Orbits(orbit))._native
