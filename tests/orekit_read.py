"""Prints what Orekit's CRDParser reads from each file: day of month, second of day, flight time."""

import json
import sys
import tempfile
from pathlib import Path

import orekit_jpype

# Orekit needs the leap seconds; those since 2006 cover every pass that is tested.
LEAPS = [
    ("2006 JAN", 2453736.5, 33),
    ("2009 JAN", 2454832.5, 34),
    ("2012 JUL", 2456109.5, 35),
    ("2015 JUL", 2457204.5, 36),
    ("2017 JAN", 2457754.5, 37),
]


def main():
    orekit_jpype.initVM()
    from java.io import File
    from org.orekit.data import DataContext, DataSource, DirectoryCrawler
    from org.orekit.files.ilrs import CRDParser
    from org.orekit.time import TimeScalesFactory

    with tempfile.TemporaryDirectory() as folder:
        rows = [f" {month}  1 =JD {day}  TAI-UTC=  {tai}.0 S + (MJD - 41317.) X 0.0 S\n" for month, day, tai in LEAPS]
        Path(folder, "tai-utc.dat").write_text("".join(rows))
        DataContext.getDefault().getDataProvidersManager().addProvider(DirectoryCrawler(File(folder)))
        utc = TimeScalesFactory.getUTC()

    def row(record):
        when = record.getDate().getComponents(utc)
        return [when.getDate().getDay(), when.getTime().getSecondsInUTCDay(), record.getTimeOfFlight()]

    def ranges(name):
        blocks = CRDParser().parse(DataSource(name)).getDataBlocks()
        return [row(record) for block in blocks for record in block.getRangeData()]

    json.dump({name: ranges(name) for name in sys.argv[1:]}, sys.stdout)


main()
