"""Redraw the pictures of the tutorials and the gallery, and copy the gallery's code into its page.

Run it from anywhere, with every extra installed. The pictures of real data need --data.
"""

import argparse
import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib
from PIL import Image

from manifold_interp.cli import main

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs/images"
STEP = re.compile(r"^```python\n(.*?)^```|^manifold-interp ([^\n]*)", re.MULTILINE | re.DOTALL)
LISTING = re.compile(r"^```py\n# examples/(\w+)\.py\n.*?^```", re.MULTILINE | re.DOTALL)
REAL_DATA = {
    "world_map": "sphere/argo2016.csv",
    "protein_torus": "torus/rota8000-trp.csv",
    "crystal_map": "spaces/sdss.ang",
}
WIDEST = 1300  # Pixels: about twice the width of a page's text.


def draw_tutorial(page):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        names = {}
        for code, command in STEP.findall(page.read_text("utf-8")):
            if code:
                exec(code, names)
            elif main(command.split()):
                sys.exit(f"{page.name}: a command failed")
        picture = Image.open(f"{page.stem}.png").convert("RGB")
    picture.thumbnail((WIDEST, WIDEST), Image.Resampling.LANCZOS)
    picture.save(IMAGES / f"{page.stem}.png", optimize=True)


def listing(match):
    code = (ROOT / f"examples/{match[1]}.py").read_text("utf-8")
    return f"```py\n# examples/{match[1]}.py\n{code}```"


def draw_gallery(data):
    page = ROOT / "docs/gallery.md"
    text = LISTING.sub(listing, page.read_text("utf-8"))
    page.write_text(text, "utf-8")
    for name in LISTING.findall(text):
        if name in REAL_DATA and not data:
            print(f"{name}: kept, as it needs --data")
            continue
        files = [data / REAL_DATA[name]] if name in REAL_DATA else []
        script = ROOT / f"examples/{name}.py"
        subprocess.run([sys.executable, script, *files, "--out", IMAGES], check=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="the names of tutorials, or gallery")
    parser.add_argument("--data", type=Path, help="the folder of public data sets")
    args = parser.parse_args()
    matplotlib.use("agg")
    matplotlib.rcParams["savefig.dpi"] = 130
    for tutorial in sorted((ROOT / "docs/tutorials").glob("*.md")):
        if not args.only or tutorial.stem in args.only:
            draw_tutorial(tutorial)
    if not args.only or "gallery" in args.only:
        draw_gallery(args.data)
