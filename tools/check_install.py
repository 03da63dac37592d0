"""Install the package as users do, outside the checkout, and run it there.

Without arguments, this is CI's check, with the versions of constraints.txt: the containers' install
step, what works without DOLFINx, and then the wheel with its extra.

With Python versions as arguments, each gets the wheel and the last commit by its git URL, with the
newest dependencies. The last of them has no home folder, so it compiles everything.
"""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "dolfinx_vbi"
# The pip that comes with Python 3.12 refuses a URL without a host.
GIT_URL = ROOT.as_uri().replace("file://", "git+file://localhost")
SHORT_RUN = ("--set", "train.start=-1", "--set", "train.duration=0.1")


class Environment:
    """A new virtual environment, and an empty folder in which its commands run."""

    def __init__(self, python: str, folder: Path) -> None:
        self.folder, self._venv = folder / "work", folder / "venv"
        self.folder.mkdir(parents=True)
        subprocess.run([python, "-m", "venv", self._venv], check=True)
        self.variables = {name: os.environ[name] for name in os.environ if name != "PYTHONPATH"}
        self.variables["PATH"] = f"{self._venv / 'bin'}{os.pathsep}{os.environ['PATH']}"

    def run(self, *command: str | Path, status: int = 0, **variables: str) -> str:
        """All that a command prints. It must end with this status."""
        finished = subprocess.run(
            command,
            cwd=self.folder,
            env=self.variables | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        require(
            finished.returncode == status and "Traceback" not in finished.stdout,
            f"{' '.join(map(str, command))} ended with {finished.returncode}:\n{finished.stdout}",
        )
        return finished.stdout

    def install(self, url: str, *options: str | Path) -> None:
        """Replace the package by that at `url`, with the extra that brings DOLFINx."""
        self.run("pip", "uninstall", "--yes", PACKAGE)
        self.run("pip", "install", "--quiet", *options, f"{PACKAGE}[wheels] @ {url}")

    def package(self) -> Path:
        """The folder of the installed package."""
        (folder,) = self._venv.glob(f"lib/python*/site-packages/{PACKAGE}")
        return folder


def require(holds: object, problem: str) -> None:
    """End with this message unless the condition holds."""
    if not holds:
        sys.exit(f"The installation check failed: {problem}")


def copy_source(folder: Path) -> Path:
    """What a container is built from. Left-overs of earlier builds could hide a missing file."""
    for name in (PACKAGE, "containers"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "constraints.txt", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


def build_wheel(environment: Environment, source: Path) -> Path:
    """A wheel that holds every file of the package, and nothing else."""
    environment.run("pip", "wheel", "--quiet", "--no-deps", source)
    (wheel,) = environment.folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    files = {str(f.relative_to(source)) for f in (source / PACKAGE).rglob("*") if f.is_file()}
    require(packed == files, f"the wheel and the source differ in {sorted(packed ^ files)}")
    print(f"The wheel holds all {len(files)} files of the package", flush=True)
    return wheel


def check_without_dolfinx(environment: Environment) -> None:
    """The commands that need no DOLFINx work, and the others say how to get it."""
    environment.run("vbi", "--help")
    environment.run("vbi", "init", "viaduct", "bare")
    (environment.folder / "centre.csv").write_text("y_m,yaw_rad\n0,0\n")
    zones = environment.run("vbi", "contact", "--wheel-load", "80e3", "--positions", "centre.csv")
    require("left" in zones and "right" in zones, f"vbi contact printed {zones}")
    refusal = environment.run("vbi", "run", "bare/case.toml", "-o", "bare/results", status=1)
    require("pip install" in refusal, f"without DOLFINx, vbi run printed {refusal}")
    print("Without DOLFINx: help, init and contact work, and run says what to do", flush=True)


def check_run(environment: Environment, label: str, **variables: str) -> None:
    """A short run works, and leaves a read-only package as it was."""
    package = environment.package()
    case = Path(tempfile.mkdtemp(dir=environment.folder))
    # Permissions do not bind root, so the contents are compared too.
    subprocess.run(["chmod", "-R", "a-w", package], check=True)
    try:
        before = snapshot(package)
        environment.run("vbi", "init", "viaduct", case, **variables)
        environment.run("vbi", "run", case / "case.toml", "-o", case, *SHORT_RUN, **variables)
        changed = {path for path, *_ in before ^ snapshot(package)}
    finally:
        subprocess.run(["chmod", "-R", "u+w", package], check=True)
    require(not changed, f"the run changed {sorted(changed)}")
    summary = json.loads((case / "summary.json").read_text())
    require(summary["status"] == "completed", f"the run ended as {summary['status']}")
    # The coach weighs 67.7 t, on eight wheels.
    require(abs(summary["static_wheel_load_N"] - 67700 * 9.81 / 8) < 1, "the wheel load is wrong")
    require((case / "report.html").is_file(), "there is no report")
    print(f"{label}: init and run work, and the package is untouched", flush=True)


def snapshot(folder: Path) -> set[tuple[Path, int, bytes]]:
    """Each file and folder, when it last changed, and a digest of its contents."""
    return {
        (p, p.stat().st_mtime_ns, hashlib.sha256(p.read_bytes()).digest() if p.is_file() else b"")
        for p in (folder, *folder.rglob("*"))
    }


def check_pinned(scratch: Path) -> None:
    """CI's check, in one environment."""
    environment = Environment(sys.executable, scratch)
    source = copy_source(scratch / "source")
    wheel = build_wheel(environment, source)
    environment.run("sh", source / "containers" / "install")
    check_without_dolfinx(environment)
    environment.install(wheel.as_uri(), "--constraint", source / "constraints.txt")
    check_run(environment, "From the wheel")


def check_versions(scratch: Path, versions: list[str]) -> None:
    """The wheel and the git URL, on each of these versions of Python."""
    finder = ["sh", ROOT / ".ci" / "find-python"]
    found = {v: subprocess.run([*finder, v], stdout=subprocess.PIPE, text=True) for v in versions}
    for version, search in found.items():
        require(search.returncode == 0, f"Python {version} is missing")
    for version, search in found.items():
        folder = scratch / version
        environment = Environment(search.stdout.strip(), folder)
        wheel = build_wheel(environment, copy_source(folder / "source"))
        label, variables = f"Python {version}", {}
        if version == versions[-1]:
            # Not even root can make a folder within a file.
            home = str(wheel / "home")
            variables = {"HOME": home, "XDG_CACHE_HOME": f"{home}/.cache", "TMPDIR": str(folder)}
            label += " without a home folder"
        for origin, url in {"wheel": wheel.as_uri(), "git URL": GIT_URL}.items():
            environment.install(url)
            check_run(environment, f"{label}, from the {origin}", **variables)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="dolfinx_vbi-install-") as name:
        if sys.argv[1:]:
            check_versions(Path(name), sys.argv[1:])
        else:
            check_pinned(Path(name))
