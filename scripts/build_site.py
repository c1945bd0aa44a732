"""Install the project into .venv, then build the manual into site/.

Arguments go to MkDocs in place of `build`: `serve` shows the site with its search.
"""

import sys

import environment

if __name__ == "__main__":
    environment.install_project("docs")
    sys.exit(environment.call(environment.PYTHON, "-m", "mkdocs", *sys.argv[1:] or ["build"]))
