"""The console's page in Chromium, on the paced virtual B210: refreshes, overflows and memory. Linux only.

It runs for ten minutes, or for as many as are given, and measures a stop every half minute.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from harness import RFWALK, Targets

from rfwalk.acquisition.waveform import transmit_period
from rfwalk.campaigns.signal_settings import Waveform

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.console import Client, chromium, page_at
from support.virtual_b210 import read_log, virtual_args, virtual_b210_environment
from support.walks import write_plan

STOP_EVERY_S = 30
WINDOW_S = 10
WARM_UP_STOPS = 6
# A refresh is a painting of the spectrum with a frame that was not painted before.
COUNT_REFRESHES = """async () => {
    const { model } = await import("./static/model.js");
    const context = document.getElementById("spectrum").getContext("2d"), clear = context.clearRect;
    let painted = null;
    window.refreshesMs = [];
    context.clearRect = (...box) => {
        if (model.live && model.live.number !== painted) window.refreshesMs.push(performance.now());
        painted = model.live?.number ?? painted;
        clear.apply(context, box);
    };
}"""


def footprint(console: psutil.Process, devtools) -> np.ndarray:
    """Megabytes of the console with UHD's process, and of the page's heap; and the former's CPU seconds."""
    processes = [console, *console.children(recursive=True)]
    devtools.send("HeapProfiler.collectGarbage")
    heap_mb = devtools.send("Runtime.getHeapUsage")["usedSize"] / 1e6
    resident_mb = sum(each.memory_info().rss for each in processes) / 1e6
    return np.array([resident_mb, heap_mb, sum(sum(each.cpu_times()[:2]) for each in processes)])


def watch(targets: Targets, client: Client, console: psutil.Process, *, minutes: float) -> None:
    with chromium() as browser, page_at(browser, client.url) as page:
        # The fit loads its libraries at the fifth point, which is no leak.
        for stop in range(1, WARM_UP_STOPS + 1):
            client.measure(stop)
        page.locator("#fit", has_text=f"{WARM_UP_STOPS} points").wait_for()
        devtools = page.context.new_cdp_session(page)
        page.evaluate(COUNT_REFRESHES)
        start_s, footprints, times_ms = time.monotonic(), [footprint(console, devtools)], []
        for count in range(1, round(60 * minutes / STOP_EVERY_S) + 1):
            page.keyboard.press("Space")
            page.wait_for_timeout(1e3 * max(start_s + count * STOP_EVERY_S - time.monotonic(), 0))
            times_ms += page.evaluate("window.refreshesMs.splice(0)")
            footprints.append(footprint(console, devtools))
        elapsed_s = time.monotonic() - start_s
    state, early, last = client.get("state"), footprints[len(footprints) // 5], footprints[-1]
    edges_s = np.arange(0, elapsed_s - 1, WINDOW_S)
    rates = np.histogram((np.array(times_ms) - times_ms[0]) / 1e3, edges_s)[0] / WINDOW_S
    print(f"{elapsed_s:.0f} s, {state['stops_done'] - WARM_UP_STOPS} stops, load {os.getloadavg()[1]:.1f}")
    print(f"console and UHD: {(last[2] - footprints[0][2]) / elapsed_s:.0%} of a core")
    print(f"console and UHD: {early[0]:.0f} to {last[0]:.0f} MB; page: {early[1]:.2f} to {last[1]:.2f} MB")
    targets.at_least("refreshes a second", len(times_ms) / elapsed_s, 10)
    targets.at_least(f"refreshes a second, in the worst {WINDOW_S} s", rates.min(), 10)
    targets.at_most("overflows that the console saw", state["overflows"], 0)
    targets.at_most("the console's memory at the end, over that at a fifth", last[0] / early[0], 1.05)
    targets.at_most("growth of the page's heap since then, MB", last[1] - early[1], 1)


def main() -> None:
    minutes = float(sys.argv[1]) if len(sys.argv) > 1 else 10
    targets = Targets()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        transmit_period(Waveform()).tofile(signal := folder / "signal.cf32")
        args = virtual_args(paced=1, rx_file=signal, rx_file_freq=580e6, log=folder / "log")
        changes = {"radio": {"device": "usrp", "args": args}, "readings": 10, "reading_s": 0.1}
        plan = write_plan(folder, changes, distances_m=range(2, 1000, 2))
        command = [
            *RFWALK,
            "console",
            plan,
            "--out",
            folder / "c.h5",
            "--port",
            "0",
            "--json",
            "--no-browser",
        ]
        environment = os.environ | virtual_b210_environment()
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as process:
            try:
                client = Client(json.loads(process.stdout.readline())["url"])
                watch(targets, client, psutil.Process(process.pid), minutes=minutes)
            finally:
                process.terminate()
        errors = sum(entry["event"] == "rx_error" for entry in read_log(folder / "log"))
        targets.at_most("overflows and time-outs in the radio's own log", errors, 0)
    targets.finish()


if __name__ == "__main__":
    main()
