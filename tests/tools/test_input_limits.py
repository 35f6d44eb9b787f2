"""Input past each stated limit is refused at once, by a process that has little memory."""

import io
import os
import struct
import subprocess
import sys
import zlib

import ezdxf
import numpy as np
import pytest
from scipy.io import savemat

from support.workbooks import save_ods, save_raw_xlsx, save_xlsb

pytest.importorskip("resource", reason="needs RLIMIT_AS")

HEADER = b"distance_m,path_loss_db\n"
FAR_CELL = {(0, 0): "distance_m", (1, 0): 1, (1_000_000, 16_000): "stray"}
# Each file gets a fork, so that the libraries are imported once and an abort spoils only its own case.
CAPPED = """
import os, resource, sys
import rfwalk.campaigns.tables.load, rfwalk.processing.floorplan.dxf, scipy.io, python_calamine
from rfwalk.tools.cli import build_app, main
build_app()
pages = int(open("/proc/self/statm").read().split()[0]) if os.path.exists("/proc/self/statm") else 0
for command, name in zip(sys.argv[1::2], sys.argv[2::2]):
    if not os.fork():
        if pages:
            resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 300_000_000,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (10, 10))
        sys.stdout = sys.stderr = open(name + ".told", "w", encoding="utf-8", buffering=1)
        try:
            main([command, name])
        except SystemExit as ended:
            os._exit(ended.code or 0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


def sparse(path, size, *, start=b"", end=b""):
    with path.open("wb") as file:
        file.write(start)
        file.truncate(size)
        file.seek(size)
        file.write(end)


def zip_bomb(path):
    save_raw_xlsx(path, "", ["<sst>", *[b" " * 10_000_000] * 101, "</sst>"])


def one_long_text_in_every_cell(path):
    rows = '<row><c t="s"><v>0</v></c></row>' * 5000
    save_raw_xlsx(path, rows, f"<sst><si><t>{'x' * 1_000_000}</t></si></sst>")


def far_cell(attributes):
    near = '<row r="1"><c r="A1"><v>1</v></c></row>'
    return lambda path: save_raw_xlsx(path, f'{near}<row r="1048576"><c {attributes}><v>1</v></c></row>')


def packed_struct(path):
    """A struct whose one field says that it holds 3 GB."""
    stream = io.BytesIO()
    savemat(stream, {"walk": {"distance_m": np.zeros((77, 1))}})
    start, variable = stream.getvalue()[:128], bytearray(stream.getvalue()[128:])
    variable[4:8] = struct.pack("<I", 3_000_000_200)
    variable = variable.replace(struct.pack("<2I", 9, 77 * 8), struct.pack("<2I", 9, 3_000_000_000))
    packed = zlib.compress(variable)
    path.write_bytes(start + struct.pack("<2I", 15, len(packed)) + packed)


def nested_blocks(path):
    drawing = ezdxf.new()
    drawing.blocks.new("0").add_line((0, 0), (10, 0))
    for depth in range(1, 10):
        block = drawing.blocks.new(str(depth))
        for step in range(10):
            block.add_blockref(str(depth - 1), (0, step))
    drawing.modelspace().add_blockref("9", (0, 0))
    drawing.saveas(path)


def repeated_polyline(path):
    drawing = ezdxf.new()
    drawing.blocks.new("zigzag").add_lwpolyline([(step, step % 2) for step in range(2000)])
    drawing.modelspace().add_blockref("zigzag", (0, 0)).grid((300, 300), (1, 1))
    drawing.saveas(path)


def huge_image(path):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    size = struct.pack(">2I5B", 13_000, 13_000, 8, 6, 0, 0, 0)
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", size) + chunk(b"IDAT", zlib.compress(bytes(999))))
    path.with_suffix(".walls.toml").write_text(
        "[scale]\npixels = [[0, 0], [9000, 0]]\ndistance_m = 20\n"
        '[[walls]]\nmaterial = "brick"\npixels = [[0, 0], [9000, 0]]'
    )


def many_vertices(path):
    path.write_text('{"type": "LineString", "coordinates": [' + "[0,0],[9,9]," * 2_000_000 + "[0,0]]}")


CASES = {
    "large.csv": (lambda path: sparse(path, 501_000_000), "limit for such a file is 500 MB"),
    "endless.csv": (lambda path: sparse(path, 150_000_000, start=b"1," * 9000, end=b"1"), "a line of over"),
    "late.csv": (
        lambda path: path.write_bytes(HEADER + b"1,2\n" * 9000 + b"1" * 5_000_000),
        "a line of over",
    ),
    "endless.pl.t001_01.r002.p2m": (lambda path: path.write_bytes(b"1 " * 20_000_000), "a line of over"),
    "long.csv": (lambda path: path.write_bytes(HEADER + b"1,2\n" * 10_000_001), "rows or more"),
    "long.pl.t001_01.r002.p2m": (lambda path: path.write_bytes(b"1 2\n" * 10_000_001), "rows or more"),
    "wide.csv": (lambda path: path.write_bytes((b"1," * 400_000 + b"\n") * 50), "columns or more"),
    "wide.txt": (lambda path: path.write_bytes((b"12 " * 300_000 + b"\n") * 50), "columns or more"),
    "bomb.xlsx": (zip_bomb, "unpacks to"),
    "texts.xlsx": (one_long_text_in_every_cell, "text"),
    "far.xlsx": (far_cell('r="XFD1048576"'), "columns or more"),
    "far-typed.xlsx": (far_cell("t='n' r='XFD1048576'"), "columns or more"),
    "far-down.xlsx": (far_cell('r="CA1048576"'), "cells or more"),
    "far.xlsb": (lambda path: save_xlsb(path, FAR_CELL), "columns or more"),
    "far.ods": (lambda path: save_ods(path, FAR_CELL), "columns or more"),
    "repeated.ods": (
        lambda path: save_ods(path, {(0, column): 1 for column in range(200)}, repeated=1_000_000),
        "cells or more",
    ),
    "packed.mat": (packed_struct, "unpacks to"),
    "large.dxf": (lambda path: sparse(path, 201_000_000), "limit for such a file is 200 MB"),
    "endless.dxf": (
        lambda path: sparse(path, 150_000_000, start=b"0\nSECTION\n" * 99, end=b"1"),
        "cut short",
    ),
    "nested.dxf": (nested_blocks, "its blocks"),
    "repeated.dxf": (repeated_polyline, "its blocks"),
    "huge.png": (huge_image, "megapixels"),
    "many.geojson": (many_vertices, "limit"),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder, arguments = tmp_path_factory.mktemp("limits"), []
    for name, (make, _) in CASES.items():
        make(folder / name)
        arguments += ["walls" if name.endswith((".dxf", ".png", ".geojson")) else "export", name]
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", CAPPED, *arguments]
    done = subprocess.run(command, cwd=folder, env=one_thread, capture_output=True, check=True, timeout=600)
    for name in CASES:
        (folder / name).unlink()
    told = [(folder / f"{name}.told").read_text(encoding="utf-8") for name in CASES]
    return dict(zip(CASES, zip(map(int, done.stdout.split()), told, strict=True), strict=True))


def test_input_past_a_limit_is_refused_within_300_mb_and_10_cpu_seconds(outcomes):
    wrong = {
        name: (status, told[:200])
        for name, (status, told) in outcomes.items()
        if status != 2 or CASES[name][1] not in told
    }
    assert not wrong, "\n".join(map(str, wrong.items()))
