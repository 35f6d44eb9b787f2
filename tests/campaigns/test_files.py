import pytest

from rfwalk.campaigns.files import decode_text, writing


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_usual_encodings_and_line_endings(encoding):
    assert decode_text("Süd,20 °C\r\n1,2\r3,4\n".encode(encoding)) == "Süd,20 °C\n1,2\n3,4\n"


def test_a_stray_byte_does_not_garble_the_rest_of_a_utf8_file():
    assert decode_text("Süd −80 °C ".encode() + b"\xff") == "Süd −80 °C \ufffd"


def test_a_failed_write_leaves_the_old_file_and_no_scraps(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("old")

    def fail_half_way():
        with writing(path) as scratch:
            scratch.write_text("half")
            raise OSError

    with pytest.raises(OSError):  # noqa: PT011
        fail_half_way()
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
