"""The ILRS operations centres' checks."""

import json
import os
from dataclasses import dataclass

import numpy as np

from . import _native
from ._convert import Path, Paths, Table, table
from ._passes import Orbits, native_orbits


@dataclass(frozen=True, eq=False)
class Findings:
    """What `check` found. An error keeps a file out of the archive, and a warning does not.

    `findings` lists at most five lines for each rule, and `more` counts the rest.
    """

    errors: int
    warnings: int
    findings: Table


def check(file: Path | bytes, *, orbit: Orbits | Paths = None) -> Findings:
    """Checks a CRD file of any kind, given by its path or its content. With an `orbit`, the ranges are tested against it."""
    source = os.fspath(file)
    if isinstance(source, str) and "\n" in source:
        source = source.encode()
    found = json.loads(_native.check(source, None if orbit is None else native_orbits(orbit)))
    rows = table(found["findings"], line=np.int64, severity=str, rule=str, message=str, more=np.int64)
    return Findings(found["errors"], found["warnings"], rows)
