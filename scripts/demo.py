"""Install the project into .venv, then open napari on the synthetic movie."""

import sys

import environment

if __name__ == "__main__":
    if environment.has_x_or_wayland():
        environment.install_debian_packages(*environment.WINDOW_PACKAGES)
    environment.install_project("qt")
    sys.exit(environment.call(environment.PYTHON.with_name("unshuffle"), "demo", *sys.argv[1:]))
