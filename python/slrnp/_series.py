"""Outliers in any series."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._convert import Table, floats, whole


@dataclass(frozen=True, eq=False)
class Screening:
    """What `screen` kept.

    Attributes:
        kept: A flag for each value.
        center: The centre of the kept residuals.
        sigma: Their RMS about it.
        sigma_max: The limit that was given or estimated.
        delta: Likewise.
        residuals: The values minus the trend.
        trend: At each value, or None if none was taken off. Steps count from zero.
        degree: Of a polynomial trend.
        steps: A table of each step's first `index`, its `size` and the standard `error` of that.
        warning: Why estimated limits may be wrong.
    """

    kept: NDArray[np.bool_]
    center: float
    sigma: float
    sigma_max: float
    delta: float
    residuals: NDArray[np.float64]
    trend: NDArray[np.float64] | None
    degree: int | None
    steps: Table
    warning: str | None


def _times(given: ArrayLike) -> NDArray[np.float64]:
    array = np.asanyarray(given)
    if array.dtype.kind in "Mm" and array.size:
        array = (array - array.flat[0]) / np.timedelta64(1, "s")
    return floats("times", array)


def screen(
    values: ArrayLike,
    sigma_max: float | None = None,
    delta: float | None = None,
    *,
    method: str = "optimal",
    clip: float = 3.0,
    min_kept: int | None = None,
    times: ArrayLike | None = None,
    trend: Literal["none", "polynomial", "steps"] | None = None,
    degree: int | None = None,
    length: int | None = None,
    step_unit: float | None = None,
    max_gap: int = 5,
) -> Screening:
    """Finds the largest set of values that lies within the limits of one centre, perhaps after a trend is taken off.

    It raises ValueError if a value is not finite, or if no set meets the limits.

    Args:
        sigma_max: The largest RMS of the kept values. By default it is that of a clip about the densest values.
        delta: The largest distance of a kept value from the centre. By default it is three times `sigma_max`.
        method: "optimal", or "mean-centered", "mean-centered-fast", "bernese", "sigma-clip", "gaussian-clip" or
            "leading-edge". "walk", "bisection" and "quadratic" find the optimal set more slowly.
        clip: The k of "sigma-clip" and "gaussian-clip".
        min_kept: The fewest values that make a solution. By default 10.
        times: Numbers or datetime64. By default the values are evenly spaced.
        trend: "polynomial" is the minimizing-set iteration, and "steps" an exact robust segmentation.
        degree: Of the polynomial. By default the data choose it.
        length: Of the minimizing set.
        step_unit: If the steps are whole multiples of a size.
        max_gap: The most outliers in a row between steps. A longer run is a level.
    """
    keywords = {
        "sigma_max": sigma_max,
        "delta": delta,
        "method": method,
        "clip": clip,
        "min_kept": whole("min_kept", min_kept, 1),
        "trend": trend,
        "degree": whole("degree", degree),
        "length": whole("length", length, 1),
        "step_unit": step_unit,
        "max_gap": whole("max_gap", max_gap, 1),
    }
    return Screening(**_native.screen(floats("values", values), None if times is None else _times(times), keywords))
