"""A made-up year of load and wind, the same for the same seed. Nothing here was measured."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...kernels.arrays import Floats

PERIODS = 17_520  # the half-hours of 2030
START = np.datetime64("2030-01-01T00:00")

_HOURS = np.arange(PERIODS) / 2
_WINTER = np.cos(2 * np.pi * (_HOURS / 24 - 15) / 365)  # 1 in mid January, -1 in mid July

# A turbine's power curve, in m/s.
_CUT_IN, _RATED, _CUT_OUT = 3.0, 12.0, 25.0


def load_shape(seed: int) -> Floats:
    """Return each half-hour's load over the year's peak.

    Mornings, evenings, weekdays and winter are high, and spells of weather come on top.
    """
    random = np.random.default_rng([seed, 0])
    hour = _HOURS % 24

    def bump(centre: float, width: float) -> Floats:
        distance = (hour - centre + 12) % 24 - 12
        return np.exp(-0.5 * (distance / width) ** 2)

    daily = (
        1 - 0.24 * bump(3.5, 2.8) + 0.05 * bump(10, 2) + (0.08 + 0.04 * _WINTER) * bump(18.5, 1.8)
    )
    weekday = (_HOURS // 24 + 1) % 7  # the year starts on a Tuesday
    weekly = np.select([weekday == 5, weekday == 6], [0.93, 0.90], 1.0)
    seasonal = 1 + 0.08 * _WINTER + 0.03 * (2 * _WINTER**2 - 1)  # cooling lifts the summer
    weather = 0.025 * _spells(random, 72, 1)[:, 0] + 0.006 * _spells(random, 2, 1)[:, 0]
    load = daily * weekly * seasonal * (1 + weather)
    shape: Floats = load / load.max()
    return shape


def wind_availability(farms: int, seed: int) -> Floats:
    """Return (half-hour, farm) output over capacity. The farms share half of their weather."""
    random = np.random.default_rng([seed, 1])
    # Two normal components make a speed with the usual Rayleigh distribution.
    east, north = (
        (_spells(random, 40, 1) + _spells(random, 16, farms)) / np.sqrt(2) for _ in range(2)
    )
    speed = np.hypot(east, north) * (6.2 + 0.9 * _WINTER[:, None])
    power = np.clip((speed**3 - _CUT_IN**3) / (_RATED**3 - _CUT_IN**3), 0, 1)
    return np.where(speed < _CUT_OUT, power, 0.0)


def write_series(
    path: Path,
    columns: Mapping[str, Floats],
    decimals: int,
    start: np.datetime64 = START,
    minutes: int = 30,
) -> None:
    """Write a series table: a time column, then `columns`."""
    values = np.column_stack(list(columns.values()))
    times = start + np.arange(len(values)) * np.timedelta64(minutes, "m")
    row = "%s" + f",%.{decimals}f" * len(columns)
    lines = [",".join(["time", *columns])]
    for time, numbers in zip(np.datetime_as_string(times), values.tolist(), strict=True):
        lines.append(row % (time.replace("T", " "), *numbers))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _spells(random: np.random.Generator, memory_hours: float, count: int) -> Floats:
    """Return (half-hour, count) standard normal noise that forgets its past in `memory_hours`."""
    kept = np.exp(-0.5 / memory_hours)
    noise = random.standard_normal((PERIODS, count))
    noise[1:] *= np.sqrt(1 - kept**2)
    for period in range(1, PERIODS):
        noise[period] += kept * noise[period - 1]
    return noise
