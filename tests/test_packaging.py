import subprocess
import sys
import tomllib

import pytest

from rfwalk.tools.cli import build_app
from rfwalk.tools.options import COMMANDS
from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
build_app()


def test_every_file_in_the_source_goes_into_the_wheel():
    patterns = ["*.py", *PROJECT["tool"]["setuptools"]["package-data"]["*"]]
    folders = PROJECT["tool"]["setuptools"]["package-dir"].values()
    files = [path for folder in folders for path in (ROOT / folder).rglob("[!.]*") if path.is_file()]
    assert len(files) > 100
    assert [path for path in files if not any(map(path.match, [*patterns, "*.pyc"]))] == []


def test_the_citation_is_of_this_version():
    assert f"version: {PROJECT['project']['version']}\n" in (ROOT / "CITATION.cff").read_text(
        encoding="utf-8"
    )


def test_help_starts_without_the_heavy_libraries():
    script = (
        "import sys; from rfwalk.tools.cli import main\n"
        "try: main(['fit', '--help'])\n"
        "finally: print(*{'scipy', 'matplotlib', 'numpy', 'pandas', "
        "'h5py'} & set(sys.modules), file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "Usage" in done.stdout
    assert done.stderr.split() == []


@pytest.mark.parametrize("name", sorted(command.name for command in COMMANDS))
def test_each_command_has_an_example_and_json(rfwalk, name):
    text = " ".join(rfwalk(name, "--help").stdout.split())
    assert f"Example: rfwalk {name}" in text
    assert "--json" in text


def test_bash_completes_commands_and_options(rfwalk, monkeypatch):
    monkeypatch.setenv("_RFWALK_COMPLETE", "complete_bash")
    for words, wanted in ("rfwalk mea", ["measure"]), ("rfwalk measure --au", ["--auto"]):
        monkeypatch.setenv("COMP_WORDS", words)
        monkeypatch.setenv("COMP_CWORD", str(words.count(" ")))
        assert rfwalk().stdout.split() == wanted
