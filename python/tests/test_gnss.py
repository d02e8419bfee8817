"""Slip repair, held against the command."""

import pickle
from pathlib import Path

import pandas as pd
import pytest
import slrnp
from conftest import ROOT, command

OBSERVATIONS, ORBITS = ROOT / "data/simulated.rnx", ROOT / "data/simulated.nav"


@pytest.mark.parametrize("method", ["mw", "geometry"])
def test_the_known_slips_are_repaired_as_by_the_command(method):
    repaired = pickle.loads(pickle.dumps(slrnp.repair_slips(OBSERVATIONS, method=method, orbit=ORBITS, report=True)))
    command("gnss", "slips", OBSERVATIONS, "--method", method, "--orbit", ORBITS, "-o", "out.rnx")
    assert repaired.rinex == Path("out.rnx").read_bytes()
    slips = pd.DataFrame(repaired.slips).query("action == 'repaired'")
    assert slips.cycles.tolist() == [5, 4, 1, 1]
    assert slips.epoch.iloc[0] == pd.Timestamp("2024-03-20T12:10")
    assert "G01" in repaired._repr_html_()


def test_another_kind_of_file_is_a_format_error():
    with pytest.raises(slrnp.FormatError, match=r"simulated\.fr2:1"):
        slrnp.repair_slips(ROOT / "data/simulated.fr2")
