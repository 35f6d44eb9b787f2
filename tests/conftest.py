import os
import signal
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from rfwalk.tools.cli import main
from support import strict_json

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _ctrl_c_interrupts():
    """A shell starts a background job with SIGINT ignored, which tests and their children would inherit."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def _fail_a_skip_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"In CI a skip is a failure: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_a_skip_in_ci((yield))


@dataclass
class Printed:
    stdout: str
    stderr: str

    @property
    def json(self):
        return strict_json(self.stdout)


@pytest.fixture
def rfwalk(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([*map(str, arguments), *(["--debug"] if status == 0 else [])])
        printed = Printed(*capsys.readouterr())
        assert (ended.value.code or 0) == status, printed.stderr
        return printed

    return run
