"""The public names are a promise. To change a list here is to change that promise."""

import ast
import importlib
import inspect
import re
import subprocess
import sys

import pytest

from support import ROOT

PUBLIC = {
    "campaigns": """Campaign Estimator InputError Points StorageError Waveform create_campaign load_points
        open_campaign write_points""",
    "processing": """CoverageMap Fit Prediction Ranking count_crossings coverage_map fit_model fit_models
        load_floor_plan open_terrain predict_kriged predict_loss register_model with_floor_plan
        with_terrain""",
    "tools": """Report agreement_figure cdf_figure coverage_figure loss_figure plan_link plan_links
        ranking_figure residuals_figure write_report""",
    "acquisition": """BinEstimator CorrelationEstimator Demodulator RecordingPower Track read_track
        recording_power transmit_period""",
    "hardware": """Air Block Channel Echo HardwareError HardwareInputError RadioLostError Receiver
        RecordingReceiver SamplesLostError SimulatedReceiver Station UsrpReceiver capture""",
}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def documented(package):
    """Each name in the package's table, with the arguments that are shown for it."""
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    section = page.split(f"## `rfwalk.{package}`")[1].split("\n## ")[0]
    rows = re.findall(r"^\| `(\w+)(.*?)`", section, re.MULTILINE)
    return {name: re.findall(r"\w+", arguments) for name, arguments in rows}


def private_imports(source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    public = {f"rfwalk.{package}.{name}" for package, listed in PUBLIC.items() for name in listed.split()}
    return [name for name in names if name.startswith("rfwalk") and name not in public]


@pytest.mark.parametrize("package", PUBLIC)
def test_a_package_exports_these_names_and_no_others(package):
    module = importlib.import_module(f"rfwalk.{package}")
    assert sorted(module.__all__) == PUBLIC[package].split()
    for name in module.__all__:
        assert getattr(module, name).__name__ == name
        # A module of the same name would replace the export on being imported.
        assert not list((ROOT / package).glob(f"{name}.py")) + list((ROOT / package).glob(f"{name}/"))


@pytest.mark.parametrize("package", PUBLIC)
def test_the_page_lists_every_name_with_its_arguments(package):
    module = importlib.import_module(f"rfwalk.{package}")
    assert sorted(documented(package)) == PUBLIC[package].split()
    for name, shown in documented(package).items():
        if shown:
            taken = inspect.signature(getattr(module, name)).parameters
            assert [argument for argument in taken if argument in shown] == shown, name


def test_importing_the_packages_loads_no_heavy_library():
    script = (
        f"import sys, {', '.join(f'rfwalk.{package}' for package in PUBLIC)}\n"
        "print(*{'numpy', 'pandas', 'pydantic', 'matplotlib', 'typer'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == []


def test_private_imports_are_told_from_public_ones():
    source = "from rfwalk.campaigns import Points, hdf5\nfrom rfwalk.tools.cli import main\nimport numpy"
    assert private_imports(source) == ["rfwalk.campaigns.hdf5", "rfwalk.tools.cli.main"]


def test_the_examples_in_the_docs_import_only_public_names():
    examples = [
        (page.name, example)
        for page in PAGES
        for example in re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    ]
    assert len(examples) > 10
    assert [(page, name) for page, example in examples for name in private_imports(example)] == []
