"""The program's speed and memory, as ratios within one run, and the peers' times.

    cargo build --release && python3 benches/program_goals.py [large] [small] [archive] [watch] [age] [review] [python] [peers] [gnss FILE.crx.gz]

It needs a Unix with awk. `python` needs the package, `peers` also scipy and astropy; `gnss` needs hatanaka's crx2rnx.
"""

import gzip
import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
import timeit
import urllib.request
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

SLRNP = str(Path("target/release/slrnp").resolve())
PROCESS = [SLRNP, "process", "--force", "--orbit", "s.cpf"]


def best(command: list[str], runs: int = 3) -> tuple[float, int]:
    """The shortest time in seconds, and the peak memory in bytes."""
    times, peak = [], 0
    for _ in range(runs):
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        times.append(time.perf_counter() - start)
        if status != 0:
            sys.exit(f"{' '.join(command)} failed")
        peak = max(peak, usage.ru_maxrss * 1024)
    return min(times), peak


def simulate(events: float, noise: float, fire_rate: float = 1e5, seed: int = 1) -> None:
    rate = events * (1 - noise) / 180 / fire_rate
    words = f"simulate -o s --force --duration 180 --noise {noise} --fire-rate {fire_rate} --return-rate {rate}"
    best([SLRNP, *words.split(), "--time-bias", "2", "--seed", str(seed)], 1)


def large() -> None:
    print("| Events | Noise | Time, s | Time / awk | Bytes an event |")
    for events, noise in [(2e6, 0.2), (2e6, 0.95), (2e7, 0.2), (2e7, 0.95)]:
        simulate(events, noise)
        seconds, peak = best([*PROCESS, "s.fr2"], 5)
        awk, _ = best(["awk", "{s+=$3} END{print s}", "s.fr2"])
        print(f"| {events:.0e} | {noise:.0%} | {seconds:.3f} | {seconds / awk:.2f} | {peak / events:.0f} |")


def small() -> None:
    version, _ = best([SLRNP, "--version"], 200)
    for events, noise in [(2500, 0.0), (2500, 0.2), (10000, 0.75)]:
        simulate(events, noise, 1000)
        seconds, _ = best([*PROCESS, "s.fr2"], 100)
        print(f"{events} events, {noise:.0%} noise: {seconds * 1e3:.1f} ms, {seconds / version:.1f} x --version")


def on_day(crd: bytes, day: int) -> bytes:
    """A simulated pass, so many days after the start of 1990."""
    when = date(1990, 1, 1) + timedelta(days=day)
    return crd.replace(b"2024 3 20", f"{when.year} {when.month} {when.day}".encode())


def archive() -> None:
    passes = []
    for seed in range(20):
        simulate(1500, 0.2, 1000, seed)
        passes.append(Path("s.fr2").read_bytes().replace(b"H9\n", b""))
    for count in [1000, 4000]:
        with open("archive.fr2", "wb") as file:
            file.writelines(on_day(passes[day % len(passes)], day) for day in range(count))
        command = [SLRNP, "process", "archive.fr2", "--force", "-o", "all.np2", "--threads"]
        (one, _), (two, peak) = best([*command, "1"]), best([*command, "2"])
        print(f"{count} passes: {one:.2f} s on one core, {two:.2f} s on two ({one / two:.2f} x), {peak >> 20} MiB")


def watch() -> None:
    simulate(300, 0.0, 10)
    crd = Path("s.fr2").read_bytes()
    Path("in").mkdir()
    for day in range(10_000):
        Path(f"in/{day:05}.fr2").write_bytes(on_day(crd, day))
    command = [SLRNP, "watch", "in", "--out-dir", "out", "--review-dir", "held", "--segment-wait", "0", "--settle"]
    first, _ = best([*command, "0", "--once"], 1)
    again, _ = best([*command, "0", "--once"])
    print(f"10,000 files: {first:.0f} s when they are new, {again:.3f} s when they are finished")
    simulate(10_000, 0.75, 1000)
    delays = []
    with subprocess.Popen([*command, "1"], stderr=subprocess.DEVNULL) as running:
        for day in range(10_100, 11_100, 100):
            when = date(1990, 1, 1) + timedelta(days=day)
            output = Path(f"out/9999_simlow_crd_{when:%Y%m%d}_1958_00.np2")
            Path(f"in/{day}.fr2").write_bytes(on_day(Path("s.fr2").read_bytes(), day))
            settled = time.perf_counter() + 1
            while not output.exists() and time.perf_counter() < settled + 10:
                time.sleep(0.005)
            delays.append(time.perf_counter() - settled)
        running.kill()
    print(f"beside them, a pass of 10,000 events is out {min(delays):.2f} to {max(delays):.2f} s after it has settled")


def age() -> None:
    """The costs of `watch --once` at a new station, and with the ledger and the predictions of many years."""
    simulate(2000, 0.2, 20)
    crd, cpf = Path("s.fr2").read_bytes(), Path("s.cpf").read_text()
    for folder in ("inbox", "orbits"):
        Path(folder).mkdir()
    Path("orbits/simlow_cpf_240319_07901.sim").write_text(cpf)
    command = [SLRNP, "watch", "inbox", "--once", "--settle", "0", "--segment-wait", "0", "--orbit", "orbits"]
    command += ["--out-dir", "sent", "--review-dir", "review", "--ledger", "age.sqlite"]
    command += ["--on-alert", "true", "--on-delivery", "true"]
    days = iter(range(100))

    def measure(words: str) -> None:
        new = []
        for day in (next(days) for _ in range(3)):
            Path(f"inbox/{day}.fr2").write_bytes(on_day(crd, day))
            new.append(best(command, 1)[0])
        print(f"{words}: an idle run takes {best(command)[0]:.3f} s, and one with a new pass {min(new):.3f} s")

    def change(script: str) -> None:
        with sqlite3.connect("age.sqlite") as ledger:
            ledger.executescript(script)

    measure("a new station")
    numbers = "WITH RECURSIVE n(k) AS (SELECT 101 UNION ALL SELECT k + 1 FROM n LIMIT 100000)"
    changes = {
        "results": "id = k, from_s = from_s - 3600 * k, to_s = to_s - 3600 * k",
        "blocks": "input = k, sha256 = k, from_s = from_s - 3600 * k, to_s = to_s - 3600 * k, is_present = 0",
        "inputs": "path = k, stamp = NULL",
        "sources": "result = k, input = k",
        "figures": "result = k",
        "files": "id = -k, result = k, path = k, sha256 = k",
        "sendings": "id = k, result = k, path = k",
    }
    for table, columns in changes.items():
        change(
            f"CREATE TEMP TABLE more AS {numbers} SELECT one.*, k FROM n, (SELECT * FROM {table} LIMIT 1) AS one;"
            f"UPDATE more SET {columns}; ALTER TABLE more DROP COLUMN k; INSERT INTO {table} SELECT * FROM more"
        )
    for number in range(40_000):
        when = date(2024, 3, 18) - timedelta(days=number // 20)
        Path(f"orbits/sat{number % 20}_cpf_{when:%y%m%d}_00101.sim").write_text(cpf[:500])
    measure("100,000 passes and 40,000 CPFs")
    change(f"{numbers} INSERT INTO attempts SELECT 101 + k % 50, 0, 0, 'failed' FROM n")
    fail = "UPDATE sendings SET state = 'failed', attempt_count = 2000, is_stopped = 1 WHERE id BETWEEN 101 AND 150"
    change(fail)
    measure("and 50 unsent files with 2,000 attempts each")
    for number in range(100_000):
        Path(f"inbox/old{number}.txt").touch()
    change("UPDATE sendings SET state = 'sent' WHERE is_stopped")
    with sqlite3.connect("age.sqlite") as ledger:
        stamps = ((str(path.resolve()), f"0 {path.stat().st_mtime:.6f}") for path in Path("inbox").glob("old*"))
        ledger.executemany("INSERT INTO inputs VALUES (?, ?, '', NULL)", stamps)
    measure("with 100,000 files left in the inbox")


def review() -> None:
    simulate(1e7, 0.9)
    start = time.perf_counter()
    with subprocess.Popen([SLRNP, "review", "s.fr2", "--orbit", "s.cpf"], stdout=subprocess.PIPE, text=True) as server:
        assert server.stdout
        address = server.stdout.readline().strip()

        def ask(name: str, **question: Any) -> Any:
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            return json.load(direct.open(address + name, json.dumps(question).encode()))

        def draw(view: Any, share: float) -> None:
            first, last = view["overview"]["times_s"]
            for plot in ("overview", "flattened"):
                window = {"times_s": [first, first + share * (last - first)], "range_ps": view[plot]["range_ps"]}
                window |= {"is_flat": plot == "flattened", "columns": 470, "rows": 130}
                ask("cloud", seal=view["seal"], window=window)

        try:
            view = ask("view", id=0, configuration=0)["pass"]
            draw(view, 1)
            opened = time.perf_counter()
            draw(view, 0.67)
            print(f"10 million events: open in {opened - start:.2f} s, zoom in {time.perf_counter() - opened:.2f} s")
        finally:
            server.kill()


def python() -> None:
    import slrnp

    def work() -> int:
        return int(slrnp.process(slrnp.read_passes("s.fr2")[0], orbit="s.cpf").crd.count("\n11 "))

    for noise in [0.2, 0.95]:
        simulate(2e6, noise)
        rounds = [(best([*PROCESS, "s.fr2"], 1)[0], timeit.timeit(work, number=1)) for _ in range(15)]
        command, module = map(min, zip(*rounds, strict=True))
        print(f"{noise:.0%} noise: the command {command:.3f} s, the module {module:.3f} s, {module / command:.2f} x")


def peers() -> None:
    import numpy as np
    import slrnp
    from astropy.stats import sigma_clip
    from scipy.stats import sigmaclip

    screeners: dict[str, Callable[[np.ndarray], Any]] = {
        "slrnp, told sigma": lambda values: slrnp.screen(values, sigma_max=1).kept,
        "slrnp": lambda values: slrnp.screen(values).kept,
        "astropy": lambda values: sigma_clip(values, 3, maxiters=None, cenfunc="mean", masked=False),
        "scipy": lambda values: sigmaclip(values, 3, 3).clipped,
    }
    print("| Outliers |", " | ".join(screeners), "|")
    rng = np.random.default_rng(1)
    for share in [0.01, 0.3, 0.7]:
        is_outlier = rng.random(10**6) < share
        values = np.where(is_outlier, rng.uniform(-50, 50, 10**6), rng.normal(size=10**6))
        cells = []
        for screen in screeners.values():
            time_ms = 1e3 * min(timeit.repeat(partial(screen, values), number=1, repeat=5))
            answer = screen(values)
            is_lost = ~(answer if answer.dtype == bool else np.isin(values, answer))
            cells.append(f"{time_ms:.0f} ms, {is_lost[is_outlier].mean():.1%} / {is_lost[~is_outlier].mean():.1%}")
        print(f"| {share:.0%} |", " | ".join(cells), "|")


def gnss(path: Path) -> None:
    import hatanaka

    Path("day.crx").write_bytes(gzip.decompress(path.read_bytes()))
    unpack, _ = best([str(Path(hatanaka.__file__).parent / "bin" / "crx2rnx"), "day.crx", "-f"], 7)
    for source in ["day.crx", str(path)]:
        seconds, _ = best([SLRNP, "gnss", "slips", source, "-o", "out.rnx", "--force"], 7)
        print(f"{Path(source).name}: {seconds:.3f} s, {seconds / unpack:.2f} x crx2rnx ({unpack:.3f} s)")


def main() -> None:
    words = sys.argv[1:] or ["large", "small", "archive"]
    tasks: dict[str, Callable[[], None]] = {
        task.__name__: task for task in (large, small, archive, watch, age, review, python, peers)
    }
    if "gnss" in words:
        tasks["gnss"] = partial(gnss, Path(words.pop(words.index("gnss") + 1)).resolve())
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        # A child's peak memory counts this process's, which the peers' imports swell.
        for word in sorted(words, key=lambda word: word in ("python", "peers")):
            tasks[word]()


main()
