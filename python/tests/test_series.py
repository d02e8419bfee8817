"""Screening, against exhaustive search and SciPy."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import slrnp
from scipy.stats import sigmaclip

VALUES = [10, 11, 9] * 4 + [54]


def meets(values, sigma_max, delta):
    low, high = values.max() - delta, values.min() + delta
    return low <= high and np.sqrt(np.mean((values - np.clip(values.mean(), low, high)) ** 2)) <= sigma_max


@pytest.mark.parametrize("seed", range(20))
def test_no_larger_set_meets_the_limits(seed):
    values = np.random.default_rng(seed).standard_t(2, 10)
    kept = slrnp.screen(values, 0.7, 1.2, min_kept=1).kept
    assert meets(values[kept], 0.7, 1.2)
    assert not any(meets(np.array(more), 0.7, 1.2) for more in itertools.combinations(values, kept.sum() + 1))


def test_the_sigma_clip_is_scipys():
    values = np.random.default_rng(1).standard_t(3, 5000)
    assert np.array_equal(values[slrnp.screen(values, 1, 3, method="sigma-clip").kept], sigmaclip(values, 3, 3).clipped)


@pytest.mark.parametrize(
    "values",
    [
        VALUES,
        tuple(VALUES),
        np.array(VALUES, np.uint8),
        np.array(VALUES, ">f4"),
        np.repeat(np.array(VALUES[::-1], float), 3)[::-3],
        np.frombuffer(b"x" + np.array(VALUES, float).tobytes(), offset=1),
        pd.Series(VALUES),
    ],
)
def test_any_row_of_numbers_serves(values):
    found = pickle.loads(pickle.dumps(slrnp.screen(values)))
    assert (found.kept.tolist(), found.center, found.trend) == ([True] * 12 + [False], 10, None)


@pytest.mark.parametrize(
    ("values", "keywords", "cause"),
    [
        ([], {}, "no values"),
        ([1, np.nan], {}, "index 1"),
        ([1, None], {"sigma_max": 1}, "index 1"),
        ([[1, 2]], {}, "one dimension"),
        (3.0, {}, "one dimension"),
        ([1j], {}, "real"),
        (["1"], {}, "real"),
        (np.ma.masked_equal(VALUES, 54), {}, "masked"),
        (VALUES, {"times": [1, 2]}, "2 times and 13 values"),
        (VALUES, {"times": [np.inf] * 13, "degree": 1}, "index 0"),
        (VALUES, {"sigma_max": np.nan}, "1e-100"),
        (VALUES, {"sigma_max": 0.01}, "no 10 values"),
        (VALUES, {"degree": 12}, "at least 14"),
        (VALUES, {"degree": 1, "trend": "steps"}, "polynomial"),
        (VALUES, {"method": "best"}, "bernese"),
    ],
)
def test_what_cannot_be_screened_is_a_value_error(values, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        slrnp.screen(values, **keywords)


def test_a_trend_and_a_step_are_found_among_outliers():
    rng = np.random.default_rng(1)
    days = np.arange(400)
    noise = rng.normal(size=400) + 50 * (days % 10 == 3)
    found = slrnp.screen(0.01 * days**2 + noise, times=np.datetime64("2024-01-01") + days, trend="polynomial")
    assert found.degree == 2
    assert np.abs(found.trend - 0.01 * days**2).max() < 0.5
    steps = slrnp.screen(7.5 * (days >= 250) + noise, trend="steps").steps
    assert steps["index"].tolist() == [250]
    assert abs(steps["size"][0] - 7.5) < 3 * steps["error"][0] < 0.5
