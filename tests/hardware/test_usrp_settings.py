import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfwalk.hardware.errors import HardwareInputError
from rfwalk.hardware.usrp.arguments import full_args, parse_args
from rfwalk.hardware.usrp.frequency_plan import (
    analogue_bandwidth_hz,
    master_clock_hz,
    receive_offset_hz,
    transmit_offset_hz,
)


@pytest.mark.parametrize(
    ("rate_hz", "clock_hz"), [(300e3, 38.4e6), (10e3, 5.12e6), (1e6, 32e6), (61.44e6, 61.44e6)]
)
def test_the_master_clock(rate_hz, clock_hz):
    assert master_clock_hz(rate_hz) == clock_hz


@given(st.floats(10e3, 15.36e6))
def test_both_oscillators_are_out_of_the_band_apart_and_inside_the_filters(rate_hz):
    clock_hz = master_clock_hz(rate_hz)
    receive_hz = receive_offset_hz(None, sample_rate_hz=rate_hz, clock_hz=clock_hz)
    transmit_hz = transmit_offset_hz(None, sample_rate_hz=rate_hz, clock_hz=clock_hz)
    assert abs(receive_hz - transmit_hz) > rate_hz
    for offset_hz in receive_hz, transmit_hz:
        bandwidth_hz = analogue_bandwidth_hz(lo_offset_hz=offset_hz, sample_rate_hz=rate_hz)
        assert rate_hz / 2 < abs(offset_hz) < (min(clock_hz, bandwidth_hz) - rate_hz) / 2


@pytest.mark.parametrize("receiver_hz", [0, 400e3, -1.3e6, 19e6])
def test_the_transmitter_avoids_an_offset_that_the_plan_gives(receiver_hz):
    transmit_hz = transmit_offset_hz(receiver_hz, sample_rate_hz=300e3, clock_hz=38.4e6)
    assert 150e3 < abs(transmit_hz) <= 19.05e6
    assert abs(transmit_hz - receiver_hz) > 300e3


def test_the_users_arguments_win():
    args = full_args(" serial = 31AB, num_recv_frames=32,", sample_rate_hz=300e3, num_recv_frames=256)
    assert args == "type=b200,serial=31AB,num_recv_frames=32,master_clock_rate=38400000.0"


@given(st.text() | st.lists(st.sampled_from(["type", "addr", "=", ",", " ", "b200", "\n"])).map("".join))
def test_any_arguments_name_a_device_or_are_refused(text):
    try:
        pairs = parse_args(text)
    except HardwareInputError as error:
        pairs, message = {}, str(error)
    assert pairs.get("type") or pairs.get("addr") or message.startswith("radio.args: ")
