from pathlib import Path

import numpy as np
import pytest

from rfwalk.tools.figures.signal import constellation_figure, delay_profile_figure
from support import shared, signals

PN_511 = ["--set", "pn_order=9", "--set", "taps=9,5", "--set", "roll_off=0.25"]


@pytest.fixture
def recording(tmp_path):
    samples = signals.received(np.random.default_rng(7), snr_db=14, seconds=0.1, offset_hz=800)
    return signals.write_recording(tmp_path / "walk", [samples])


def test_json_and_table(rfwalk, recording):
    assert rfwalk("demodulate", recording, "--json").json == {
        "locked": True,
        "bits": 7 * 1023,
        "bit_errors": 0,
        "bit_error_rate": 0,
        "evm_percent": pytest.approx(10, rel=0.05),
        "carrier_offset_hz": pytest.approx(800, abs=1),
    }
    assert "+800 Hz" in rfwalk("demodulate", recording).stdout


def test_out_writes_the_bits_or_the_constellation(rfwalk, recording):
    for name in "bits.txt", "bits.bin", "symbols.svg":
        rfwalk("demodulate", recording, "--out", name)
    lines = Path("bits.txt").read_text().splitlines()
    assert [len(line) for line in lines] == [1023] * 7
    assert all(line in "".join(map(str, signals.default_bits())) * 2 for line in lines)
    assert "".join(map(str, Path("bits.bin").read_bytes())) == "".join(lines)
    assert "Simulated data" in Path("symbols.svg").read_text(encoding="utf-8")


def test_bad_input_is_named_and_leaves_no_file(rfwalk, recording, tmp_path):
    assert ".png" in rfwalk("demodulate", recording, "--out", "bits.doc", status=2).stderr
    assert "pn_order" in rfwalk("demodulate", recording, "--set", "order=9", status=2).stderr
    short = signals.write_recording(tmp_path / "short", [np.ones(100)])
    assert "short.sigmf-meta: 100 samples" in rfwalk("demodulate", short, "--out", "b.txt", status=2).stderr
    assert not list(tmp_path.glob("*.txt"))


@pytest.mark.parametrize("link", ["honors-to-hospital", "hospital-to-honors"])
def test_real_captures_lock_with_their_own_code_only(rfwalk, link):
    path = shared(f"data/iq/powder-bpsk-pn511/{link}.sigmf-meta")
    result = rfwalk("demodulate", path, *PN_511, "--json").json
    assert (result["locked"], result["bit_errors"]) == (True, 0)
    assert not rfwalk("demodulate", path, "--json").json["locked"]


@pytest.mark.parametrize("name", ["cu8-adsb/modes1", "sigmf-ci16-nbiot/nbiot"])
def test_other_real_signals_are_neither_locked_nor_detected(rfwalk, name):
    path = shared(f"data/iq/{name}.sigmf-meta")
    printed = rfwalk("demodulate", path, "--json", "--out", "none.png")
    assert (printed.json["locked"], printed.json["evm_percent"]) == (False, None)
    assert "No lock" in printed.stderr
    assert not rfwalk("power", path, "--method", "correlation", "--json").json["detected"]


def test_figures_draw_what_they_are_given():
    (axes,) = delay_profile_figure([2, 0, 0.2], delay_step_s=5e-6, simulated=False).axes
    assert axes.lines[0].get_xydata() == pytest.approx(np.array([[0, 0], [10, -10]]))
    (axes,) = constellation_figure([1 + 2j], simulated=False).axes
    assert axes.lines[0].get_xydata().tolist() == [[1, 2]]
    assert (
        delay_profile_figure([], delay_step_s=1, simulated=False).axes[0].texts[0].get_text()
        == "Not detected"
    )
