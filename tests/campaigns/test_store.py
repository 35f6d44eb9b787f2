import itertools
import os
import shutil
import signal

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rfwalk.campaigns.campaign import open_campaign
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.hdf5_disk import DiskFile
from rfwalk.campaigns.journal import journal_path
from rfwalk.campaigns.points import Points
from rfwalk.campaigns.record import PointArray, Record
from rfwalk.campaigns.store import CampaignWriter, attach, create_campaign


def point_record(point, **columns):
    row = {"point": point, "detected": True, "rss_dbfs": -float(point), **columns}
    iq = np.full(40, point + 1j, np.complex64)
    return Record(rows={"points": [row]}, arrays=[PointArray("iq", point, iq)])


def crashed(folder, count):
    """A campaign as a kill leaves it, and where each point's frame ends."""
    ends = []
    with CampaignWriter(folder / "live.h5") as writer:
        writer.commit(Record(attributes={"name": "crash"}))
        for point in range(1, count + 1):
            writer.commit(point_record(point))
            ends.append(journal_path(writer.path).stat().st_size)
        shutil.copy(writer.path, folder / "c.h5")
        shutil.copy(journal_path(writer.path), folder / "c.h5.journal")
    return folder / "c.h5", ends


def numbers_in(path):
    return open_campaign(path).points().table["point"].tolist()


@settings(max_examples=15)
@given(share=st.floats(0, 1))
def test_a_journal_cut_anywhere_keeps_every_whole_record_and_can_be_resumed(tmp_path_factory, share):
    path, ends = crashed(tmp_path_factory.mktemp("cut"), 3)
    size = round(share * ends[-1])
    os.truncate(journal_path(path), size)
    whole = [point for point, end in enumerate(ends, 1) if end <= size]
    assert numbers_in(path) == whole
    with CampaignWriter(path) as writer:
        writer.commit(point_record(9))
        assert numbers_in(path) == [*whole, 9]
    assert numbers_in(path) == [*whole, 9]
    assert not open_campaign(path).points().warnings
    assert not journal_path(path).exists()


def test_damage_in_the_journal_costs_one_record_and_is_never_forgotten(tmp_path):
    path, ends = crashed(tmp_path, 3)
    content = bytearray(journal_path(path).read_bytes())
    content[ends[1] - 20] ^= 1
    journal_path(path).write_bytes(content)
    assert numbers_in(path) == [1, 3]
    CampaignWriter(path).close()
    assert "Records 2 to 2" in open_campaign(path).points().warnings[0]
    assert next(tmp_path.glob("c.h5.journal.damaged*")).read_bytes() == content


def test_damage_while_the_writer_runs_is_not_forgotten_either(tmp_path):
    with CampaignWriter(tmp_path / "c.h5") as writer:
        for point in 1, 2, 3:
            writer.commit(point_record(point))
        os.truncate(journal_path(writer.path), journal_path(writer.path).stat().st_size - 1)
    assert "Records 2 to 2" in open_campaign(writer.path).points().warnings[0]
    assert list(tmp_path.glob("c.h5.journal.damaged*"))


def test_an_interrupted_commit_is_not_taken_for_damage(tmp_path, monkeypatch):
    with CampaignWriter(tmp_path / "c.h5") as writer:
        writer.commit(point_record(1))
        monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            writer.commit(point_record(2))
        monkeypatch.undo()
        writer.commit(point_record(3))
    assert numbers_in(writer.path) == [1, 3]
    assert not open_campaign(writer.path).points().warnings


@pytest.mark.parametrize("fatal_write", [0, 1, 2, 3, 8])
def test_ctrl_c_inside_a_write_of_hdf5_spoils_nothing(tmp_path, monkeypatch, fatal_write):
    path, _ = crashed(tmp_path, 2)
    write, writes = DiskFile.write, itertools.count()

    def interrupted_write(file, content):
        if next(writes) == fatal_write:
            signal.raise_signal(signal.SIGINT)
        return write(file, content)

    monkeypatch.setattr(DiskFile, "write", interrupted_write)
    with pytest.raises(KeyboardInterrupt):
        CampaignWriter(path).close()
    assert open_campaign(path).stored_points.values.tolist() == [[1, True, -1], [2, True, -2]]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_campaign_keeps_its_permissions_and_a_protected_one_is_not_replaced(tmp_path):
    path, _ = crashed(tmp_path, 1)
    path.chmod(0o600)
    mode = path.stat().st_mode
    CampaignWriter(path).close()
    assert path.stat().st_mode == mode
    path.chmod(0o444)
    with pytest.raises(InputError, match="write-protected"):
        CampaignWriter(path)


def test_a_tag_that_turns_into_text_reads_alike_from_the_journal_and_the_file(tmp_path):
    path = tmp_path / "c.h5"
    with CampaignWriter(path) as writer:
        writer.commit(point_record(1, room=101))
        writer.commit(point_record(2))
    with CampaignWriter(path) as writer:
        writer.commit(point_record(3, room="101"))
        writer.commit(point_record(4, room="A3"))
        assert open_campaign(path).stored_points["room"].fillna("").tolist() == ["101", "", "101", "A3"]
    assert open_campaign(path).stored_points["room"].fillna("").tolist() == ["101", "", "101", "A3"]


def test_a_journal_that_outlives_its_folding_is_not_read_twice(tmp_path):
    path, _ = crashed(tmp_path, 2)
    content = journal_path(path).read_bytes()
    CampaignWriter(path).close()
    journal_path(path).write_bytes(content)
    assert numbers_in(path) == [1, 2]
    with CampaignWriter(path) as writer:
        writer.commit(point_record(3))
    assert numbers_in(path) == [1, 2, 3]


def test_a_reader_keeps_its_iq_when_the_journal_is_folded_under_it(tmp_path):
    path, _ = crashed(tmp_path, 2)
    campaign = open_campaign(path)
    assert campaign.iq(2).tolist() == [2 + 1j] * 40
    CampaignWriter(path).close()
    with CampaignWriter(path) as writer:
        writer.commit(point_record(3))
        assert campaign.iq(1).tolist() == [1 + 1j] * 40


def test_a_second_writer_is_refused_and_a_reader_is_not(tmp_path):
    with CampaignWriter(tmp_path / "c.h5") as writer:
        writer.commit(point_record(1))
        (tmp_path / "link.h5").symlink_to("c.h5")
        for name in "c.h5", "link.h5":
            with pytest.raises(InputError, match="another rfwalk"):
                CampaignWriter(tmp_path / name)
        writer.commit(point_record(2))
        assert numbers_in(tmp_path / "link.h5") == [1, 2]


def test_a_journal_without_its_file_is_read_but_never_written_over(tmp_path):
    path, _ = crashed(tmp_path, 2)
    path.unlink()
    assert numbers_in(path) == [1, 2]
    with pytest.raises(InputError, match="is missing"):
        CampaignWriter(path)


def test_another_campaigns_journal_is_not_mixed_in(tmp_path):
    path, _ = crashed(tmp_path, 2)
    path.unlink()
    create_campaign(tmp_path / "other.h5", Points(pd.DataFrame({"distance_m": [1.0]})))
    (tmp_path / "other.h5").rename(path)
    with pytest.raises(InputError, match="another campaign"):
        open_campaign(path)


def test_columns_may_come_go_and_change_type_between_runs(tmp_path):
    path = tmp_path / "c.h5"
    for record in point_record(1, count=3, label=1.5), point_record(2, label="x", late=True), point_record(3):
        with CampaignWriter(path) as writer:
            writer.commit(record)
    table = open_campaign(path).stored_points
    assert table["count"].fillna(-1).tolist() == [3, -1, -1]
    assert table["label"].fillna("").tolist() == ["1.5", "x", ""]
    assert table["late"].fillna(-1).tolist() == [-1, 1, -1]


@settings(max_examples=15)
@example(name="a/b%2F", text="x")
@given(
    name=st.text(st.characters(codec="utf-8")),
    text=st.text(st.characters(codec="utf-8", min_codepoint=1), min_size=1),
)
def test_any_tag_comes_back_as_it_went_in(tmp_path_factory, name, text):
    path = tmp_path_factory.mktemp("tags") / "c.h5"
    create_campaign(path, Points(pd.DataFrame({f"{name}.": [text]})))
    assert open_campaign(path).points().table[f"{name}."].tolist() == [text]


def test_a_replaced_attachment_stays_in_the_file(tmp_path):
    path = tmp_path / "c.h5"
    create_campaign(path, Points(pd.DataFrame({"distance_m": [1.0]}), attachments={"scan.json": b"old"}))
    attach(path, "scan.json", b"new")
    assert open_campaign(path).attachments == {"scan.json": b"new"}
    with h5py.File(path) as file:
        assert file["superseded/1-scan.json"][:].tobytes() == b"old"


def spoil(path, how):
    if how == "truncated":
        os.truncate(path, path.stat().st_size // 2)
    elif how == "not an HDF5":
        path.write_text("distance,loss\n")
    else:
        with h5py.File(path, "r+" if how == "newer" else "w") as file:
            file.attrs["format_version"] = 2


@pytest.mark.parametrize("how", ["truncated", "not an HDF5", "newer", "another program"])
def test_a_file_that_is_no_sound_campaign_is_named_and_left_alone(tmp_path, how):
    path = tmp_path / "c.h5"
    create_campaign(path, Points(pd.DataFrame({"distance_m": [1.0]})))
    spoil(path, how)
    before = path.read_bytes()
    for attempt in open_campaign, CampaignWriter:
        with pytest.raises(InputError, match=how):
            attempt(path)
    with pytest.raises(InputError, match="exists already"):
        create_campaign(path, Points(pd.DataFrame({"distance_m": [2.0]})))
    assert path.read_bytes() == before


def test_a_flipped_bit_in_a_column_is_an_error_not_a_number(tmp_path):
    path = tmp_path / "c.h5"
    create_campaign(path, Points(pd.DataFrame({"distance_m": np.random.default_rng(0).random(100)})))
    with h5py.File(path) as file:
        chunk = file["points/distance_m"].id.get_chunk_info(0)
    content = bytearray(path.read_bytes())
    content[chunk.byte_offset + 50] ^= 4
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        open_campaign(path)


def test_a_campaign_that_the_same_script_has_open_in_h5py_is_read(tmp_path):
    with CampaignWriter(tmp_path / "c.h5") as writer:
        writer.commit(point_record(1))
    with h5py.File(writer.path):
        assert open_campaign(writer.path).iq(1).tolist() == [1 + 1j] * 40
