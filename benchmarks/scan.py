"""How often a scan is wrong, on simulated sweep files and on the simulated radio."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from harness import Targets

from rfwalk.acquisition.scan.rasters import ScanOptions
from rfwalk.acquisition.scan.run import scan_file, scan_radio
from rfwalk.hardware.simulated import Air, Channel, SimulatedReceiver

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.scan import centre_mhz, write_sweep

NOISE_DBM_PER_HZ = -166
CHANNELS = np.arange(21, 61)


def draw_signals(random):
    """10 to 100 % of the channels are used: by television at 0 to 50 dB, or a microphone at 6 to 30 dB."""
    used = random.choice(CHANNELS, random.integers(4, 41), replace=False).tolist()
    return {
        number: (centre_mhz(number) + random.uniform(-3.5, 3.5), 0.2, random.uniform(6, 30))
        if random.random() < 0.2
        else (centre_mhz(number), 7.6, random.uniform(0, 50))
        for number in used
    }


def by_radio(signals, seed):
    channel = Channel(seed=seed, droop_db=3, dc_dbfs=-40)
    receiver = SimulatedReceiver(channel, sample_rate_hz=8e6, period=np.ones(8, np.complex64), paced=False)
    stations = [
        (middle * 1e6, width * 1e6, NOISE_DBM_PER_HZ + 10 * np.log10(width * 1e6) + over_db)
        for middle, width, over_db in signals
    ]
    receiver.set_air(Air(stations=stations))
    return scan_radio(receiver, ScanOptions())


def by_file(**options):
    def scan(signals, seed):
        with tempfile.TemporaryDirectory() as folder:
            return scan_file(write_sweep(Path(folder), signals, seed=seed, **options), ScanOptions())

    return scan


def main():
    targets = Targets()
    for name, scan, trials, most_missed_percent in (
        ("radio", by_radio, 10, 0),
        ("file, 125 kHz bins, 200 averages", by_file(bin_hz=125e3, averages=200), 200, 0.1),
        ("file, 1 MHz bins, 2000 averages", by_file(), 200, 0.1),
        ("file, 1 MHz bins, not averaged", by_file(averages=1), 200, 1),
    ):
        counts = Counter()
        for seed in range(trials):
            signals = draw_signals(np.random.default_rng(seed))
            counts.update(
                (one.channel in signals, one.state) for one in scan(signals.values(), seed).channels
            )
        used, free = (sum(n for (on_air, _), n in counts.items() if on_air == kind) for kind in (True, False))
        print(
            f"{name}: {used} used channels, {free} free, {100 * counts[False, 'vacant'] / free:.1f} % found"
        )
        targets.at_most(
            "  used but called vacant, %", 100 * counts[True, "vacant"] / used, most_missed_percent
        )
        targets.at_most("  free but called occupied, %", 100 * counts[False, "occupied"] / free, 1)
    targets.finish()


if __name__ == "__main__":
    main()
