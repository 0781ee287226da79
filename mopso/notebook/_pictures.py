"""Figures and animations: shown as small PNG pictures, and exported."""

import io
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import rc_context
from matplotlib.animation import AbstractMovieWriter, Animation
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.transforms import Bbox
from PIL import Image

from mopso.notebook import _exhibits, _player

FRAME_MILLISECONDS = 300
DPI = 144
SCREEN_DPI = 96
PALE = 240  # greys from this level up to white
_COLOURS = "0173b2 de8f05 029e73 d55e00 cc78bc ca9161 fbafe4 949494 ece133 56b4e9"  # seaborn's "colorblind"
STYLE: dict[Any, Any] = {
    "figure.figsize": (7, 4),
    "figure.constrained_layout.use": True,
    "axes.axisbelow": True,
    "axes.linewidth": 1,
    "axes.prop_cycle": cycler(color=[f"#{colour}" for colour in _COLOURS.split()]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.sans-serif": ["DejaVu Sans"],  # comes with Matplotlib, so figures look the same everywhere
    "grid.color": "0.8",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.8,
    "lines.solid_capstyle": "round",
    "pdf.fonttype": 42,
    **dict.fromkeys(["font.size", "axes.titlesize"], 10),
    **dict.fromkeys(["legend.fontsize", "xtick.labelsize", "ytick.labelsize"], 9.2),
    **dict.fromkeys(
        ["axes.edgecolor", "axes.labelcolor", "text.color", "xtick.color", "ytick.color"], "0.15"
    ),
}


def show_figure(figure: Figure, stem: Path, alt: str, files: list[Path]) -> None:
    """Write STEM.pdf and STEM.png, and show the figure. A palette cuts it to a third of the size."""
    pdf, png = Path(f"{stem}.pdf"), Path(f"{stem}.png")
    box = lay_out(figure)
    figure.savefig(pdf, bbox_inches=box, dpi=200, metadata={"CreationDate": None})
    image = render(figure, box=box)
    image.save(png, dpi=(DPI, DPI))
    plt.close(figure)
    about = {"width": image.width * SCREEN_DPI // DPI, "alt": alt}
    _show({"image/png": _png(_with_palette(image))}, about, [pdf, png, *files])


def show_animation(animation: Animation, stem: Path, alt: str, files: list[Path], live: bool = False) -> None:
    """Write STEM.gif, and show an animated PNG, which plays anywhere with no script.

    Jupyter runs scripts only in cells that the reader ran. In such a ``live`` one, it gets controls.
    """
    recorder = _Recorder()
    with rc_context({"figure.constrained_layout.use": False}):  # or each frame would be laid out again
        animation.save("", writer=recorder)
    plt.close(recorder.fig)
    first, *rest = _with_one_palette(recorder.frames)
    gif = Path(f"{stem}.gif")
    playing: dict[str, Any] = {
        "save_all": True,
        "append_images": rest,
        "duration": FRAME_MILLISECONDS,
        "loop": 0,
    }
    first.save(gif, **playing)
    data: dict[str, Any] = {"image/png": _png(first, **playing)}
    if live:
        images = _player.frames(data["image/png"], alt, recorder.labels)
        data["text/html"] = f"<mopso-player>{images}</mopso-player><script>{_player.SCRIPT}</script>"
    _show(data, {"width": first.width, "alt": alt, "labels": recorder.labels}, [gif, *files])


def _png(image: Image.Image, **options: Any) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "png", **options)
    return buffer.getvalue()


def _show(data: dict[str, Any], about: dict[str, Any], files: list[Path]) -> None:
    _exhibits.display(data, metadata={"image/png": about} | _exhibits.links(files), raw=True)


def lay_out(figure: Figure) -> Bbox:
    """Fix the layout and return its tight box. Left to itself, savefig works both out for every file."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
    return figure.get_tightbbox().padded(0.1)


def render(figure: Figure, dpi: int = DPI, box: Bbox | None = None) -> Image.Image:
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=dpi, bbox_inches=box, pil_kwargs={"compress_level": 0})
    return Image.open(buffer).convert("RGB")


class _Recorder(AbstractMovieWriter):
    def setup(self, fig: Figure, outfile: Any, dpi: float | None = None) -> None:
        self.fig, self.dpi = fig, dpi or SCREEN_DPI
        self.frames: list[Image.Image] = []
        self.labels: list[str] = []  # the figure's own at each frame, for the player's counter
        FigureCanvasBase(fig)  # one that draws nothing, or each frame would be drawn twice

    def grab_frame(self, **_: Any) -> None:
        if not self.frames:
            lay_out(self.fig)  # once, or the axes would shift from frame to frame
        self.frames.append(render(self.fig, SCREEN_DPI))
        self.labels.append(str(self.fig.get_label()))

    def finish(self) -> None:
        pass


def _with_palette(image: Image.Image) -> Image.Image:
    """The octree would blend white with pale grey stripes, so each such grey gets an entry of its own."""
    reduced = image.quantize(PALE, Image.Quantize.FASTOCTREE)
    red, green, blue = map(np.asarray, image.split())
    is_pale_grey = (red >= PALE) & (red == green) & (red == blue)
    result = Image.fromarray(np.where(is_pale_grey, red, np.asarray(reduced)))
    colours = np.resize(reduced.getpalette() or [], 3 * PALE)
    result.putpalette([*colours.tolist(), *np.arange(PALE, 256).repeat(3).tolist()])
    return result


def _with_one_palette(frames: list[Image.Image]) -> list[Image.Image]:
    width, height = frames[0].size
    sheet = _with_palette(Image.fromarray(np.vstack([np.asarray(frame) for frame in frames])))
    return [sheet.crop((0, top, width, top + height)) for top in range(0, sheet.height, height)]
