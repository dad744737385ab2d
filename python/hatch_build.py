"""Names the version, and compiles the command into the wheel: for the OS/ARCH in $RADIXFHE_TARGET, or this machine."""

import os
import re
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.config import BuilderConfig
from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface

# The command finds the drivers of GPUs through glibc's loader, so on Linux it needs that and not musl.
PLATFORMS = {
    "linux/amd64": "manylinux_2_17_x86_64",
    "linux/arm64": "manylinux_2_17_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}


def own_target() -> str:
    """Asks Python and not Go, since either of them may run under emulation."""
    system, _, processor = sysconfig.get_platform().partition("-")
    if system == "macosx":
        system, processor = "darwin", os.uname().machine
    architecture = {"x86_64": "amd64", "aarch64": "arm64"}.get(processor, processor)
    return f"{'windows' if system == 'win' else system}/{architecture}"


def version_of(repository: Path) -> str:
    """Names a commit as Go names the module: by its tag vX.Y.Z, or else by the last such tag, its time and its hash."""

    def git(*words: str) -> str:
        environment = {**os.environ, "TZ": "UTC0"}
        return subprocess.run(["git", *words], cwd=repository, env=environment, capture_output=True, text=True).stdout

    if not (repository / ".git").exists() or not shutil.which("git"):
        return "0.0.0"
    tagged = re.match(r"v(\d+\.\d+\.\d+)-(\d+)-g", git("describe", "--tags", "--long", "--match", "v[0-9]*"))
    release, commits_since = tagged.groups() if tagged else ("0.0.0", None)
    if commits_since == "0":
        return release
    commit = git("log", "-1", "--no-show-signature", "--date=format-local:%Y%m%d%H%M%S", "--format=%cd+g%h")
    return f"{release}.post{commit.strip()}"


class VersionHook(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        metadata["version"] = version_of(Path(self.root).parent)


class CommandHook(BuildHookInterface[BuilderConfig]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        repository = Path(self.root).parent
        target = os.environ.get("RADIXFHE_TARGET") or own_target()
        if target not in PLATFORMS:
            raise RuntimeError(f"radixfhe has no wheel for {target}; it has them for {', '.join(PLATFORMS)}")
        if not (repository / "go.mod").exists() or not shutil.which("go"):
            raise RuntimeError("building radixfhe needs Go and the whole repository; or install a wheel")
        system, architecture = target.split("/")
        name = "radixfhe.exe" if system == "windows" else "radixfhe"

        # An editable install reads the package from the checkout, so its command must lie there.
        self.stage = tempfile.TemporaryDirectory()
        folder = Path(self.root, "src/radixfhe/bin") if version == "editable" else Path(self.stage.name)
        subprocess.run(
            ["go", "build", "-trimpath", "-ldflags=-s -w", "-o", str(folder / name), "./cmd/radixfhe"],
            cwd=repository,
            env={**os.environ, "CGO_ENABLED": "0", "GOOS": system, "GOARCH": architecture},
            check=True,
        )
        if version != "editable":
            (folder / name).chmod(0o755)
            build_data["force_include"][str(folder / name)] = f"radixfhe/bin/{name}"
        build_data["extra_metadata"][str(repository / "LICENSE")] = "LICENSE"
        build_data.update(pure_python=False, tag=f"py3-none-{PLATFORMS[target]}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.stage.cleanup()
