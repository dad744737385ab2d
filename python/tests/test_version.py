"""A wheel's version follows git's tags, as that of the Go module does."""

import os
import runpy
import subprocess
from pathlib import Path

version_of = runpy.run_path(str(Path(__file__).parents[1] / "hatch_build.py"))["version_of"]


def test_versions(tmp_path: Path) -> None:
    def git(*words: str) -> str:
        environment = {**os.environ, "GIT_CONFIG_GLOBAL": os.devnull, "GIT_COMMITTER_DATE": "2026-03-04T05:06:07+01:00"}
        settings = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        return subprocess.check_output(["git", *settings, *words], cwd=tmp_path, env=environment, text=True).strip()

    def commit() -> str:
        git("commit", "--allow-empty", "--message=change")
        return git("rev-parse", "--short", "HEAD")

    assert version_of(tmp_path) == "0.0.0"
    git("init", "--quiet")
    first = commit()
    assert version_of(tmp_path) == f"0.0.0.post20260304040607+g{first}"
    git("tag", "v1.2.3")
    assert version_of(tmp_path) == "1.2.3"
    second = commit()
    assert version_of(tmp_path) == f"1.2.3.post20260304040607+g{second}"
