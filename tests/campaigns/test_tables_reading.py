"""Every form of a table gives what the clean one does, or a clear error."""

import io
import zipfile
from contextlib import suppress

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.tables.load import is_table_setting, load_points, load_rows, load_table
from support.workbooks import save_ods, save_xls, save_xlsb

DISTANCES_M = [12.5, 250, 1500.25]
LOSSES_DB = [61.5, 90, 110.25]
CLEAN = "Distance (m),PL (dB)\n12.5,61.5\n250,90\n1500.25,110.25\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="t.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_points(tmp_path / name, **options)

    return read


def assert_clean(points, *, left_out=0):
    assert points.numbers("distance_m") == pytest.approx(DISTANCES_M)
    assert points.loss_db == pytest.approx(LOSSES_DB)
    assert len(points.left_out) == left_out


FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "Tx-Rx distance (m)   Path loss (dB)\n   12.5     61.5\n    250       90\n1500.25   110.25\n",
    "aligned by tabs": "Distance (m)\tPL (dB)\n12.5\t\t61.5\n250\t\t90\n1500.25\t110.25\n",
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "decimal comma and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal comma": 'd (m),PL\n"12,5","61,5"\n250,90\n"1500,25","110,25"\n',
    "thousands": 'd (m),PL\n12.5,61.5\n250,90\n"1,500.25",110.25\n',
    "thousands, German": "sep=;\nd [m];PL\n12,5;61,5\n250;90\n1.500,25;110,25\n",
    "mixed marks": "d (m);lat;PL\n12,5;48.1234;61.500\n250;48.1;90\n1.500,25;48.2;110.250\n",
    "thousands, French": "d/m;PL\n12,5;61,5\n250;90\n1\u202f500,25;110,25\n",
    "titles": "Path loss\nFrequency,580\nOperator,Ana\n\n" + CLEAN.replace("\n", "\n,\n"),
    "comments": "# a walk\n# " + CLEAN.replace("250,", "# lunch\n250,"),
    "savetxt": "# distance_m path_loss_db\n1.25e+01 6.15e+01\n2.5e+02 9e+01\n1.50025e+03 1.1025e+02\n",
    "capitals": CLEAN.upper(),
    "joined files": CLEAN.replace("250,", "Distance (m),PL (dB)\n250,"),
    "row of units": "Distance,Path loss\nkm,dB\n0.0125,61.5\n0.25,90\n1.50025,110.25\n",
    "units twice": CLEAN.replace("\n", "\nm,dB\n", 1),
    "units in cells": "Distance,Loss\n12.5 m,61.5 dB\n250m,90dB\n1.50025 km,110.25 dB\n",
    "feet": "range_ft,pathLossDb\n"
    + "".join(f"{d / 0.3048},{y}\n" for d, y in zip(DISTANCES_M, LOSSES_DB, strict=True)),
    "Unicode minus": "d (m),Tx power (W),RSSI\n12.5,1,−31.5\n250,1,–60\n1500.25,1,−80.25\n",
    "budget": "x,y,Pt (dBm),Gt,Gr,Rx cable loss,Pr (dBm)\n7.5,10,10,3,2,1,-47.5\n0,250,10,3,2,1,-76\n"
    "1500.25,0,10,3,2,1,-96.25\n",
    "path gain": "DistanceKm,Path gain (dB)\n0.0125,-61.5\n0.25,-90\n1.50025,-110.25\n",
    "stray quote": 'd (m),PL,note\n12.5,61.5,"open\n250,90,\n1500.25,110.25,\n',
    "comma in a remark": "d (m),PL,note\n12.5,61.5,wet, cold\n250,90\n1500.25,110.25,\n",
    "from R": '"distance_m" "pl"\n"1" 12.5 61.5\n"2" 250 90\n"3" 1500.25 110.25\n',
    "from pandas": ",distance_m,pl\n0,12.5,61.5\n1,250,90\n2,1500.25,110.25\n",
    "power cut": CLEAN + "\0" * 500,
    "2D and 3D": "d2D (m),d3D (m),PL\n10,12.5,61.5\n249,250,90\n1500,1500.25,110.25\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_one(read, form):
    assert_clean(read(FORMS[form]))


@pytest.mark.parametrize("separator", ";\t")
def test_three_decimals_after_a_comma_are_not_thousands(read, separator):
    points = read("d (m);PL\n12,345;61,500\n250,125;90,250\n".replace(";", separator))
    assert list(points.numbers("distance_m")) == [12.345, 250.125]


def test_long_texts_stay_with_their_rows_through_every_reshaping(read):
    notes = [f"{row} " + "long " * (row % 70) + "é" for row in range(1300)]
    rows = [f"{row + 1},-50,{-60 * (row % 3 > 0)},{note},{row % 2}" for row, note in enumerate(notes)]
    content = "\n".join(["d (m),a,b,note,odd", *rows[:700], "", *rows[700:]])
    table = read(content, columns={"rss_dbm": "a,b"}, where={"odd": 1}).table
    assert len(table) == 650 + 433
    assert list(table["note"]) == [notes[int(metres) - 1] for metres in table["distance_m"]]


def test_map_coordinates_without_a_transmitter_are_warned_of(read):
    content = "x,y,PL\n500030,5300040,60\n500300,5300400,90\n"
    assert "x = 0, y = 0" in read(content).warnings[0]
    assert list(read(content, settings={"tx_x_m": 5e5, "tx_y_m": 5.3e6}).numbers("distance_m")) == [50, 500]


def test_no_header(read):
    body = "My walk\n" + CLEAN.partition("\n")[2]
    assert_clean(read(body, columns={"distance_m": "1", "path_loss_db": "2"}))
    with pytest.raises(InputError, match=r"no header.*1: 12\.5, 2: 61\.5.*--column distance_m="):
        read(body)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("distance,PL\n1,120\n2,130\n", "--column distance_km=distance or --column distance_m=distance"),
        ("d (m),PL1,PL2\n1,40,41\n", '"PL1", "PL2" could each be path_loss_db'),
        ("d (m),PL,PL\n1,40,41\n", "could each be path_loss_db"),
        ("d (m),RSSI,RSRP\n1,-40,-61\n", "--column rss_dbm=RSSI"),
        ("d (m),freq,PL\n1,28,70\n", "--column frequency_ghz=freq"),
        ('d (m),PL\n"1,250",90\n"2,500",99\n', "row 2.*--set decimal=comma"),
        ("d (m);lat;PL\n1.250;48.1234;90,5\n", "1.250, whose mark"),
        ("d (m),PL\n12,5,61,5\n25,5,70,5\n", "4 cells.*semicolons"),
        ("d (m),PL\n1,-40\n2,-50\n", "--column path_gain_db=PL"),
        ("d (m),Loss (%)\n1,4\n2,5\n", "no column is known to hold the loss"),
        ("d (m),RSSI\n1,NP\n", "--set limit_dbm"),
        ("d (m),PL\n", "no rows"),
        ("\n \n", "empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not a table"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
        ("a," * 3000 + "\n" + "1," * 3000, "limit for a table is 2,000"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused_with_a_cure(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("distance,PL\n50,90\n900,120\n", "horizon"),
        ("distance,x,y,PL\n5,3,4,90\n10,6,8,120\n", "positions agree"),
        ("distance,PL\n1,40\n10,65\n", "free space"),
    ],
)
def test_a_distance_that_cannot_be_km_is_metres_and_says_why(read, content, reason):
    assert any("taken as metres" in note and reason in note for note in read(content).notes)


def test_frequency_units_and_angles(read):
    points = read(
        "Freq (GHz);Lat;Lon;PL\n2,4;0°0'0\"N;0°30'36\"W;90\n",
        settings={"tx_latitude": 0, "tx_longitude": -0.5},
    )
    assert list(points.numbers("frequency_mhz")) == [2400]
    assert points.numbers("distance_m") == pytest.approx(6378137 * np.radians(0.01))


def test_markers_take_their_own_limit_or_the_given_one_or_the_weakest_reading(read):
    content = "d (m),RSSI\n1,-40\n2,-95\n3,NP\n4,< −110\n5,-inf\n6,-999\n7,N/A\n"
    points = read(content)
    assert list(points.numbers("rss_dbm")) == [-40, -95, -95, -110, -95]
    assert list(points.detected) == [True, True, False, False, False]
    assert "weakest reading" in points.notes[-1]
    assert [row.place for row in points.left_out] == ["t.csv, row 7", "t.csv, row 8"]
    points = read(
        content, settings={"limit_dbm": "-100", "not_detected": "-999", "transmitter.power_dbm": 10}
    )
    assert list(points.loss_db) == [50, 105, 110, 120, 110, 110]
    assert any("given by --set limit_dbm" in note for note in points.notes)


def test_a_limit_of_power_serves_a_table_of_loss_only_with_the_budget(read):
    content = "d (m),PL\n1,40\n2,NP\n3,>150\n"
    assert list(read(content, settings={"limit_dbm": -100, "tx_power_dbm": 20}).loss_db) == [40, 120, 150]
    with pytest.raises(InputError, match="--set limit_db="):
        read(content, settings={"limit_dbm": -100})


def test_impossible_rows_are_named(read):
    content = (
        "Walk\nname,d (m),lat,lon,PL\na,12.5,1,1,61.5\nb,0,1,1,50\n\nc,5,0,0,50\nd,5,91,1,50\ne,5,1,1,-3\n"
        "f,5,1,1,6O\ng,,1,1,50\nh,250,1,1,90\ni,inf,1,1,50\nj,1_0,1,1,50\nk,1500.25,,,110.25\nMean,9,1,1,70\n"
    )
    points = read(content)
    assert_clean(points, left_out=9)
    assert [int(row.place.split()[-1]) for row in points.left_out] == [4, 6, 7, 8, 9, 10, 12, 13, 15]
    assert list(points.table["point"]) == [1, 8, 11]


def test_a_gap_in_spaced_columns_does_not_shift_cells(read):
    points = read("d_m floors PL snr\n12.5 0 61.5 9\n30 70 8\n250 0 90 7\n1500.25 1 110.25 3\n")
    assert_clean(points, left_out=1)


def test_tags_stay_as_written_and_where_matches_text_or_number(read):
    content = "d (m),PL,id,f_mhz,Num_wood,flags\n1,40,007,580.0,,clipped\n"
    content += "2,50,NA,580,1,\n3,60,1e3,470,2,\n4,70,7,670,0,\n"
    points = read(content)
    assert list(points.table["id"]) == ["007", "NA", "1e3", "7"]
    assert np.isnan(points.numbers("walls.wood")[0])
    assert "tx_height_m" not in points.table
    for where, kept in [
        ({"id": "007"}, [1]),
        ({"ID": 7}, [4]),
        ({"f_mhz": "580"}, [1, 2]),
        ([("frequency_mhz", "470.0"), ("frequency_mhz", "670")], [3, 4]),
        ([("4", "580"), ("id", "NA")], [2]),
    ]:
        assert list(read(content, where=where).table["point"]) == kept
    with pytest.raises(InputError, match='values are "007", "NA", "1e3", "7"'):
        read(content, where={"id": "8"})


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("2024-03-15 12:00:00+02:00", "2024-03-15T10:00:00Z"),
        ("15/03/2024 10:00", "2024-03-15T10:00:00Z"),
        ("3/15/2024 2:30:00 PM", "2024-03-15T14:30:00Z"),
        ("15 Mar 2024 10:00", "2024-03-15T10:00:00Z"),
        ("1710496800.5", "2024-03-15T10:00:00.500Z"),
        ("01/02/2024 10:00", None),
        ("10:00:00", None),
    ],
)
def test_times_become_utc_or_stay_a_tag(read, cells, expected):
    table = read(f"Time,d (m),PL\n{cells},1,40\n").table
    assert list(table["time" if expected else "Time"]) == [expected or cells]


def test_exact_names_win_and_an_anchor_gives_the_loss(read):
    content = "distance_m,range,rss_dbfs,RSSI,noise_dbfs\n1,9,-20,-1,-90\n10,9,-50,-2,-90\n"
    assert read(content).loss_is_relative
    assert list(read(content, settings={"anchor.point": "2", "anchor.path_loss_db": "70"}).loss_db) == [
        40,
        70,
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": {"tx_powr_dbm": 1}}, 'mean "tx_power_dbm"'),
        ({"settings": {"frequency_mhz": "580e6"}}, "hertz"),
        ({"settings": {"tx_height_m": "nan"}}, "give a number"),
        ({"settings": {"encoding": "klingon"}}, "encoding=klingon"),
        ({"columns": {"distanse_m": "1"}}, 'mean "distance_m"'),
        ({"columns": {"distance_m": "9"}}, 'no column "9"'),
        ({"columns": {"distance_m": "1", "path_loss_db": "1"}}, "another column too"),
        ({"where": {"season": "x"}}, "no such column"),
        ({"sheet": "A"}, "no sheets"),
    ],
)
def test_wrong_options(read, options, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, **options)


def test_table_settings_are_told_from_a_models():
    assert all(map(is_table_setting, ["walls.brick", "limit_db", "distance_km", "anchor.point", "floors"]))
    assert not any(map(is_table_setting, ["exponent", "d0_m", "loss_db.brick", "floor_loss_db", "split_m"]))


def test_places_to_predict_at_keep_their_own_rows(tmp_path):
    path = tmp_path / "p.csv"
    path.write_text("Range (km)\n1,5\n0\n2,25\n")
    loaded = load_rows(path, need_level=False)
    assert list(loaded.points.numbers("distance_m")) == [1500, 2250]
    assert list(loaded.table.texts["Range (km)"][loaded.kept]) == ["1,5", "2,25"]
    table = load_table(path)
    assert list(table.numbers(*table.candidates("distance_m"))) == [1500, 0, 2250]
    assert table.place(2) == "p.csv, row 4"


def workbook(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


SHEETS = {
    "About": [["Measured by", "Ana"], ["Year", 2024]],
    "A": [[], [None, "Walk A"], [None, "Distance (m)", "PL (dB)"], [None, 12.5, "61,5"], [None, -1, 50]],
    "Empty": [],
    "B": [["path loss", "distance (km)"], [90, 0.25], [110.25, 1.50025]],
}


def test_sheets_are_joined_whatever_their_order_and_units(read):
    points = read(workbook(SHEETS), "t.xlsx")
    assert_clean(points, left_out=1)
    assert list(points.table["sheet"]) == ["A", "B", "B"]
    assert points.left_out[0].place == 't.xlsx, sheet "A", row 5'
    assert any("not read" in note and "About" in note for note in points.notes)


@pytest.mark.parametrize(("suffix", "save"), [("xls", save_xls), ("xlsb", save_xlsb), ("ods", save_ods)])
def test_other_workbooks(tmp_path, suffix, save):
    cells = {(0, 0): "A walk", (2, 1): "Distance (m)", (2, 2): "PL (dB)", (2, 4): "Räume"}
    for row, values in enumerate(zip([*DISTANCES_M, 0], [*LOSSES_DB, 5], strict=True), 3):
        cells |= {(row, 1): values[0], (row, 2): values[1], (row, 4): "007"}
    save(tmp_path / f"t.{suffix}", cells)
    points = load_points(tmp_path / f"t.{suffix}")
    assert_clean(points, left_out=1)
    assert points.left_out[0].place == f"t.{suffix}, row 7"
    assert set(points.table["Räume"]) == {"007"}


def test_a_stray_far_cell_is_refused_before_it_fills_memory(read):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "distance_m", 1
    book.save(content := io.BytesIO())
    with pytest.raises(InputError, match="16,384 columns"):
        read(content.getvalue(), "t.xlsx")


VECTORS = {"distance_m": DISTANCES_M, "PL": LOSSES_DB}


@pytest.mark.parametrize(
    "variables",
    [
        VECTORS | {"about": "a walk", "frequency_mhz": 580},
        {"walk": VECTORS},
        {"walk": np.rec.fromarrays([DISTANCES_M, LOSSES_DB], names=list(VECTORS))},
        {"cells": np.array([list(VECTORS), *zip(DISTANCES_M, LOSSES_DB, strict=True)], dtype=object)},
    ],
)
def test_mat_layouts(read, variables):
    savemat(content := io.BytesIO(), variables)
    assert_clean(read(content.getvalue(), "t.mat"))


def test_mat_version_7_3(tmp_path):
    path = tmp_path / "t.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file["m"] = [DISTANCES_M, LOSSES_DB]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_clean(load_points(path, columns={"distance_m": "1", "path_loss_db": "2"}))


def test_insite_no_path_is_not_detected(read):
    content = "# <Transmitter Set: Tx: 1>\n# <Receiver Set: Rx: 2>\n# <X(m)> <Y(m)> <Z(m)> <Distance(m)>\n"
    content += "1 3 4 2 5 -6.5e+01 10\n2 6 8 2 1.0e1 -80 20\n3 9 12 2 15 -250 0\n"
    points = read(content, "a.power.t001_01.r002.p2m")
    assert list(points.numbers("rss_dbm")) == [-65, -80, -80]
    assert list(points.detected) == [True, True, False]
    with pytest.raises(InputError, match=r"\.power\."):
        read(content, "a.doa.t001_01.r002.p2m")


@given(
    rows=st.lists(st.tuples(st.floats(0.01, 1e5), st.floats(1, 200)), min_size=1, max_size=20),
    form=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]),
    title=st.sampled_from(["", "Walk 3\n", "Site, north; 2024\n\n"]),
)
def test_numbers_survive_any_separator_and_mark(tmp_path_factory, rows, form, title):
    lines = [("distance_m", "PL"), *([f"{value:.4f}".replace(".", form[1]) for value in row] for row in rows)]
    path = tmp_path_factory.getbasetemp() / "form.txt"
    path.write_text(title + "\n".join(form[0].join(line) for line in lines))
    found = load_points(path).table[["distance_m", "path_loss_db"]].to_numpy()
    assert found == pytest.approx(np.array(rows), abs=1e-4)


HEADERS = [
    "distance_m",
    "d",
    "PL",
    "RSSI",
    "x",
    "y",
    "lat",
    "lon",
    "time",
    "point",
    "detected",
    "freq",
    "",
    "#",
]
CELLS = [
    "1",
    "0",
    "-70",
    "85.5",
    "1,5",
    "1e999",
    "NP",
    "<",
    "<-9",
    "",
    '"',
    "km",
    "²",
    "true",
    "2024-01-01",
    "#",
]


def assert_points_or_input_error(path, **options):
    with suppress(InputError):
        points = load_points(path, **options)
        assert len(points.table) > 0
        assert not (points.numbers("distance_m") <= 0).any()


@settings(max_examples=300)
@given(
    header=st.lists(st.sampled_from(HEADERS), max_size=5),
    rows=st.lists(st.lists(st.sampled_from(CELLS) | st.text(max_size=3), max_size=6), max_size=5),
    separator=st.sampled_from(",;\t "),
    start=st.sampled_from([[], ["distance_m", "PL"]]),
    suffix=st.sampled_from([".csv", ".csv", ".pl.t001_01.r002.p2m"]),
)
def test_any_text_gives_points_or_a_clear_error(tmp_path_factory, header, rows, separator, start, suffix):
    path = tmp_path_factory.getbasetemp() / f"any{suffix}"
    rows = [start + header, *(["5", "60"][: len(start)] + row for row in rows)]
    path.write_text("\n".join(map(separator.join, rows)), "utf-8")
    assert_points_or_input_error(path)


@given(
    at=st.floats(0, 1),
    damage=st.binary(max_size=20),
    cut=st.booleans(),
    kind=st.sampled_from(["xlsx", "mat"]),
)
def test_any_damage_gives_points_or_a_clear_error(tmp_path_factory, at, damage, cut, kind):
    savemat(mat := io.BytesIO(), VECTORS, do_compression=True)
    content = workbook(SHEETS) if kind == "xlsx" else mat.getvalue()
    start = int(at * len(content))
    path = tmp_path_factory.getbasetemp() / f"damaged.{kind}"
    path.write_bytes(content[:start] + damage + (b"" if cut else content[start + len(damage) :]))
    assert_points_or_input_error(path)


def test_an_archive_that_is_no_workbook(read):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("t.csv", CLEAN)
    with pytest.raises(InputError, match="another kind of archive"):
        read(content.getvalue(), "t.zip")


@pytest.mark.parametrize(
    "header",
    [
        "d (m),L (dB)",
        "Entfernung [m],Dämpfung [dB]",
        "Distance between Tx and Rx (meters),Total path loss (decibels)",
    ],
)
def test_more_usual_headers(read, header):
    assert_clean(read(CLEAN.replace("Distance (m),PL (dB)", header)))


@pytest.mark.parametrize(
    ("headers", "materials"),
    [("Walls,a", ["wall"]), ("n_walls,a", ["wall"]), ("Total walls,Num_brick_wall", ["brick"])],
)
def test_a_count_of_all_walls_is_no_material_of_its_own(read, headers, materials):
    assert read(f"d (m),PL,{headers}\n10,60,2,2\n").materials == materials


def test_a_header_that_may_be_meant_is_pointed_out(read):
    points = read("d (m),RSSI,ht,hr,tantennaelev,Cable loss (dB),clutterheight\n10,-60,30,2,500,1,4\n")
    notes = " ".join(points.notes)
    for pair in "tx_height_m=ht", "rx_height_m=hr", "tx_elevation_m=tantennaelev":
        assert f"--column {pair}" in notes
    assert "clutterheight" not in notes
    assert not points.has("tx_height_m")
    assert '--column "rx_loss_db=Cable loss (dB)"' in points.warnings[0]
    with pytest.raises(InputError, match='--column "path_loss_db=PL run 1"'):
        read("d (m),PL run 1\n10,60\n")


def test_a_bound_on_the_power_marks_a_lost_point_in_a_column_of_losses_too(read):
    points = read(CLEAN + "2000,<-110\n3000,<90\n")
    assert points.detected.tolist() == [True, True, True, False]
    assert (points.loss_db[-1], len(points.left_out)) == (110.25, 1)


def test_readings_on_the_floor_are_warned_of_and_can_be_censored(read):
    content = "d (m),RSSI\n" + "".join(f"{d},{max(-60 - d, -80)}\n" for d in range(1, 31))
    assert "11 readings are exactly the weakest, -80 dBm" in read(content).warnings[0]
    assert "16 readings are at or beyond" in read(content, settings={"limit_dbm": -74.5}).warnings[0]
    for bound, lost, limit_dbm in ("<=-80", 11, -80), ("<-75", 15, -75):
        points = read(content, settings={"not_detected": bound})
        assert points.numbers("rss_dbm")[~points.detected].tolist() == [limit_dbm] * lost
        assert not points.warnings


def test_an_anchor_serves_rows_that_where_keeps_without_it(read):
    content = "d (m),rss_dbfs,room\n1,-20,hall\n10,-50,lab\n20,-59,lab\n"
    points = read(content, where={"room": "lab"}, settings={"anchor.point": 1, "anchor.path_loss_db": 40})
    assert points.table[["point", "path_loss_db"]].to_numpy().tolist() == [[2, 70], [3, 79]]
