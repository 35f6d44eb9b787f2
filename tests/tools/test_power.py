import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.signal_settings import Estimator, Waveform
from rfwalk.tools.signals import signal_settings
from support import shared
from support.bins import db, noise, pn_signal, write_sigmf


def recording(folder, *, dbfs, offset_hz=900, count=150_000, **options):
    floor = noise(np.random.default_rng(2), count, dbfs=-60)
    return write_sigmf(folder / "x", floor + pn_signal(count, dbfs=dbfs, offset_hz=offset_hz), **options)


@pytest.mark.parametrize("method", ["bins", "correlation"])
def test_the_json_holds_the_known_truth(rfwalk, tmp_path, method):
    printed = rfwalk("power", recording(tmp_path, dbfs=-40), "--method", method, "--json")
    result = printed.json
    assert (result["detected"], result["method"], printed.stderr) == (True, method, "")
    assert result["power_dbfs"] == pytest.approx(-40, abs=0.1)
    assert result["bin_mean_dbfs"] == pytest.approx(-40 - db(401), abs=0.1)
    assert result["noise_dbfs"] == pytest.approx(-60 + db(401 / 1024), abs=0.2)
    assert result["carrier_offset_hz"] == pytest.approx(900, abs=5)
    assert result["rms_delay_spread_s"] is None


def test_what_the_bins_miss_correlation_finds(rfwalk, tmp_path):
    path = recording(tmp_path, dbfs=-85)
    missed = rfwalk("power", path, "--json").json
    assert (missed["detected"], missed["carrier_offset_hz"]) == (False, None)
    assert missed["power_dbfs"] == missed["limit_dbfs"] > -85
    assert "not detected; the limit is -7" in rfwalk("power", path).stdout
    found = rfwalk("power", path, "--set", "method=correlation", "--json").json
    assert found["power_dbfs"] == pytest.approx(-85, abs=1.5)


def test_the_whole_of_a_long_recording_counts(rfwalk, tmp_path):
    samples = np.zeros(3_000_000, np.complex64)
    samples[-300_000:] = pn_signal(300_000, dbfs=-30)
    result = rfwalk("power", write_sigmf(tmp_path / "x", samples), "--json").json
    assert result["power_dbfs"] == pytest.approx(-40, abs=0.05)


@pytest.mark.parametrize("options", [[], ["--set", "taps=9,5", "--set", "waveform.roll_off=0.25"]])
@pytest.mark.parametrize(("link", "dbfs"), [("honors-to-hospital", -61.451), ("hospital-to-honors", -61.598)])
def test_the_real_captures(rfwalk, link, dbfs, options):
    path = shared(f"data/iq/powder-bpsk-pn511/{link}.sigmf-meta")
    assert rfwalk("power", path, *options, "--json").json["power_dbfs"] == pytest.approx(dbfs, abs=0.6)


@pytest.mark.parametrize(("datatype", "numpy_type"), [("ci16_le", "<i2"), ("ci8", "i1"), ("cu8", "u1")])
@pytest.mark.parametrize("end", ["min", "max"])
def test_clipping_is_seen_at_each_types_full_scale(rfwalk, tmp_path, datatype, numpy_type, end):
    parts = np.full(4096, 100, numpy_type)
    assert not rfwalk("power", write_sigmf(tmp_path / "x", parts, datatype=datatype), "--json").json[
        "clipped"
    ]
    parts[77] = getattr(np.iinfo(numpy_type), end)
    assert "full scale" in rfwalk("power", write_sigmf(tmp_path / "x", parts, datatype=datatype)).stderr


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"dbfs": 40}, "not scaled"),
        ({"dbfs": -40, "offset_hz": 11e3}, "--set max_offset_ppm=19"),
        ({"dbfs": -40, "captures": []}, "no core:frequency"),
    ],
)
def test_a_doubtful_reading_gets_a_warning(rfwalk, tmp_path, options, warning):
    assert warning in rfwalk("power", recording(tmp_path, **options)).stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "fft_lenght=256"], 'Did you mean "fft_length"'),
        (["--set", "roll_off=2"], "roll_off"),
        (["--set", "taps=9,3"], "no maximal-length sequence"),
        (["--set", "fft_length=8192"], "x.sigmf-meta: There are too few samples"),
    ],
)
def test_bad_options(rfwalk, tmp_path, options, message):
    assert message in rfwalk("power", recording(tmp_path, dbfs=-40, count=5000), *options, status=2).stderr


@given(
    st.sampled_from([*Waveform.model_fields, *Estimator.model_fields]) | st.text(), st.text("0129,.[]-e²x ")
)
def test_any_setting_is_taken_or_refused(key, value):
    try:
        waveform, estimator = signal_settings([f"{key}={value}"])
    except InputError:
        return
    assert key.strip() in waveform.model_fields_set | estimator.model_fields_set
