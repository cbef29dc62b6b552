"""The package as a stranger gets it: a wheel, in a clean environment, outside the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.skipif(
    not os.environ.get("RDV_FULL_TESTS"), reason="takes minutes; `.ci/run` includes it"
)
def test_the_wheel_builds_the_book_and_flies_an_example(tmp_path, built):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-3000:]
        return done.stdout

    def verdicts(folder):
        claims = json.loads((folder / "claims.json").read_text(encoding="utf-8"))["claims"]
        return {claim["id"]: claim["verdict"] for claim in claims}

    run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT)
    run(sys.executable, "-m", "venv", "clean")
    tools = tmp_path / "clean" / "bin"
    run(tools / "pip", "install", "-c", ROOT / "requirements.txt", *tmp_path.glob("*.whl"))
    (tmp_path / "m.toml").write_text(run(tools / "rdv", "example", "robust-tracking"))
    assert "Arrived" in run(tools / "rdv", "run", "m.toml")
    run(tools / "rdv", "book")
    assert verdicts(tmp_path / "_build") == verdicts(built)
