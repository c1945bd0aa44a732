"""Install the project into .venv, then run the tests. Arguments go to pytest."""

import shutil
import sys

import environment

# napari needs OpenGL, which Qt's offscreen platform lacks. The screen fits napari and the widget.
VIRTUAL_DISPLAY = ("xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1000x24")
WHOLE_SUITE = ("--numprocesses=2", "--dist=loadgroup")


def main():
    # The packaging test installs from a git URL.
    environment.install_debian_packages("git", "xauth", "xvfb", *environment.WINDOW_PACKAGES)
    display = VIRTUAL_DISPLAY if sys.platform == "linux" and shutil.which("xvfb-run") else ()
    if sys.platform == "linux" and not display and not environment.has_x_or_wayland():
        sys.exit("The tests need a display. Install Xvfb and Mesa with your package manager.")
    environment.install_project("qt", "dev")
    if not sys.argv[1:]:
        environment.step("Compiling", environment.PYTHON, "scripts/compile_kernels.py")
    arguments = sys.argv[1:] or WHOLE_SUITE
    return environment.call(*display, environment.PYTHON, "-m", "pytest", *arguments)


if __name__ == "__main__":
    sys.exit(main())
