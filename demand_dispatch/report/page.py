"""A self-contained HTML page: no script, no outside file. Every text given to it is escaped."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from demand_dispatch.keywords import argument_noun, spelled
from demand_dispatch.report.charts import pixels
from demand_dispatch.report.files import replacing

_PHONE_WIDTH_INCHES = 4.4
_DOTS_PER_INCH = 170


class Headline(NamedTuple):
    label: str
    value: str
    detail: str = ""


class Page:
    """Add parts from top to bottom, then `write`."""

    def __init__(self, title: str, lead: str = "") -> None:
        self._title = title
        self._parts = [
            f'<header><p class="brand">Demand Dispatch</p>{_tag("h1", title)}'
            f"{_tag('p', lead, 'lead')}</header>"
        ]

    def heading(self, text: str) -> None:
        self._parts.append(_tag("h2", text))

    def text(self, text: str) -> None:
        self._parts.append(_tag("p", spelled(text)))

    def notice(self, text: str, *, alarm: bool = False) -> None:
        """Something the reader must not miss."""
        self._parts.append(_tag("p", spelled(text), "notice alarm" if alarm else "notice"))

    def headlines(self, headlines: Iterable[Headline]) -> None:
        cards = "".join(
            f"<div>{_tag('dt', label)}{_tag('dd', value, 'value')}{_tag('dd', detail)}</div>"
            for label, value, detail in headlines
        )
        self._parts.append(f'<dl class="headlines">{cards}</dl>')

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int = 1
    ) -> None:
        """The columns after the first `text_columns` are aligned as numbers."""

        def row(tag: str, cells: Sequence[object]) -> str:
            kinds = [""] * text_columns + ["number"] * len(cells)
            return f"<tr>{''.join(_tag(tag, c, kinds[i]) for i, c in enumerate(cells))}</tr>"

        body = "".join(row("td", cells) for cells in rows)
        self._parts.append(
            f'<div class="table"><table><thead>{row("th", header)}</thead>'
            f"<tbody>{body}</tbody></table></div>"
        )

    def settings(self, rows: Iterable[tuple[str, str, object]]) -> None:
        """A closing table. Each row is a setting in words, its keyword, and its value."""
        self.heading("Settings")
        named = [(words, spelled(f"`{key}`").strip("`"), value) for words, key, value in rows]
        self.table(["Setting", argument_noun(), "Value"], named, text_columns=2)

    def figure(self, figure: Figure, caption: str, *, svg: bytes = b"") -> None:
        """Embed a figure, drawn once for desks and paper and once for phones.

        Unless it has a legend of its own, its labelled lines get one in HTML, which can wrap.
        `svg` is the wide picture with a legend drawn in, if the caller has one already.
        """
        width, height = figure.get_size_inches()
        wide = _data_url("svg+xml", svg) if svg else _image(figure)
        opening = '<figure class="own-legend">' if svg else "<figure>"
        figure.set_size_inches(_PHONE_WIDTH_INCHES, height)
        narrow = _image(figure)
        figure.set_size_inches(width, height)
        self._parts.append(
            f"{opening}{_legend(figure)}<picture>"
            f'<source media="screen and (max-width: 600px)" srcset="{narrow}">'
            f'<img src="{wide}" alt="{escape(caption)}"></picture>'
            f"{_tag('figcaption', caption)}</figure>"
        )

    def write(self, path: Path) -> None:
        style = (files(__package__) / "page.css").read_text(encoding="utf-8")
        head = (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"{_tag('title', self._title)}<style>\n{style}</style></head><body><main>"
        )
        with replacing(path) as file:
            file.write("\n".join([head, *self._parts, "</main></body></html>\n"]))


def _tag(name: str, text: object, classes: str = "") -> str:
    attribute = f' class="{classes}"' if classes else ""
    return f"<{name}{attribute}>{escape(str(text))}</{name}>"


def _image(figure: Figure) -> str:
    buffer = io.BytesIO()
    pixels(figure, _DOTS_PER_INCH).save(buffer, "webp", lossless=True, method=1, quality=25)
    return _data_url("webp", buffer.getvalue())


def _data_url(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _legend(figure: Figure) -> str:
    if figure.legends or any(axes.get_legend() for axes in figure.axes):
        return ""
    swatches = {
        label.replace(r"\$", "$"): _swatch(handle)
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    items = "".join(
        f'<li><i style="{style}"></i>{escape(label)}</li>' for label, style in swatches.items()
    )
    return f'<ul class="legend">{items}</ul>' if items else ""


def _swatch(handle: Any) -> str:
    if isinstance(handle, Line2D):
        dashes = "solid" if handle.get_linestyle() == "-" else "dashed"
        return f"border-top: 2px {dashes} {to_hex(handle.get_color())}"
    # A group of bars stands for its first bar.
    filled = handle[0] if isinstance(handle, tuple) else handle
    return f"height: 12px; background: {to_hex(filled.get_facecolor(), keep_alpha=True)}"
