"""Made-up sweep files. A signal is its centre and width in MHz, and its density in dB over the noise."""

import numpy as np

ROW_MHZ = 5


def centre_mhz(eu_channel):
    return 306 + 8 * eu_channel


def television(eu_channel, over_noise_db):
    return centre_mhz(eu_channel), 7.6, over_noise_db


def write_sweep(
    folder, signals, *, bin_hz=1e6, low_mhz=470, high_mhz=790, averages=2000, passes=1, once=(), seed=1
):
    """The signals in `once` are on the air for the first pass only."""
    random = np.random.default_rng(seed)
    edges_mhz = np.linspace(low_mhz, high_mhz, round((high_mhz - low_mhz) * 1e6 / bin_hz) + 1)
    rows = []
    for number in range(passes):
        power = np.ones(edges_mhz.size - 1)
        for middle_mhz, width_mhz, level_db in [*signals, *(() if number else once)]:
            inside_mhz = np.diff(edges_mhz.clip(middle_mhz - width_mhz / 2, middle_mhz + width_mhz / 2))
            power += 10 ** (level_db / 10) * inside_mhz * 1e6 / bin_hz
        levels_db = -40 + 10 * np.log10(power * random.gamma(averages, 1 / averages, power.size))
        for index, row_db in enumerate(levels_db.reshape((high_mhz - low_mhz) // ROW_MHZ, -1)):
            low_hz = (low_mhz + index * ROW_MHZ) * 10**6
            start = f"2024-06-15, 12:00:00, {low_hz}, {low_hz + ROW_MHZ * 10**6}, {bin_hz:.2f}, {averages}"
            rows.append(", ".join([start, *(f"{level_db:.2f}" for level_db in row_db)]))
    path = folder / "sweep.csv"
    path.write_text("\n".join(rows) + "\n")
    return path
