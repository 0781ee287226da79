"""A notebook's pictures on the page. An animation becomes its frames, which page.js plays."""

import base64
import html
import io
from contextlib import suppress

from PIL import Image, ImageSequence

KINDS = ("image/png", "image/jpeg", "image/gif", "image/svg+xml")
_CONTROLS = """<div class="controls"><button class="play">Pause</button>
<button class="back" aria-label="Previous frame">‹</button>
<button class="next" aria-label="Next frame">›</button>
<input type="range" aria-label="Frame" min="1" max="{}" value="1" autocomplete="off"><span></span></div>"""


def picture(kind: str, content: str, alt: str, width: object) -> str:
    """``content`` is as a notebook stores it: SVG as text, and the rest in Base64."""
    if kind == "image/svg+xml":
        content = base64.b64encode(content.encode()).decode()
    size = f' width="{width:.0f}"' if isinstance(width, int | float) else ""
    frames = _frames(content) if kind == "image/png" else [content]
    stills = {0, len(frames) // 2, len(frames) - 1}  # the ones that are printed
    images = "".join(
        f'<img alt="{html.escape(alt)}"{size}{"" if position in stills else " data-between"}'
        f' src="data:{kind};base64,{html.escape(frame)}">'
        for position, frame in enumerate(frames)
    )
    button = f'<button class="enlarge" title="Enlarge">{images}</button>'
    return (
        button if len(frames) == 1 else f'<div class="player">{button}{_CONTROLS.format(len(frames))}</div>'
    )


def _frames(content: str) -> list[str]:
    with suppress(OSError, ValueError):  # a damaged picture is the browser's to show
        image = Image.open(io.BytesIO(base64.b64decode(content)))
        if getattr(image, "is_animated", False):
            return [_encoded(frame) for frame in ImageSequence.Iterator(image)]
    return [content]


def _encoded(frame: Image.Image) -> str:
    buffer = io.BytesIO()
    frame.save(buffer, "png")
    return base64.b64encode(buffer.getvalue()).decode()
