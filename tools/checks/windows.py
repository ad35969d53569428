"""Run the tests with Windows' own Python, under wine. Further arguments go to pytest.

The first run sets everything up in build/windows, which takes about 2 GB. It needs micromamba, and
installs wine on Debian if it runs as root. Wine only ever runs in a network namespace of its own,
which has nothing but loopback.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FOLDER = Path(os.environ.get("STREAMID_WINDOWS") or ROOT / "build" / "windows")
PYTHON = FOLDER / "python"
VERSION = "3.12"
PROGRAMS = {
    "wine": "wine wine64",
    "x86_64-w64-mingw32-ld": "binutils-mingw-w64-x86-64",
    "ip": "iproute2",
}
NOT_NEEDED = ("streamid", "import-linter", "mypy", "ruff")


def run(*command: object, **options) -> None:
    subprocess.run([str(word) for word in command], check=True, **options)


def install_programs() -> None:
    missing = " ".join(found for name, found in PROGRAMS.items() if not shutil.which(name))
    if missing and (os.geteuid() or not shutil.which("apt-get")):
        sys.exit(f"Install these packages first: {missing}.")
    if missing:
        run("apt-get", "update", "-qq")
        run("apt-get", "install", "-qq", "-y", "--no-install-recommends", *missing.split())
    if not (PYTHON.exists() or shutil.which("micromamba")):
        sys.exit("Install micromamba first. It fetches Windows' Python from conda-forge.")


def requirements() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [each for extra in project["optional-dependencies"].values() for each in extra]
    wanted = [*project["dependencies"], *extras, "pip"]
    return [each for each in wanted if not each.startswith(NOT_NEEDED)]


def install_python() -> None:
    """Install Python and the dependencies, unless the same ones are there already."""
    stamp = FOLDER / hashlib.sha256(str(requirements()).encode()).hexdigest()[:16]
    if stamp.exists():
        return
    if not PYTHON.exists():
        channel = "--override-channels", "-c", "conda-forge", "--platform", "win-64"
        run("micromamba", "create", "-qy", "-p", PYTHON, *channel, f"python={VERSION}")
    (PYTHON / "DLLs/_wmi.pyd").unlink(missing_ok=True)  # it crashes wine 8
    run(sys.executable, "-m", "pip", "install", "-q", "uv")
    platform = "--python-platform", "x86_64-pc-windows-msvc", "--python-version", VERSION
    target = "--target", PYTHON / "Lib/site-packages", "--only-binary", ":all:"
    run(sys.executable, "-m", "uv", "pip", "install", "-q", *platform, *target, *requirements())

    # Wine 8 has no CopyFile2. Without it, shutil copies as it does on other systems.
    (PYTHON / "Lib/site-packages/wine.pth").write_text("import _winapi; del _winapi.CopyFile2\n")
    # Rust's standard library, in pyrage and pydantic, needs one function that wine 8 lacks.
    exports = FOLDER / "bcryptprimitives.def"
    exports.write_text("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
    run("x86_64-w64-mingw32-ld", "--shared", "-e", 0, "-o", PYTHON / f"{exports.stem}.dll", exports)
    run(*isolated("wineboot -i && winecfg -v win10"), env=environment())
    stamp.touch()


def windows_path(path: Path) -> str:
    return "Z:" + str(path).replace("/", "\\")


def environment() -> dict[str, str]:
    variables = {
        key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"
    }
    return variables | {
        "WINEPREFIX": str(FOLDER / "prefix"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "ucrtbase=n,b;winedbg.exe=d;mscoree=d;mshtml=d",
        "WINEPATH": f"{windows_path(PYTHON)};{windows_path(PYTHON / 'Library/bin')}",
        "OPENBLAS_CORETYPE": "Nehalem",  # the Haswell kernel crashes under wine
        "PYTHONPATH": windows_path(ROOT),
        "LANG": "C.UTF-8",
    }


def fixed_addresses() -> list[str]:
    """Return the start of a command that runs a program without address randomisation.

    Debian's wine does not reserve the addresses that Windows needs. So about 1 in 2,000 of its
    processes finds them taken, and cannot start. Some containers do not allow this setting.
    """
    command = ["setarch", "--addr-no-randomize"]
    is_allowed = subprocess.run([*command, "true"], check=False).returncode == 0
    return command if is_allowed else []


def isolated(script: str) -> list[str]:
    """Return a command that runs a shell script with loopback only, and then ends wine's server."""
    as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
    whole = f"ip link set lo up && {script}; status=$?; wineserver -k; wineserver -w; exit $status"
    return ["unshare", "--net", *as_root, *fixed_addresses(), "sh", "-c", whole, "sh"]


def main(arguments: list[str]) -> int:
    FOLDER.mkdir(parents=True, exist_ok=True)
    install_programs()
    install_python()
    words = arguments[1:] if arguments[:1] == ["--python"] else ["-m", "pytest", *arguments]
    command = [*isolated('wine "$@"'), str(PYTHON / "python.exe"), *words]
    # Wine needs pipes, since it cannot use a closed input or a terminal of another namespace.
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=ROOT, env=environment(), **pipes) as process:
        while more := process.stdout.read1():
            sys.stdout.buffer.write(more)
            sys.stdout.flush()
    return process.returncode


if __name__ == "__main__":
    if sys.argv[1:] in (["-h"], ["--help"]):
        print(f"{__doc__}\nWith --python first, the arguments go to Python itself.")
    else:
        sys.exit(main(sys.argv[1:]))
