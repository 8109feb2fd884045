"""Self-contained HTML pages. Each function escapes the text that it is given."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from safe_switch.files import write_text

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 66em; margin: 2em auto;
       padding: 0 1em; }
table { border-collapse: collapse; margin: 1em 0; }
th, td { border-bottom: 1px solid #ddd; padding: .3em 1.2em .3em 0; text-align: left;
         vertical-align: top; }
figure { margin: 1.5em 0; }
figcaption { color: #555; }
img { max-width: 100%; }
"""


def page(title: str, parts: Iterable[str]) -> str:
    """A whole page, from the results of the functions below."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n" + "\n".join(parts) + "\n</body></html>\n"
    )


def write(path: Path, text: str) -> Path:
    write_text(path, text)
    return path


def element(tag: str, text: object) -> str:
    return f"<{tag}>{escape(str(text))}</{tag}>"


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    lines = ["".join(element("th", name) for name in header)] if header else []
    lines += ["".join(element("td", cell) for cell in row) for row in rows]
    return "<table>" + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def picture(figure: Figure, caption: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100)
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    image = f'<img src="{source}" alt="{escape(caption)}">'
    return f"<figure>{image}{element('figcaption', caption)}</figure>"
