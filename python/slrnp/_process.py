"""From a pass to its result."""

from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._convert import Paths, floats, numbers, position, whole
from ._passes import Orbits, Pass, native_orbits
from ._result import Result

Time = str | datetime | np.datetime64
Screener = Callable[[NDArray[np.float64]], ArrayLike]


class _Guarded:
    """A user's screener, whose exception waits until the native part has returned."""

    def __init__(self, screener: Screener) -> None:
        self.screener = screener
        self.error: BaseException | None = None

    def __call__(self, residuals_ps: NDArray[np.float64]) -> NDArray[np.bool_]:
        try:
            flags = np.asarray(self.screener(residuals_ps))
            if flags.dtype != np.bool_ or flags.shape != residuals_ps.shape:
                raise ValueError(f"screener must give {len(residuals_ps)} booleans, not {flags.dtype} of {flags.shape}")
        except BaseException as error:
            self.error = error
            raise
        return flags


def process(
    one: Pass,
    /,
    *,
    orbit: Orbits | Paths = None,
    stations: Paths = None,
    station_xyz: ArrayLike | None = None,
    wavelength: float | None = None,
    screener: str | Screener = "optimal",
    clip: float = 3.0,
    sigma_max: float | None = None,
    delta: float | None = None,
    edge_window: ArrayLike | None = None,
    ignore_flags: bool = False,
    false_alarm: float = 1e-4,
    max_width: float = 1000.0,
    target_depth: float | None = None,
    max_return_rate: float | None = None,
    bin: float | Literal["session"] | None = None,
    min_returns: int | None = None,
    track: int | Literal["first"] | None = None,
    exclude: Iterable[tuple[Time, Time]] = (),
    degree: int | None = None,
    seed: Iterable[tuple[Time, float]] = (),
    accept: str | Iterable[str] = (),
    instrument_lines: ArrayLike = (),
    max_range_bias: float | None = None,
    max_time_bias: float | None = None,
    max_orbit_error: float | None = None,
    max_step: float | None = None,
    crd_version: int = 2,
    release: int | None = None,
    network: str | None = None,
    noise_window: float = 2000.0,
    threads: int | None = None,
) -> Result:
    """Finds the satellite in a pass, screens its returns and forms normal points.

    A pass that gives none is no exception: its verdict is "refused". Picoseconds are two-way, a time without a zone is
    UTC, and what is None is chosen as `slrnp process --help` says.

    Args:
        orbit: CPF, SP3, TLE or OMM files, or folders of them. The pass takes the newest that fits.
        stations: SINEX positions or eccentricities, in place of the built-in ones.
        station_xyz: The station's reference point, Earth-fixed, in metres.
        wavelength: In nanometres, for a configuration that has no C0 record.
        screener: How outliers are rejected: a method of `screen`, or a function. The function gets the residuals near
            the track, in picoseconds and in time order, and gives a boolean for each: whether it is kept.
        clip: The k of the k-sigma rule: 3.0 for multi-photon and 2.5 for single-photon detection.
        sigma_max: The largest RMS of the kept returns, in picoseconds.
        delta: The largest residual of a kept return, in picoseconds.
        edge_window: What the leading-edge screener keeps about the edge, such as (-100, 500) picoseconds.
        ignore_flags: Use the records that are flagged as noise, too.
        false_alarm: The probability that noise alone is taken for a track, or in one bin for a normal point.
        max_width: The largest RMS of a track in picoseconds, unless the target may be debris.
        target_depth: The RMS in picoseconds that the target's depth can add. By default from a table, or 100.
        max_return_rate: Leave out the stretches in which a larger share of the shots gives a return.
        bin: The bin's length in seconds, or "session" for one point a pass.
        min_returns: The fewest returns in a normal point.
        track: Follow the track of this number, or the "first" of a pulse train.
        exclude: Pairs of times between which the events are left out.
        degree: Of the trend's polynomial.
        seed: Two or more pairs of a time and a calibrated flight time in seconds, near a track that was not found.
        accept: Kinds of reason that do not hold the pass back, such as "second-track".
        instrument_lines: The delays of the station's own lines behind the gate's opening, in nanoseconds.
        max_range_bias: Hold a pass with a larger range bias, in one-way metres beyond a sphere's radius.
        max_time_bias: Hold a pass with a larger time bias, in milliseconds.
        max_orbit_error: Hold a pass that is more metres from its orbit, in height or across the track.
        max_step: Hold a pass with a larger step, in one-way millimetres.
        crd_version: 1 or 2, of the files that the result gives.
        release: The release number in H4 and the file's name.
        network: The network in H2.
        noise_window: How far from the trend the full-rate file keeps noise, in picoseconds.
        threads: How many to use. The result does not depend on it.
    """
    if not isinstance(one, Pass):
        raise TypeError(f"process takes a Pass, such as one from read_passes, not {type(one).__name__}")
    if not isinstance(screener, str) and not callable(screener):
        raise TypeError(f"screener must be a name or a function, not {type(screener).__name__}")
    own = _Guarded(screener) if callable(screener) else None
    keywords = {
        "position": position(stations, station_xyz),
        "wavelength": wavelength,
        "screener": own or screener,
        "clip": clip,
        "sigma_max": sigma_max,
        "delta": delta,
        "edge_window": numbers("edge_window", edge_window, 2),
        "ignore_flags": ignore_flags,
        "false_alarm": false_alarm,
        "max_width": max_width,
        "target_depth": target_depth,
        "max_return_rate": max_return_rate,
        "max_range_bias": max_range_bias,
        "max_time_bias": max_time_bias,
        "max_orbit_error": max_orbit_error,
        "max_step": max_step,
        "bin": bin,
        "min_returns": whole("min_returns", min_returns, 1),
        "track": track if isinstance(track, str) else whole("track", track, 1),
        "exclude": [[str(start), str(end)] for start, end in exclude],
        "degree": whole("degree", degree),
        "seed": [(str(time), flight_time_s) for time, flight_time_s in seed],
        "accept": [accept] if isinstance(accept, str) else list(accept),
        "instrument_lines": list(floats("instrument_lines", np.atleast_1d(instrument_lines))),
        "crd_version": whole("crd_version", crd_version, 1, 2),
        "release": whole("release", release, 0, 99),
        "network": network,
        "noise_window": noise_window,
        "threads": whole("threads", threads, 1, 1024),
    }
    native = _native.process(one._native, native_orbits(orbit), keywords)
    if own and own.error:
        raise own.error
    return Result(native, one)
