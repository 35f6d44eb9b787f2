import time
from contextlib import closing

import pytest

from rfwalk.acquisition.positions import open_position_source
from rfwalk.acquisition.track import Track
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan
from rfwalk.hardware.errors import RadioLostError
from rfwalk.hardware.position.gpsdo import GpsdoSource
from rfwalk.hardware.position.serial_nmea import SerialSource
from rfwalk.hardware.usrp.receiver import UsrpReceiver
from support.position import TerminalGps, free_port, gga, rmc, running_gpsd, wait_for
from support.virtual_b210 import virtual_b210  # noqa: F401


def opened(gps_sentences=None, **position):
    plan = Plan(frequencies_mhz=[580], radio={"device": "usrp"}, position=position)
    return closing(open_position_source(plan, gps_sentences=gps_sentences))


def wait_for_fix(source):
    return wait_for(
        lambda: (fix := source.current().fix) and fix.altitude_m is not None and fix.time_s and fix
    )


def wait_for_problem(source, words):
    wait_for(lambda: words in (source.current().problem or ""))
    assert source.current().fix is None


@pytest.fixture
def gps(tmp_path):
    with closing(TerminalGps(tmp_path / "gps")) as device:
        yield device


@pytest.mark.parametrize("baud", [4800, 115200])
def test_the_baud_rate_is_found(tmp_path, baud):
    with (
        closing(TerminalGps(tmp_path / "gps", baud=baud)) as gps,
        closing(SerialSource(gps.port, listen_s=0.3)) as source,
    ):
        fix = wait_for_fix(source)
        assert (fix.latitude, fix.longitude, fix.satellites) == (48.5, -3.25, 7)
        assert wait_for(lambda: source.baud) == baud


def test_a_wrong_baud_rate_is_named(tmp_path):
    with (
        closing(TerminalGps(tmp_path / "gps", baud=4800)) as gps,
        closing(SerialSource(gps.port, baud=9600, listen_s=0.2)) as source,
    ):
        wait_for_problem(source, "at 9600 baud")


def test_serial_survives_a_lost_fix_and_an_unplug(gps):
    with opened(source="serial", port=gps.port) as source:
        wait_for_fix(source)
        gps.epoch = lambda time_s: gga(time_s, quality=0)
        wait_for_problem(source, "no fix")
        lost_s = time.time()
        gps.close()
        wait_for_problem(source, "Plug it in")
        gps.epoch = lambda time_s: rmc(time_s, 10, 20) + gga(time_s, 10, 20)
        gps.plug_in()
        assert wait_for_fix(source).latitude == 10
        track = Track.from_stamped(source.since(0))
    assert track.span_s[0] < lost_s < track.span_s[1]
    assert track.at([lost_s], max_gap_s=0.3).quality.tolist() == [""]
    assert source.current().fix is None


def test_a_port_in_use_is_explained(gps):
    with opened(source="serial", port=gps.port) as first:
        wait_for_fix(first)
        with opened(source="serial", port=gps.port) as second:
            wait_for_problem(second, "Another program")


def test_the_real_gpsd_gives_fixes_and_may_be_restarted(gps):
    port = free_port()
    with opened(source="gpsd", port=port) as source:
        wait_for_problem(source, "Start it")
        with running_gpsd(gps.port, port):
            fix = wait_for_fix(source)
            assert (fix.latitude, fix.longitude, fix.altitude_m) == pytest.approx((48.5, -3.25, 55.5))
            assert fix.time_s == pytest.approx(time.time(), abs=10)
            gps.epoch = lambda time_s: rmc(time_s, status="V") + gga(time_s, quality=0)
            wait_for_problem(source, "no fix")
        wait_for_problem(source, "Start it")
        gps.epoch = lambda time_s: rmc(time_s, 10, 20) + gga(time_s, 10, 20)
        with running_gpsd(gps.port, port):
            assert wait_for_fix(source).latitude == pytest.approx(10)


def test_the_gpsdo_of_the_virtual_b210(virtual_b210):  # noqa: F811
    args = virtual_b210(gpsdo=1, lat=-33.5, lon=151.25)
    with (
        closing(UsrpReceiver(args=args, sample_rate_hz=300e3)) as radio,
        opened(radio.gps_sentences, source="gpsdo") as source,
    ):
        fix = wait_for_fix(source)
    assert (fix.latitude, fix.longitude) == pytest.approx((-33.5, 151.25))


def test_a_radio_without_a_gpsdo_says_so(virtual_b210):  # noqa: F811
    with (
        closing(UsrpReceiver(args=virtual_b210(), sample_rate_hz=300e3)) as radio,
        opened(radio.gps_sentences, source="gpsdo") as source,
    ):
        wait_for(lambda: "no GPSDO" in source.current().problem)


def test_a_stuck_gpsdo_gives_no_fix_until_its_time_moves():
    times_s = [time.time() - 3600]
    with closing(GpsdoSource(lambda: [gga(times_s[-1]).decode()], poll_s=0.01)) as source:
        wait_for_problem(source, "has not moved")
        assert source.since(0) == []
        times_s.append(times_s[0] + 1)
        assert wait_for(lambda: source.current().fix).latitude == 48.5


def test_a_gpsdo_comes_back_with_its_radio():
    faults = [RadioLostError("The radio is gone.")]

    def sentences():
        if faults:
            raise faults[0]
        return [gga(time.time()).decode()]

    with closing(GpsdoSource(sentences)) as source:
        wait_for_problem(source, "The radio is gone.")
        faults.clear()
        assert wait_for(lambda: source.current().fix).latitude == 48.5


@pytest.mark.parametrize(
    "position", [{"source": "none"}, {"source": "gpsdo"}, {"source": "gpsd", "port": 70000}]
)
def test_a_source_that_cannot_be_opened_is_refused(position):
    with pytest.raises(InputError, match=r"position\."):
        opened(**position)
