"""The examples run as they stand."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT


def run(*arguments, cwd):
    """Run Python on this checkout, and return its output. Unoptimised C compiles sooner."""
    environment = os.environ | {"PYTHONPATH": str(ROOT), "CFLAGS": "-O0"}
    call = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(call, cwd=cwd, env=environment, text=True)


def test_help_writes_no_picture(tmp_path):
    assert run(ROOT / "examples/pilch_table2.py", "--help", cwd=tmp_path).startswith("usage:")
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_the_embedding_example(tmp_path):
    shutil.copytree(ROOT / "examples/embedding", tmp_path / "embedding")
    assert "of its 88 links" in run("embedding/run.py", 20, cwd=tmp_path)
