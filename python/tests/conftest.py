"""The simulated samples, and the installed command as the module's peer."""

import subprocess
import sys
from pathlib import Path

import pytest
import slrnp

ROOT = Path(__file__).resolve().parents[2]
PASS, CPF = ROOT / "data/simulated.fr2", ROOT / "data/simulated.cpf"


def command(*words, **how):
    program = Path(sys.executable).parent / "slrnp"
    return subprocess.run([program, *map(str, words)], capture_output=True, text=True, check=False, **how)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1720000000")


@pytest.fixture(scope="session")
def sample():
    return slrnp.read_passes(PASS, full_rate=True)[0]
