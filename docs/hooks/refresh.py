"""Save the real output and pictures of the pages marked `<!-- run -->` in the checkout.

The site always shows fresh ones. The saved copies are for readers of the plain files.
Usage: python docs/hooks/refresh.py [PAGE ...]
"""

import io
import sys
from pathlib import Path

from notebooks import run
from pages import runs_at_build
from PIL import Image


def refresh(page: Path) -> None:
    result = run(page.read_text("utf-8"), str(page))
    page.write_text(result.markdown, "utf-8")
    for path, picture in result.pictures.items():
        target = page.parent / path
        target.parent.mkdir(exist_ok=True)
        # A palette makes the file about a third of the size.
        image = Image.open(io.BytesIO(picture)).convert("RGB")
        image.quantize(method=Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


if __name__ == "__main__":
    everything = sorted(Path(__file__).parent.parent.rglob("*.md"))
    marked = [page for page in everything if runs_at_build(page.read_text("utf-8"))]
    for page in [Path(name) for name in sys.argv[1:]] or marked:
        refresh(page)
