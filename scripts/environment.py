"""Set up .venv and the system libraries, with nothing but Python's standard library.

Run by itself, it installs the development tools and prints the environment's Python.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)

# Debian's names for what Qt's wheels and OpenGL need and do not bring.
WINDOW_PACKAGES = (
    "libdbus-1-3",
    "libegl1",
    "libfontconfig1",
    "libgl1",
    "libgl1-mesa-dri",
    "libglib2.0-0",
    "libglx-mesa0",
    "libxcb-cursor0",
    "libxcb-icccm4",
    "libxcb-image0",
    "libxcb-keysyms1",
    "libxcb-randr0",
    "libxcb-render-util0",
    "libxcb-shape0",
    "libxcb-xinerama0",
    "libxkbcommon-x11-0",
)


def install_project(*extras):
    """Install this checkout into .venv, unless it is there and up to date."""
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("This needs Python {}.{} or newer.".format(*OLDEST_PYTHON))
    if not PYTHON.with_name("pip.exe" if os.name == "nt" else "pip").exists():
        if sys.prefix == "/usr":  # Debian's own Python comes without the means to make one
            install_debian_packages("python3-venv")
        step("Making the environment .venv", sys.executable, "-m", "venv", VENV)
    stamp, digest = VENV / "installed.txt", packaging_digest()
    wanted = {f"{digest} {extra}" for extra in extras}
    installed = set(stamp.read_text().splitlines()) if stamp.exists() else set()
    if not wanted <= installed:
        pip = (PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
        what = "Installing the project and its dependencies (a few minutes the first time)"
        step(what, *pip, "--editable", f".[{','.join(extras)}]")
        current = {line for line in installed | wanted if line.startswith(digest)}
        stamp.write_text("\n".join(sorted(current)))


def packaging_digest():
    """Hash what an editable install copies, and so does not follow."""
    paths = [ROOT / "pyproject.toml", ROOT / "napari.yaml", *sorted(ROOT.glob("sample_data/*.*"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def install_debian_packages(*packages):
    """Install those that are missing. On a system without apt, do nothing."""
    if not (shutil.which("apt-get") and shutil.which("dpkg-query")):
        return
    listing = ["dpkg-query", "--show", "--showformat=${db:Status-Status} ${Package}\n"]
    lines = subprocess.run(listing, capture_output=True, text=True, check=True).stdout.splitlines()
    # Newer releases add "t64" to the names of some libraries.
    present = {line.removesuffix("t64") for line in lines}
    missing = [package for package in packages if f"installed {package}" not in present]
    if not missing:
        return
    sudo = [] if os.geteuid() == 0 else ["sudo"]
    if sudo and not shutil.which("sudo"):
        sys.exit(f"Libraries are missing. As root, run: apt-get install {' '.join(missing)}")
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    step("Updating the list of system packages", *apt, "update")
    step(f"Installing {' '.join(missing)}", *apt, "install", "--no-install-recommends", *missing)


def has_x_or_wayland():
    return any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def step(what, *command):
    print(f"{what} ...", file=sys.stderr, flush=True)
    if status := call(*command, stdout=sys.stderr):
        sys.exit(f"{what} failed with status {status}. The lines above give the cause.")


def call(*command, stdout=None):
    """Run a command in the project's folder and return its exit status."""
    try:
        return subprocess.call(list(map(str, command)), cwd=ROOT, stdout=stdout)
    except KeyboardInterrupt:
        sys.exit(130)  # what shells report for Ctrl-C


if __name__ == "__main__":
    install_project("qt", "dev", "docs")
    print(PYTHON)
