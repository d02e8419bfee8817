"""Prints as JSON what Orekit reads from each file. The first argument is the format, crd or sp3."""

import gzip
import json
import sys
import tempfile
from pathlib import Path

import orekit_jpype

# Orekit needs the leap seconds; those since 1999 cover every file that is tested.
LEAPS = [
    ("1999 JAN", 2451179.5, 32),
    ("2006 JAN", 2453736.5, 33),
    ("2009 JAN", 2454832.5, 34),
    ("2012 JUL", 2456109.5, 35),
    ("2015 JUL", 2457204.5, 36),
    ("2017 JAN", 2457754.5, 37),
]


def load_leap_seconds():
    from java.io import File
    from org.orekit.data import DataContext, DirectoryCrawler
    from org.orekit.time import TimeScalesFactory

    with tempfile.TemporaryDirectory() as folder:
        rows = [f" {month}  1 =JD {day}  TAI-UTC=  {tai}.0 S + (MJD - 41317.) X 0.0 S\n" for month, day, tai in LEAPS]
        Path(folder, "tai-utc.dat").write_text("".join(rows))
        DataContext.getDefault().getDataProvidersManager().addProvider(DirectoryCrawler(File(folder)))
        TimeScalesFactory.getUTC()
        DataContext.getDefault().getDataProvidersManager().clearProviders()


def crd(name):
    """Day of month, second of day and flight time."""
    from org.orekit.data import DataSource
    from org.orekit.files.ilrs import CRDParser
    from org.orekit.time import TimeScalesFactory

    def row(record):
        when = record.getDate().getComponents(TimeScalesFactory.getUTC())
        return [when.getDate().getDay(), when.getTime().getSecondsInUTCDay(), record.getTimeOfFlight()]

    blocks = CRDParser().parse(DataSource(name)).getDataBlocks()
    return [row(record) for block in blocks for record in block.getRangeData()]


def sp3(name):
    """Satellite, GPS seconds, position in metres, and the clock in microseconds or null."""
    from org.orekit.data import DataSource
    from org.orekit.files.sp3 import SP3Parser
    from org.orekit.time import AbsoluteDate

    def row(satellite, state):
        # Back in the file's unit and decimals, so that it can be compared exactly.
        clock_us = round(state.getClockCorrection() * 1e6, 6)
        time_s = state.getDate().durationFrom(AbsoluteDate.GPS_EPOCH)
        # The format's first version has only GPS, and bare numbers.
        label = f"G{int(satellite):02}" if satellite.isdigit() else satellite
        return [label, time_s, list(state.getPosition().toArray()), clock_us if clock_us < 999_999 else None]

    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "orbit.sp3")
        # Orekit refuses this word for the kind of data, which CNES writes.
        plain.write_bytes(gzip.decompress(Path(name).read_bytes()).replace(b"TRACK", b"ORBIT", 1))
        satellites = SP3Parser().parse(DataSource(str(plain))).getSatellites()
    return [
        row(str(satellite), state)
        for satellite, ephemeris in satellites.items()
        for segment in ephemeris.getSegments()
        for state in segment.getCoordinates()
    ]


def main():
    orekit_jpype.initVM()
    load_leap_seconds()
    read = {"crd": crd, "sp3": sp3}[sys.argv[1]]
    json.dump({name: read(name) for name in sys.argv[2:]}, sys.stdout)


main()
