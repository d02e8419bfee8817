"""Laser ranging normal points, exact outlier screening and GNSS cycle-slip repair.

    for one in slrnp.read_passes("pass.fr2"):
        result = slrnp.process(one, orbit="predictions/")
        print(result.verdict, result.normal_points["flight_time_s"])

A keyword has the name and the unit of the command's flag. A table is a dict of numpy columns, which `pandas.DataFrame`
takes as it is.
"""

from . import _native
from ._check import Findings, check
from ._convert import Table
from ._errors import Error, FormatError, NotFoundError, UnreadableError
from ._gnss import Repaired, repair_slips
from ._passes import Orbits, Pass, read_passes
from ._points import Biases, Comparison, bias, compare, read_normal_points
from ._process import process
from ._result import Notice, Reason, Result
from ._series import Screening, screen

__version__: str = _native.VERSION
__all__ = [
    "Biases",
    "Comparison",
    "Error",
    "Findings",
    "FormatError",
    "NotFoundError",
    "Notice",
    "Orbits",
    "Pass",
    "Reason",
    "Repaired",
    "Result",
    "Screening",
    "Table",
    "UnreadableError",
    "bias",
    "check",
    "compare",
    "process",
    "read_normal_points",
    "read_passes",
    "repair_slips",
    "screen",
]
