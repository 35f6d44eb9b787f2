import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfwalk.hardware.position.nmea import Epochs, SentenceReader
from support.position import gga, rmc, sentence

NOON_S = 1_718_452_800  # 2024-06-15 12:00 UTC
MIDNIGHT_S = NOON_S + 43_200


def fixes(data):
    epochs = Epochs()
    return [epochs.add(one) for one in SentenceReader().feed(data)]


def test_the_sentences_of_an_epoch_make_one_fix():
    fix = fixes(
        sentence("GNRMC,120000.50,A,3345.0000,S,15130.0000,E,0.1,0.0,150624,,,F,V")
        + sentence("GNGGA,120000.50,3345.0000,S,15130.0000,E,5,14,0.7,-12.5,M,22.0,M,1.0,0001")
    )[-1]
    assert (fix.latitude, fix.longitude, fix.altitude_m) == (-33.75, 151.5, -12.5)
    assert (fix.time_s, fix.time_of_day_s) == (NOON_S + 0.5, 43_200.5)
    assert (fix.quality, fix.satellites, fix.hdop) == ("rtk-float", 14, 0.7)


def test_gns_takes_the_best_of_its_constellations():
    (fix,) = fixes(sentence("GNGNS,120000,4830.0,N,00315.0,W,NDA,11,0.9,20.0,47.0,,"))
    assert (fix.latitude, fix.longitude, fix.altitude_m, fix.quality) == (48.5, -3.25, 20, "dgps")


@pytest.mark.parametrize(
    "data",
    [
        gga(NOON_S, quality=0),
        rmc(NOON_S, status="V"),
        gga(NOON_S, 0, 0),
        gga(NOON_S) + rmc(NOON_S, status="V"),
        sentence("GPRMC,120000,A,4830.0,N,00315.0,W,0,0,150624,,,N"),
        sentence("GPGLL,4830.0,N,00315.0,W,120000,V"),
        sentence("GNGNS,120000,4830.0,N,00315.0,W,NN,00,,,,,"),
        sentence("GPGGA,120000,4875.0,N,00315.0,W,1,07,1.2,5,M,,,,"),
        sentence("GPGGA,120000,9130.0,N,00315.0,W,1,07,1.2,5,M,,,,"),
        sentence("GPGGA,120000,4830.0,,00315.0,W,1,07,1.2,5,M,,,,"),
    ],
)
def test_no_fix_gives_no_position(data):
    assert fixes(data)[-1] is None


def test_a_wrong_checksum_and_a_makers_own_sentence_are_passed_over():
    reader = SentenceReader()
    data = gga(NOON_S).replace(b"4830", b"4831") + sentence("PGRMC,A,218.8,100,,,,,,A,3,1,2,4,30")
    assert list(reader.feed(data)) == []
    assert reader.damaged == 1


def test_the_date_is_carried_over_midnight():
    assert fixes(rmc(MIDNIGHT_S - 1) + gga(MIDNIGHT_S + 1))[-1].time_s == MIDNIGHT_S + 1


def test_a_date_that_turns_a_moment_late_is_put_right():
    assert fixes(rmc(MIDNIGHT_S - 1) + rmc(MIDNIGHT_S - 86_400))[-1].time_s == MIDNIGHT_S


def test_a_date_given_without_a_fix_is_not_believed():
    data = rmc(NOON_S, status="V") + sentence("GPZDA,120000,06,01,1980,,") + gga(NOON_S + 1)
    assert fixes(data)[-1].time_s is None


@given(
    latitude=st.floats(0.001, 90) | st.floats(-90, -0.001),
    longitude=st.floats(-180, 180),
    talker=st.sampled_from(["GP", "GN", "GL", "GA", "BD", "II"]),
    noise=st.binary(max_size=600),
    piece=st.integers(1, 300),
)
def test_a_position_survives_binary_around_it_and_any_splitting(latitude, longitude, talker, noise, piece):
    data = noise + gga(NOON_S, latitude, longitude, talker=talker).strip() + noise
    reader = SentenceReader()
    (found,) = [one for at in range(0, len(data), piece) for one in reader.feed(data[at : at + piece])]
    assert (found.fix.latitude, found.fix.longitude) == pytest.approx((latitude, longitude), abs=2e-8)


FIELDS = st.sampled_from(["", "A", "N", "W", "1", "nan", "120000", "4830.5", "150624", "9" * 30, "-1", "00"])


@given(st.lists(st.tuples(st.sampled_from(["GGA", "RMC", "GLL", "GNS", "ZDA"]), st.lists(FIELDS))))
def test_any_fields_give_a_place_on_earth_or_nothing(sentences):
    data = b"".join(sentence(f"GP{kind},{','.join(fields)}") for kind, fields in sentences)
    assert all(fix is None or (abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180) for fix in fixes(data))
