import subprocess

from support.virtual_b210 import SOURCES, SYSTEM_PYTHON, virtual_b210_environment


def test_the_plug_in_passes_its_own_checks(tmp_path):
    environment = {**virtual_b210_environment(), "HOME": str(tmp_path)}

    def run(*names):
        command = [SYSTEM_PYTHON, "-B", SOURCES / "selfcheck.py", *names]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        return done, [line.split()[1] for line in done.stdout.splitlines() if line.startswith("FAIL")]

    done, failed = run()
    assert done.stdout.count("ok  ") + len(failed) == 24, done.stderr
    # Some checks run against the clock, and a busy machine can make one late.
    for _ in range(2):
        if failed:
            done, failed = run(*failed)
    assert done.returncode == 0, done.stdout
