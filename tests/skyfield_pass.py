"""Prints a simulated table of ranges to a satellite with these elements, which is so many seconds early.

Skyfield turns SGP4's frame into the Earth's, with UT1. The station is slrnp's simulated one. tests/real_slr.rs runs it.
"""

import sys

import numpy as np
from skyfield.api import EarthSatellite, load
from skyfield.framelib import itrs

LIGHT_SPEED = 299792458.0
STATION = np.array([4194000.0, 1163000.0, 4647500.0])[:, None]
first, second, early_s = sys.argv[1], sys.argv[2], float(sys.argv[3])
scale = load.timescale()
satellite = EarthSatellite(first, second, ts=scale)


def line_of_sight(seconds):
    return satellite.at(scale.utc(2024, 3, 20, 0, 0, seconds)).frame_xyz(itrs).m - STATION


day = np.arange(600.0, 85000.0, 20.0)
nearest = day[np.linalg.norm(line_of_sight(day), axis=0).argmin()]
epochs = nearest + np.arange(-150.0, 150.0, 0.05)
one_way = np.zeros_like(epochs)
for _ in range(3):
    # Being early is a turn of the orbit, and not of the Earth.
    position = satellite.at(scale.utc(2024, 3, 20, 0, 0, epochs + one_way + early_s)).position.m
    turn = itrs.rotation_at(scale.utc(2024, 3, 20, 0, 0, epochs + one_way))
    one_way = np.linalg.norm(np.einsum("ijn,jn->in", turn, position) - STATION, axis=0) / LIGHT_SPEED
rng = np.random.default_rng(1)
is_noise = rng.random(len(epochs)) < 0.7
flights = 2 * one_way + np.where(is_noise, rng.uniform(-3e-7, 4e-7, len(epochs)) + 1e-9 * (epochs - nearest), 0)
for epoch, flight in zip(epochs, flights + rng.normal(0, 5e-11, len(epochs)), strict=True):
    print(f"{epoch:.7f} {flight:.12f}")
