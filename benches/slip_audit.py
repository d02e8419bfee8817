"""Counts the plain jumps that a repair has left unmarked, and its needless flags, from the two files alone.

    python3 benches/slip_audit.py ORIGINAL REPAIRED [-v]

Both are RINEX 3 in plain text. Each step of each pair of a satellite's phases is held against the median of the ten
steps on either side. It shares no code with slrnp, and it leaves GLONASS out.
"""

import itertools
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MEGAHERTZ = {"1": 1575.42, "2": 1227.6, "5": 1176.45, "6": 1278.75, "7": 1207.14, "8": 1191.795}
OF_BEIDOU = MEGAHERTZ | {"2": 1561.098, "6": 1268.52}
PLAIN_M = 0.15
"""A jump is plain beyond this and ten times the scatter about it."""
QUIET_M = 0.02
"""A step is quiet if it and three times that scatter are below this. One cycle on both bands moves it by 0.05 m."""


class Phase(NamedTuple):
    meters: NDArray[np.float64]
    is_flagged: NDArray[np.bool_]


def read(path: str) -> tuple[list[str], dict[str, dict[str, Phase]]]:
    """The epochs, and each satellite's phases at all of them."""
    lines = Path(path).read_text(encoding="latin-1").splitlines()
    epochs = [line[13:23] for line in lines if line.startswith(">")]
    types: dict[str, list[str]] = {}
    phases: dict[str, dict[str, Phase]] = {}
    epoch, system = -1, ""
    for line in lines:
        if "OBS TYPES" in line:
            system = line[0].strip() or system
            types.setdefault(system, []).extend(line[7:60].split())
        epoch += line.startswith(">")
        if epoch < 0 or line[:1] not in ("G", "E", "C", "J") or not line[1:3].isdigit():
            continue
        own = phases.setdefault(line[:3], {})
        for column, name in enumerate(types[line[0]]):
            field = line[3 + 16 * column : 18 + 16 * column]
            if name[0] == "L" and float(field[:14].strip() or 0):
                if name not in own:
                    own[name] = Phase(np.full(len(epochs), np.nan), np.zeros(len(epochs), bool))
                megahertz = (OF_BEIDOU if line[0] == "C" else MEGAHERTZ)[name[1]]
                own[name].meters[epoch] = float(field[:14]) * 299.792458 / megahertz
                own[name].is_flagged[epoch] = field[14:] in ("1", "3", "5", "7")
    return epochs, phases


def jumps(first: Phase, second: Phase) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The size of each step of their difference, and the scatter about it."""
    steps = np.diff(first.meters - second.meters, prepend=np.nan)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 10, constant_values=np.nan), 21)
    around = np.delete(around, 10, axis=1)
    with warnings.catch_warnings(action="ignore"):
        usual = np.nanmedian(around, axis=1)
        scatter = 1.48 * np.nanmedian(np.abs(around - usual[:, None]), axis=1)
    return np.abs(steps - usual), np.where(np.isfinite(around).sum(axis=1) >= 6, scatter, np.nan)


def main() -> None:
    (epochs, original), (_, repaired) = read(sys.argv[1]), read(sys.argv[2])
    found: dict[str, set[tuple[str, str]]] = {"unmarked": set(), "new flags": set(), "needless": set()}
    for satellite, own in repaired.items():
        is_new = {name: one.is_flagged & ~original[satellite][name].is_flagged for name, one in own.items()}
        marks = [("new flags", flags) for flags in is_new.values()]
        for a, b in itertools.combinations(own, 2):
            size, scatter = jumps(own[a], own[b])
            is_marked = own[a].is_flagged | own[b].is_flagged
            marks.append(("unmarked", (size > np.maximum(PLAIN_M, 10 * scatter)) & ~is_marked))
            is_lone = is_new[a] & ~own[b].is_flagged | is_new[b] & ~own[a].is_flagged
            marks.append(("needless", is_lone & (np.maximum(size, 3 * scatter) < QUIET_M)))
        for kind, mask in marks:
            found[kind].update((epochs[epoch], satellite) for epoch in np.flatnonzero(mask))
    print({kind: len(places) for kind, places in found.items()})
    if "-v" in sys.argv:
        print(*(f"{kind}: {sorted(found[kind])}" for kind in ("unmarked", "needless")), sep="\n")


if __name__ == "__main__":
    main()
