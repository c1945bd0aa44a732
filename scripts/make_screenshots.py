"""Make the pictures of the README, the tutorials and the pages on the window.

    xvfb-run -a -s "-screen 0 1366x768x24" python scripts/make_screenshots.py [FOLDER]

With a folder, every step of the tutorials is written there in both themes, and docs/images is left
alone. The plots of measured results are drawn by their benchmarks.
"""

import os
import sys
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""  # napari's defaults, and not the developer's settings

from pictures.animation import draw_animation
from pictures.method import draw_method_figures
from pictures.tutorials import take_screenshots

IMAGES = Path(__file__).parents[1] / "docs" / "images"

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else IMAGES
    folder.mkdir(parents=True, exist_ok=True)
    take_screenshots(folder, every_step=folder != IMAGES)
    draw_method_figures(folder)
    draw_animation(folder / "correction.gif")
