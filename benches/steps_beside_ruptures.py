"""How often `screen --trend steps` and `ruptures` find the steps of seeded series, and how many they invent.

    cargo build --release && python3 benches/steps_beside_ruptures.py

It needs numpy and ruptures. A step is found if one is reported within five values of it.
"""

import json
import os
import subprocess
from collections.abc import Callable
from functools import partial

import numpy as np
import ruptures
from numpy.typing import NDArray

SLRNP = os.environ.get("SLRNP", "target/release/slrnp")
SERIES = 60
LENGTH = 200
Values = NDArray[np.float64]


def by_slrnp(values: Values) -> list[int]:
    text = "".join(f"{value}\n" for value in values)
    command = [SLRNP, "screen", "--trend", "steps", "--json"]
    answer = subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout
    return [step["line"] - 1 for step in json.loads(answer)["steps"]]


def by_ruptures(model: str, penalty: float, values: Values) -> list[int]:
    """It is told the true sigma of 1, and has slrnp's least length of a level."""
    search = ruptures.Pelt(model=model, min_size=6, jump=1).fit(values)
    return list(search.predict(pen=penalty * np.log(LENGTH))[:-1])


def draw(rng: np.random.Generator, steps: int, outliers: float) -> tuple[Values, list[int]]:
    values = rng.normal(size=LENGTH)
    places = [int(middle + rng.integers(-10, 11)) for middle in np.linspace(0, LENGTH, steps + 2)[1:-1]]
    for place in places:
        values[place:] += rng.choice([-1, 1]) * rng.uniform(2, 6)
    return values + (rng.random(LENGTH) < outliers) * rng.uniform(-30, 30, LENGTH), places


def main() -> None:
    finders: dict[str, Callable[[Values], list[int]]] = {
        "slrnp": by_slrnp,
        "l2": partial(by_ruptures, "l2", 3.0),
        "l1": partial(by_ruptures, "l1", 1.5),
    }
    print("| Steps | Outliers |", " | ".join(finders), "|")
    rng = np.random.default_rng(2026)
    for steps, outliers in [(0, 0.0), (0, 0.1), (3, 0.0), (3, 0.1), (3, 0.3)]:
        series = [draw(rng, steps, outliers) for _ in range(SERIES)]
        cells = []
        for find in finders.values():
            pairs = [(find(values), places) for values, places in series]
            right = sum(any(abs(at - place) <= 5 for at in found) for found, places in pairs for place in places)
            cells.append(f"{right} / {sum(len(found) for found, _ in pairs) - right}")
        print(f"| {steps * SERIES} | {outliers:.0%} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
