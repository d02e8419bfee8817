"""Cycle slips in GNSS carrier phases."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from numpy.typing import ArrayLike

from . import _native
from ._convert import Path, Paths, Table, framed, numbers, paths, table, whole


@dataclass(frozen=True, eq=False)
class Repaired:
    """An observation file with its slips found.

    Attributes:
        slips: A table of each slip and outlier. Its `epoch` is GPS time, and `cycles` is NaN but for a repair.
        remarks: Warnings, and the signals that were not checked.
        rinex: The repaired file. Only phases, loss-of-lock flags and one comment differ from the input.
        report: An HTML page, if one was asked for. A notebook shows it.
    """

    slips: Table
    remarks: list[str]
    rinex: bytes = field(repr=False)
    report: str | None = field(repr=False)

    def _repr_html_(self) -> str | None:
        return self.report and framed(self.report)


def repair_slips(
    file: Path,
    *,
    method: Literal["mw", "geometry"] = "mw",
    orbit: Paths = None,
    station_xyz: ArrayLike | None = None,
    signals: Mapping[str, tuple[str, str]] | None = None,
    sigma_max: float = 0.6,
    min_obs: int = 10,
    max_gap: int = 5,
    screener: str = "optimal",
    report: bool = False,
) -> Repaired:
    """Repairs or flags the cycle slips in a RINEX 2, 3 or 4 observation file, which may be in Hatanaka's form and packed.

    Args:
        method: "mw" needs two frequencies. "geometry" needs an `orbit` and a receiver that stands still.
        orbit: SP3 or RINEX navigation files.
        station_xyz: The antenna, Earth-fixed, in metres. By default from the header.
        signals: A system's wide-lane pair, such as {"G": ("L1C", "L5Q")}.
        sigma_max: The largest RMS of a wide-lane cluster, in cycles.
        min_obs: The fewest epochs in a cluster.
        max_gap: The most outliers in a row within a cluster.
        screener: How each cluster is screened.
        report: Also draw each affected arc.
    """
    keywords = {
        "method": method,
        "orbit": paths(orbit),
        "station_xyz": numbers("station_xyz", station_xyz, 3),
        "signals": dict(signals or {}),
        "sigma_max": sigma_max,
        "min_obs": whole("min_obs", min_obs, 1),
        "max_gap": whole("max_gap", max_gap, 1),
        "screener": screener,
        "report": report,
    }
    found = _native.repair_slips(os.fspath(file), keywords)
    slips = table(
        json.loads(found["slips"]), epoch="datetime64[ms]", satellite=str, signal=str, action=str, cycles=float
    )
    return Repaired(slips, found["remarks"], found["rinex"], found["report"] and found["report"].decode())
