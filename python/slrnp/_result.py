"""What became of a pass."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from . import _native
from ._convert import Table, framed, headed, instant, table
from ._passes import Pass


@dataclass(frozen=True)
class Reason:
    """Why a pass is not ready. `kind` is what `accept` takes, and `remedy` says what to do next."""

    kind: str
    message: str
    remedy: str


@dataclass(frozen=True)
class Notice:
    """A warning or a note on a pass. A program can act on its `kind`."""

    kind: str
    message: str


def _file_or_cause(write: Callable[[], tuple[str, bytes]]) -> tuple[str, bytes] | str:
    try:
        return write()
    except ValueError as error:
        return str(error)


def _file(made: tuple[str, bytes] | str) -> tuple[str, str]:
    if isinstance(made, str):
        raise ValueError(f"there is no such file: {made}")  # noqa: TRY004
    return made[0], made[1].decode()


class Result:
    """A processed pass. It can be pickled, and a notebook shows its report.

    An epoch is `mjd` with `tick_of_day`, an exact count of 0.1 ps. `second_of_day` is the same to about 15 ps.
    Each table begins with `station`, `target`, `pass_start` and `verdict`. A `residual_ps` counts from this result's
    own trend, so do not subtract those of two results: use `compare`.

    Attributes:
        verdict: "ready" to submit unseen, for "review", or "refused" and without normal points.
        reasons: Why it is not ready.
        warnings: What an operator should know.
        normal_points: A table of all the configurations' points.
        tracks: A table of the tracks that were found, the strongest first.
        summary: All that the command's JSON says of the pass, such as each configuration's figures.
    """

    def __init__(self, native: _native.Processed, source: Pass) -> None:
        self._native = native
        self._source: Pass | None = source
        self.summary: dict[str, Any] = json.loads(native.json())
        self.verdict: Literal["ready", "review", "refused"] = self.summary["verdict"]
        self.reasons = [Reason(one["kind"], one["message"], one["remedy"]) for one in self.summary["reasons"]]
        self.warnings = [Notice(one["kind"], one["message"]) for one in self.summary["warnings"]]
        points = [
            {**point, "configuration": configuration["configuration"]}
            for configuration in self.summary["configurations"]
            for point in configuration["normal_points"]
        ]
        normal_points = table(
            [{**point, "tick_of_day": tick} for point, tick in zip(points, native.ticks_of_day(), strict=True)],
            configuration=str,
            mjd=np.int32,
            second_of_day=float,
            tick_of_day=np.int64,
            flight_time_s=float,
            returns=np.int64,
            rms_ps=float,
            standard_error_ps=float,
            residual_ps=float,
            signal_to_noise=float,
            elevation_deg=float,
            azimuth_deg=float,
        )
        tracks = table(
            [
                {**one, "start": one["from"], "end": one["to"], "ln_odds": one["ln_odds"]["sum"]}
                for one in self.summary["tracks"]
            ],
            configuration=str,
            number=np.int64,
            role=str,
            why=str,
            returns=np.int64,
            rms_ps=float,
            offset_ps=float,
            start=str,
            end=str,
            ln_odds=float,
            gate_delay_ns=float,
        )
        self.normal_points: Table = self._headed(normal_points)
        self.tracks: Table = self._headed(tracks)

    def _headed(self, columns: Table) -> Table:
        station, target, start = (self.summary[name] for name in ("station", "target", "start"))
        return headed(columns, station=station, target=target, pass_start=instant(start), verdict=self.verdict)

    @cached_property
    def events(self) -> Table:
        """A row for each range record in the input's order, with its `residual_ps` from the trend and its `fate`."""
        columns, names = self._native.events()
        by_code = np.array([names.get(code) for code in range(max(names, default=0) + 1)], dtype=object)
        return self._headed({**columns, "fate": by_code[columns["fate"]]})

    @cached_property
    def report(self) -> str:
        """An HTML page that needs no other file."""
        return self._native.report().decode()

    @cached_property
    def _crd(self) -> tuple[str, bytes] | str:
        return _file_or_cause(self._native.crd)

    @cached_property
    def _full_rate(self) -> tuple[str, bytes] | str:
        return _file_or_cause(self._native.full_rate)

    @property
    def crd(self) -> str:
        """The normal point file. For a refused pass it raises ValueError."""
        return _file(self._crd)[1]

    @property
    def crd_name(self) -> str:
        """The name that the ILRS wants for that file."""
        return _file(self._crd)[0]

    @property
    def full_rate(self) -> str:
        """The full-rate file with its filter flags set. It needs `read_passes(..., full_rate=True)`."""
        return _file(self._full_rate)[1]

    @property
    def full_rate_name(self) -> str:
        """The name that the ILRS wants for that file."""
        return _file(self._full_rate)[0]

    def __getstate__(self) -> dict[str, Any]:
        # The copy has no native part, so all that would be made on demand is made now.
        made = {name: getattr(self, name) for name in ("events", "report", "_crd", "_full_rate")}
        return {name: value for name, value in vars(self).items() if name != "_native"} | made | {"_source": None}

    def __repr__(self) -> str:
        reasons = "".join(f", {reason.kind}" for reason in self.reasons)
        pass_name = f"{self.summary['target']} from {self.summary['station']} at {self.summary['start']}"
        return f"<Result of {pass_name}: {self.verdict}{reasons}, {len(self.normal_points['mjd'])} normal points>"

    def _repr_html_(self) -> str:
        return framed(self.report)
