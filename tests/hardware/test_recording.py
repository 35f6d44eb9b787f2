import json
import math
import os
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from rfwalk.hardware.errors import HardwareInputError
from rfwalk.hardware.radio import capture
from rfwalk.hardware.recording import RecordingReceiver
from support import shared
from support.bins import RATE_HZ, mean_dbfs, write_sigmf

RAMP = (np.arange(100) / 128 * (1 - 0.5j)).astype(np.complex64)


def played(path, block_samples=64):
    with closing(RecordingReceiver(path)) as receiver:
        return np.concatenate([block.samples for block in receiver.stream(block_samples)])


@pytest.mark.parametrize(
    ("datatype", "numpy_type", "parts", "expected"),
    [
        ("cf32_le", "<f4", [0.5, -0.25], 0.5 - 0.25j),
        ("cf32_be", ">f4", [0.5, -0.25], 0.5 - 0.25j),
        ("cf64_le", "<f8", [0.5, -0.25], 0.5 - 0.25j),
        ("ci16_le", "<i2", [16384, -32768], 0.5 - 1j),
        ("ci16_be", ">i2", [16384, -32768], 0.5 - 1j),
        ("ci8", "i1", [64, -128], 0.5 - 1j),
        ("cu8", "u1", [255, 0], 1 - 1j),
    ],
)
def test_each_type_is_scaled_to_a_full_scale_of_one(tmp_path, datatype, numpy_type, parts, expected):
    samples = played(write_sigmf(tmp_path / "x", np.array(parts, numpy_type), datatype=datatype))
    assert samples.dtype == np.complex64
    assert samples == pytest.approx([expected])


@pytest.mark.parametrize(
    ("name", "dbfs"), [("cu8-adsb/modes1", -14.193), ("sigmf-ci16-nbiot/nbiot", -40.485)]
)
def test_real_recordings_have_their_reference_power(name, dbfs):
    assert mean_dbfs(played(shared(f"data/iq/{name}.sigmf-meta"), 50_000)) == pytest.approx(dbfs, abs=0.001)


@pytest.mark.parametrize("name", ["x.1.sigmf-meta", "x.1.sigmf-data", "x.1"])
def test_any_name_of_the_pair_opens_it(tmp_path, name):
    write_sigmf(tmp_path / "x.1", RAMP)
    assert np.array_equal(played(tmp_path / name), RAMP)


def test_an_archive_from_the_sigmf_library(tmp_path):
    sigmf.fromfile(str(write_sigmf(tmp_path / "x", RAMP))).archive(str(tmp_path / "packed.sigmf"))
    assert np.array_equal(played(tmp_path / "packed.sigmf"), RAMP)


@pytest.mark.parametrize("header_bytes", [0, 3, 44])
def test_large_blocks_are_right_and_may_be_kept_and_changed(tmp_path, header_bytes):
    samples = np.arange(700_000).astype(np.complex64)
    data = np.frombuffer(bytes(header_bytes) + samples.tobytes() + bytes(5), np.uint8)
    path = write_sigmf(tmp_path / "x", data, captures=[{"core:header_bytes": header_bytes}], trailing_bytes=5)
    with closing(RecordingReceiver(path)) as receiver:
        first = capture(receiver, 300_001).samples
    first *= 2
    assert np.array_equal(first, 2 * samples[:300_001])
    assert np.array_equal(played(path, 300_001), samples)


def test_a_new_stream_goes_on_and_each_segment_keeps_its_time(tmp_path):
    captures = [
        {"core:sample_start": 0, "core:datetime": "2025-11-15T17:34:32.250000000Z"},
        {"core:sample_start": 70, "core:datetime": "2025-11-15T17:35:32.250Z"},
    ]
    start_s = datetime(2025, 11, 15, 17, 34, 32, 250_000, UTC).timestamp()
    with closing(
        RecordingReceiver(write_sigmf(tmp_path / "x", RAMP, captures=captures, sample_rate=10))
    ) as receiver:
        blocks = [capture(receiver, 40) for _ in range(4)]
        assert (receiver.frequency_hz, receiver.sample_count, receiver.repeating) == (None, 100, False)
    assert blocks.pop() is None
    assert [block.time_s - start_s for block in blocks] == [0, 4, 61]
    assert np.array_equal(blocks[2].samples, RAMP[80:])


def test_time_runs_on_through_samples_that_the_recorder_lost(tmp_path):
    captures = [
        {"core:sample_start": 0, "core:global_index": 500, "core:datetime": "1970-01-01T00:01:40Z"},
        {"core:sample_start": 40, "core:global_index": 840},
        {"core:sample_start": 80},
    ]
    path = write_sigmf(tmp_path / "x", RAMP, captures=captures, sample_rate=10)
    with closing(RecordingReceiver(path)) as receiver:
        assert [block.time_s for block in receiver.stream(40)] == [100, 134, 138]


@pytest.mark.parametrize(("hardware", "simulated"), [(None, False), ("B210", False), ("Simulated", True)])
def test_its_hardware_can_say_that_it_is_simulated(tmp_path, hardware, simulated):
    with closing(RecordingReceiver(write_sigmf(tmp_path / "x", RAMP, hw=hardware))) as receiver:
        assert receiver.info.simulated is simulated


def test_a_loop_gives_whole_blocks_and_says_when_it_repeats(tmp_path):
    with closing(RecordingReceiver(write_sigmf(tmp_path / "x", RAMP), loop=True)) as receiver:
        assert math.isnan(capture(receiver, 100).time_s)
        assert not receiver.repeating
        assert np.array_equal(capture(receiver, 250).samples, np.resize(RAMP, 250))
        assert receiver.repeating


def test_it_tunes_only_to_its_own_frequency_and_has_no_gain(tmp_path):
    with closing(RecordingReceiver(write_sigmf(tmp_path / "x", RAMP))) as receiver:
        assert (receiver.info.gain_range_db, receiver.info.sample_rate_hz) == (None, RATE_HZ)
        assert receiver.tune(frequency_hz=580e6, gain_db=40).gain_db is None
        with pytest.raises(HardwareInputError, match=r"frequencies_mhz = \[580\]"):
            receiver.tune(frequency_hz=581e6, gain_db=40)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"datatype": "rf32_le"}, "samples are real"),
        ({"datatype": "complex"}, "Give a SigMF type"),
        ({"num_channels": 2}, "2 channels"),
        ({"sample_rate": None}, "core:sample_rate is missing"),
        ({"sample_rate": "3e5"}, "without quotes"),
        ({"trailing_bytes": 3}, "truncated"),
        ({"trailing_bytes": 800}, "holds no samples"),
        ({"sha512": "00"}, "does not match core:sha512"),
        ({"dataset": "other.bin"}, "other.bin, are missing"),
        ({"annotations": [{"core:sample_start": 90, "core:sample_count": 20}]}, "describes 110 samples"),
        ({"captures": [{"core:frequency": 5e8}, {"core:frequency": 6e8}]}, "retuned"),
        ({"captures": [{"core:datetime": "noon"}]}, "core:datetime"),
    ],
)
def test_a_faulty_recording_is_refused_with_its_name_and_the_cause(tmp_path, options, message):
    with pytest.raises(HardwareInputError, match=f"x.sigmf-meta: .*{message}"):
        RecordingReceiver(write_sigmf(tmp_path / "x", RAMP, **options))


def test_a_file_cut_short_while_it_plays(tmp_path):
    with closing(RecordingReceiver(write_sigmf(tmp_path / "x", RAMP))) as receiver:
        os.truncate(tmp_path / "x.sigmf-data", 80)
        with pytest.raises(HardwareInputError, match="cut short"):
            capture(receiver, 50)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_in_any_usual_encoding(tmp_path, encoding):
    path = write_sigmf(tmp_path / "x", RAMP, author="Estévez")
    path.write_text(json.dumps(json.loads(path.read_text()), ensure_ascii=False), encoding)
    assert np.array_equal(played(path), RAMP)


@given(st.binary(), st.sampled_from(["x.sigmf-meta", "x.sigmf", "y.wav"]))
def test_a_foreign_file_is_refused(tmp_path, content, name):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(HardwareInputError, match=name):
        RecordingReceiver(tmp_path / name)


VALUES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.lists(st.integers())
GLOBAL_KEYS = ["datatype", "sample_rate", "num_channels", "offset", "dataset", "sha512", "trailing_bytes"]
CAPTURE_KEYS = ["core:sample_start", "core:frequency", "core:datetime", "core:header_bytes"]


@given(
    st.dictionaries(st.sampled_from(GLOBAL_KEYS), VALUES, max_size=1),
    st.lists(st.dictionaries(st.sampled_from(CAPTURE_KEYS), VALUES, max_size=2), max_size=2) | VALUES,
)
def test_any_metadata_plays_or_is_refused(tmp_path, top, captures):
    try:
        samples = played(write_sigmf(tmp_path / "x", RAMP, captures=captures, **top))
    except HardwareInputError:
        return
    assert 0 < samples.size <= RAMP.size
