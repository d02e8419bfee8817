"""Passes and results, held against the command and the files."""

import faulthandler
import inspect
import multiprocessing
import os
import pickle
import re
import threading
import time
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import slrnp
from conftest import CPF, PASS, command

HEADERS = {"station": 9999, "target": "simlow", "ilrs_id": 9999901, "mjd": 60389, "wavelength": 532, "calibrated": True}
BERLIN = timezone(timedelta(hours=1))


def records(text, kind):
    return [line.split() for line in text.splitlines() if line.startswith(kind + " ")]


@pytest.mark.parametrize(
    ("keywords", "flags"),
    [
        ({}, ""),
        ({"clip": 2.5, "bin": 15, "min_returns": 20}, "--clip 2.5 --bin 15 --min-returns 20"),
        ({"bin": "session", "degree": 4, "track": 1}, "--bin session --degree 4 --track 1"),
        ({"screener": "leading-edge", "edge_window": (-50, 90)}, "--screener leading-edge --edge-window=-50,90"),
        ({"sigma_max": 20, "delta": 45, "false_alarm": 1e-6}, "--sigma-max 20 --delta 45 --false-alarm 1e-6"),
        ({"crd_version": 1, "release": 3, "threads": 1}, "--crd-version 1 --release 3"),
        (
            {"network": "EUROLAS", "ignore_flags": True, "track": "first"},
            "--network EUROLAS --ignore-flags --track first",
        ),
        (
            {"exclude": [(datetime(2024, 3, 20, 20, 59, tzinfo=BERLIN), np.datetime64("2024-03-20T19:59:40.5"))]},
            "--exclude 2024-03-20T19:59:00,2024-03-20T19:59:40.5",
        ),
    ],
)
def test_keywords_give_the_file_that_the_flags_give(sample, keywords, flags):
    expected = command("process", PASS, "--orbit", CPF, "-o", "-", *flags.split()).stdout
    assert records(expected, "11")
    assert slrnp.process(sample, orbit=CPF, **keywords).crd == expected


def test_every_flag_that_decides_a_result_is_a_keyword():
    deciding = command("process", "--help").stdout.split("\nPrediction:")[1].split("\nSelection:")[0]
    flags = {name.replace("-", "_") for name in re.findall(r"(?m)^ +--([\w-]+)", deciding)} - {"strict"}
    assert len(flags) > 20
    assert flags <= set(inspect.signature(slrnp.process).parameters)


@pytest.mark.parametrize(("version", "verdict"), [(1, "ready"), (2, "review")])
def test_the_verdict_is_on_the_file_that_is_written(version, verdict):
    # Only version 2 must have the records C1 to C3.
    Path("bare.fr2").write_text(re.sub(r"(?m)^C[123] .*\n", "", PASS.read_text()))
    result = slrnp.process(*slrnp.read_passes("bare.fr2"), crd_version=version)
    assert f"verdict: {verdict}" in command("process", "bare.fr2", "--crd-version", version).stderr.lower()
    assert (result.verdict, "Ready to submit" in result.report) == (verdict, verdict == "ready")
    assert ("held" in slrnp.check(result.crd.encode()).findings["rule"]) == (verdict == "review")


def test_the_full_rate_file_is_the_commands(sample):
    result = slrnp.process(sample, orbit=CPF, noise_window=500)
    command("process", PASS, "--orbit", CPF, "--full-rate", "--noise-window", 500)
    assert Path(result.full_rate_name).read_text() == result.full_rate
    with pytest.raises(ValueError, match="full_rate"):
        _ = slrnp.process(slrnp.read_passes(PASS)[0]).full_rate


def test_epochs_keep_every_digit_and_tables_are_frames(sample):
    result = slrnp.process(sample, orbit=CPF)
    for columns, rows in [
        (result.events, records(PASS.read_text(), "10")),
        (result.normal_points, records(result.crd, "11")),
    ]:
        frame = pd.DataFrame(columns)
        assert frame.tick_of_day.tolist() == [int(Decimal(row[1]) * 10**13) for row in rows]
        assert np.allclose(frame.flight_time_s, [float(row[2]) for row in rows], rtol=0, atol=1e-12)
    kept = result.events["fate"] == "kept"
    assert kept.sum() == result.normal_points["returns"].sum()
    assert np.abs(result.events["residual_ps"][kept]).max() < 200
    assert pd.DataFrame(result.tracks).role.tolist() == ["chosen"]
    assert (sample.start.date(), sample.start.tzinfo) == (datetime(2024, 3, 20, tzinfo=UTC).date(), UTC)
    assert "Ready to submit" in result._repr_html_()
    assert "<h1>" not in result._repr_html_()


def test_arrays_give_the_points_of_the_file_and_a_reason_can_be_accepted(sample):
    expected = slrnp.process(sample, orbit=CPF)
    times, flights = expected.events["second_of_day"], expected.events["flight_time_s"]
    raw = HEADERS | {"calibrated": False, "calibrations": [(72000, 105000, 30)], "weather": [(72000, 960, 281, 60)]}
    result = slrnp.process(slrnp.Pass.from_arrays(list(times), np.repeat(flights + 105e-9, 2)[::2], **raw), orbit=CPF)
    assert np.array_equal(result.normal_points["flight_time_s"], expected.normal_points["flight_time_s"])
    bare = slrnp.Pass.from_arrays(times, flights, **HEADERS)
    assert "weather" in [reason.kind for reason in slrnp.process(bare).reasons]
    accepted = slrnp.process(bare, accept="weather")
    assert "weather" not in [reason.kind for reason in accepted.reasons]
    assert "weather" in [warning.kind for warning in accepted.warnings]


def test_noise_is_refused_with_empty_tables():
    flights = 0.01 + np.random.default_rng(1).uniform(0, 1e-6, 3000)
    result = pickle.loads(pickle.dumps(slrnp.process(slrnp.Pass.from_arrays(np.arange(3000), flights, **HEADERS))))
    assert (result.verdict, len(pd.DataFrame(result.normal_points))) == ("refused", 0)
    assert set(result.events["fate"]) == {"no-trend"}
    with pytest.raises(ValueError, match="no track"):
        _ = result.crd


@pytest.mark.parametrize(
    ("times", "flights"),
    [
        ([], []),
        ([1, 2], [0.01]),
        ([1, np.nan], [0.01, 0.01]),
        ([1, 2], [0.01, np.inf]),
        ([[1]], [[0.01]]),
        (["a"], [1]),
    ],
)
def test_bad_arrays_are_a_value_error(times, flights):
    with pytest.raises(ValueError, match=r"time"):
        slrnp.Pass.from_arrays(times, flights, **HEADERS)


@pytest.mark.parametrize(
    "keywords",
    [
        {"clip": np.nan},
        {"bin": -1},
        {"bin": "pass"},
        {"screener": "best"},
        {"accept": ["no-track"]},
        {"track": 0},
        {"degree": 500},
        {"min_returns": -1},
        {"station_xyz": (1, 2)},
        {"edge_window": (5, -5)},
        {"release": 100},
        {"exclude": [("2024-03-21", "2024-03-20")]},
    ],
)
def test_a_bad_keyword_is_named(sample, keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        slrnp.process(sample, **keywords)


def test_errors_have_their_kind_file_and_line(sample):
    for missing in [
        lambda: slrnp.read_passes("x"),
        lambda: slrnp.check("x"),
        lambda: slrnp.process(sample, stations="x"),
    ]:
        with pytest.raises(FileNotFoundError) as caught:
            missing()
        assert pickle.loads(pickle.dumps(caught.value)).file == "x"
    lines = PASS.read_text().replace("H9\n", "").splitlines(keepends=True)
    Path("two.fr2").write_text("".join([*lines[:40], "10 x\n", *lines[41:], *lines]))
    with pytest.raises(slrnp.FormatError, match=r"two\.fr2:41: ") as caught:
        slrnp.read_passes("two.fr2")
    assert pickle.loads(pickle.dumps(caught.value)).line == 41
    with pytest.warns(UserWarning, match=r"two\.fr2:41: "):
        assert len(slrnp.read_passes("two.fr2", skip_broken=True)) == 1


def test_check_takes_a_path_or_content_and_an_orbit(sample):
    text = slrnp.process(sample, orbit=CPF).crd
    assert slrnp.check(text, orbit=CPF).errors == 0
    Path("bad.np2").write_text(re.sub(r"(?m)^20 .*\n", "", text))
    assert "no-weather" in slrnp.check("bad.np2").findings["rule"]
    late = re.sub(r"(?m)^(11 +\S+ +0\.0\d)\d", r"\g<1>0", text)
    assert "orbit-fit" in slrnp.check(late.encode(), orbit=CPF).findings["rule"]


@pytest.mark.parametrize("start", multiprocessing.get_all_start_methods())
@pytest.mark.filterwarnings("ignore:.*fork")
def test_passes_spread_over_processes_after_the_parent_has_worked(sample, start):
    work = partial(slrnp.process, orbit=slrnp.Orbits(CPF))
    expected = work(sample)
    with multiprocessing.get_context(start).Pool(2) as pool:
        results = pool.map_async(work, [sample] * 2).get(timeout=120)
    for result in results:
        assert (result.summary, result.report) == (expected.summary, expected.report)
        assert records(result.full_rate, "10") == records(expected.full_rate, "10")
        assert pd.DataFrame(result.events).equals(pd.DataFrame(expected.events))


def test_python_runs_on_while_a_call_waits_for_its_input():
    # If the call kept the lock, this thread could never feed the pipe.
    os.mkfifo("pipe")
    passes = []
    reader = threading.Thread(target=lambda: passes.extend(slrnp.read_passes("pipe")))
    faulthandler.dump_traceback_later(120, exit=True)
    reader.start()
    time.sleep(0.2)
    Path("pipe").write_bytes(PASS.read_bytes())
    reader.join()
    faulthandler.cancel_dump_traceback_later()
    assert len(passes) == 1


def test_the_command_has_its_statuses_and_version():
    assert command("--version").stdout == f"slrnp {slrnp.__version__}\n"
    assert [command(*words).returncode for words in (["process", "x"], ["nonsense"], ["info", PASS])] == [2, 2, 0]
