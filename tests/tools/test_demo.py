import pytest


def test_the_walk_out_of_doors_shows_its_two_zones_and_is_never_overwritten(rfwalk, tmp_path):
    made = rfwalk("demo", "--out", "walk", "--example", "indoor-outdoor", "--json").json
    assert (made["points"], made["simulated"]) == (188, True)
    assert "Simulated data" in (tmp_path / made["report"]).read_text(encoding="utf-8")
    (fit,) = rfwalk("fit", made["campaign"], "--model", "two-zone", "--json").json["models"]
    assert fit["parameters"]["split_m"] == pytest.approx(49, abs=5)
    assert fit["parameters"]["near_sigma_db"] > 1.5 * fit["parameters"]["far_sigma_db"]
    before = (tmp_path / made["campaign"]).read_bytes()
    assert "exists already" in rfwalk("demo", "--out", "walk", status=2).stderr
    assert (tmp_path / made["campaign"]).read_bytes() == before
