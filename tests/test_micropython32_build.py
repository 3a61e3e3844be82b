"""What `make test` says on a machine that cannot build the 32-bit MicroPython."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PORT = Path(__file__).resolve().parents[1] / "tools" / "micropython32"


@pytest.mark.skipif(sys.platform != "linux", reason="the stand-in compiler is a shell script")
def test_missing_headers_take_one_line(tmp_path):
    script = shutil.copytree(PORT, tmp_path / "tools" / "micropython32") / "build.py"
    for name in ("gcc", "make"):
        (tmp_path / name).write_text("#!/bin/sh\necho 'fatal error\nand pages more' >&2\nexit 1\n")
        (tmp_path / name).chmod(0o755)
    options = {"env": {"PATH": str(tmp_path)}, "capture_output": True, "text": True}
    for_tests = subprocess.run([sys.executable, script, "--for-tests"], **options)
    alone = subprocess.run([sys.executable, script], **options)
    assert (for_tests.returncode, for_tests.stderr, alone.returncode) == (0, "", 1)
    (said,) = for_tests.stdout.splitlines()
    assert "will be skipped" in said and alone.stderr.strip() in said
    assert "gcc-multilib" in said or "only on x86-64" in said
