"""Imports run one way, so that the simulator's truth and the fitter cannot share a mistake."""

import ast

import pytest

from support import ROOT

MAY_IMPORT = {
    "hardware": set(),
    "campaigns": set(),
    "acquisition": {"hardware", "campaigns"},
    "processing": {"campaigns"},
    "tools": {"hardware", "campaigns", "acquisition", "processing"},
}


def imported_packages(source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return {name.split(".")[1] for name in names if name.startswith("rfwalk.")}


def test_every_form_of_import_is_seen():
    source = (
        "import rfwalk.tools.cli\nfrom rfwalk import hardware\ndef f():\n from rfwalk.processing.a import b"
    )
    assert imported_packages(source) == {"tools", "hardware", "processing"}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_the_layers_below_it(package):
    files = list((ROOT / package).rglob("*.py"))
    assert files
    for path in files:
        assert imported_packages(path.read_text(encoding="utf-8")) <= MAY_IMPORT[package] | {package}, path
