import pytest

from rfwalk.campaigns.calibration import Calibration, Entry, linearity_db, offset_at


def entry(frequency_mhz, gain_db, offset_db, input_dbm=-60):
    rss_dbfs = input_dbm + gain_db - offset_db
    return Entry(
        serial="A", port="RX2", frequency_mhz=frequency_mhz, radio_gain_db=gain_db, rss_dbfs=rss_dbfs,
        input_dbm=input_dbm,
    )  # fmt: skip


def test_offsets_are_interpolated_over_gain_and_between_near_frequencies():
    entries = [entry(500, 20, 1), entry(500, 40, 3), entry(600, 20, 5), entry(600, 40, 7)]
    between = offset_at(entries, frequency_mhz=525, radio_gain_db=30)
    assert (between.offset_db, between.gain_is_covered) == (pytest.approx(3), True)
    beyond = offset_at(entries, frequency_mhz=500, radio_gain_db=60)
    assert (beyond.offset_db, beyond.gain_is_covered) == (pytest.approx(3), False)


@pytest.mark.parametrize(("known_mhz", "asked_mhz"), [([500], 580), ([500, 900], 580), ([1250, 1350], 1290)])
def test_a_far_frequency_or_another_gain_table_is_not_calibrated(known_mhz, asked_mhz):
    assert offset_at([entry(f, 40, 0) for f in known_mhz], frequency_mhz=asked_mhz, radio_gain_db=40) is None


def test_linearity_compares_levels_and_a_repeat_replaces_its_forerunner():
    calibration = Calibration().with_entries([entry(580, 40, 9), entry(580, 40, 1)])
    assert linearity_db(calibration.current()) is None
    calibration = calibration.with_entries([entry(580, 40, 1.7, input_dbm=-40)])
    assert linearity_db(calibration.current()) == pytest.approx(0.7)
    assert (
        calibration.for_receiver(serial="B", port="RX2")
        == calibration.for_receiver(serial="A", port="TX/RX")
        == []
    )
