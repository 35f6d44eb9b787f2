import contextlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan, load_plan
from rfwalk.campaigns.settings import dotted_keys

SMALLEST = (
    'frequencies_mhz = [580]\n[radio]\ndevice = "usrp"\n[position]\nsource = "route"\nroute = "r.csv"\n'
)


@pytest.fixture
def plan_path(tmp_path):
    (tmp_path / "c-block.toml").write_text(SMALLEST)
    return tmp_path / "c-block.toml"


def test_defaults_and_paths_beside_the_plan(plan_path):
    plan = load_plan(plan_path)
    assert (plan.name, plan.readings, plan.reading_s, plan.sample_rate_hz) == ("c-block", 10, 0.1, 300e3)
    assert plan.position.route == plan_path.parent / "r.csv"


def test_settings_take_text_lists_and_bare_waveform_keys(plan_path):
    settings = {"radio.args": "type=b200,serial=7", "frequencies_mhz": "[480, 580]", "taps": "9,5"}
    plan = load_plan(plan_path, settings | {"transmitter.power_dbm": "1,2", "keep_iq": "true"})
    assert plan.radio.args == "type=b200,serial=7"
    assert (plan.frequencies_mhz, plan.transmitter.power_dbm, plan.keep_iq) == ((480, 580), (1, 2), True)
    assert (plan.waveform.pn_order, plan.waveform.taps) == (9, (9, 5))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"readngs": 3}, 'Did you mean "readings"'),
        ({"transmitter.power": 3}, 'Did you mean "power_dbm"'),
        ({"transmitter.polarization": "vertical"}, 'Did you mean "polarisation"'),
        ({"sample_rate_hz": 1e6}, 'Did you mean "radio.sample_rate_hz"'),
        ({"frequencies_mhz": [580e6]}, "looks like hertz. Give megahertz: 580"),
        ({"frequencies_mhz": [0.58]}, "outside the radio's range"),
        ({"frequencies_mhz": [7000]}, "outside the radio's range"),
        ({"transmitter.power_dbm": [1, 2]}, "2 values for 1 frequencies"),
        ({"receiver.loss_db": -1}, "positive"),
        ({"radio.gain_db": 90}, "0 to 76"),
        ({"radio.args": ""}, "search the network"),
        ({"transmitter.latitude": 5}, "both latitude and longitude"),
        ({"reading_s": "nan"}, "reading_s"),
    ],
)
def test_a_wrong_key_is_named_with_its_cure(plan_path, settings, message):
    with pytest.raises(InputError, match=message) as raised:
        load_plan(plan_path, settings)
    assert "c-block.toml" in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_plan_as_windows_saves_it(plan_path, encoding):
    plan_path.write_bytes(f'name = "Süd"\n{SMALLEST}'.replace("\n", "\r\n").encode(encoding))
    assert load_plan(plan_path).name == "Süd"


VALUES = st.recursive(
    st.text(max_size=8) | st.integers() | st.floats() | st.booleans(),
    lambda inner: st.lists(inner, max_size=3),
)


@given(
    settings=st.dictionaries(st.sampled_from(sorted(dotted_keys(Plan))), VALUES, max_size=3), tail=st.binary()
)
def test_any_plan_gives_a_plan_or_a_clear_error(tmp_path_factory, settings, tail):
    path = tmp_path_factory.mktemp("plans") / "p.toml"
    for content, changes in (SMALLEST.encode(), settings), (SMALLEST.encode() + tail, {}):
        path.write_bytes(content)
        with contextlib.suppress(InputError):
            plan = load_plan(path, changes)
            assert Plan.model_validate_json(plan.model_dump_json()) == plan


def test_an_oversized_plan_is_refused_unread(tmp_path):
    with Path(tmp_path / "p.toml").open("wb") as file:
        file.truncate(10**10)
    with pytest.raises(InputError, match="limit"):
        load_plan(tmp_path / "p.toml")
