"""One look for every figure, and one self-contained HTML page to hold them. Nothing here touches pyplot's state."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any
from warnings import catch_warnings, filterwarnings
from zlib import crc32

from matplotlib import rc_context
from matplotlib.figure import Figure

from simulator.backtest.results import EQUAL_SHARES, HINDSIGHT, NO_CONTROL

INK, MUTED, RULE = "#1c2530", "#5b6673", "#dfe3e8"
WIDE_IN, NARROW_IN = 8.6, 4.0  # text keeps its size in a column of 860 and of 400 pixels
# After Okabe and Ito, so that colour-blind readers can tell them apart.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9")
_METHODS = {
    "planner": "#0072b2",
    "llf": "#56b4e9",
    "sarsa": "#cc79a7",
    NO_CONTROL: "#9aa3ad",
    EQUAL_SHARES: "#e69f00",
    HINDSIGHT: "#009e73",
}
_OTHER_METHODS = ("#332288", "#882255", "#999933", "#44aa99", "#aa4499", "#8c510a", "#d55e00")
_STYLE: Any = {
    "text.parse_math": False,  # "$" is money. The tick labels of a log axis therefore need a plain formatter.
    "svg.fonttype": "none",
    "svg.hashsalt": "stationsim",  # the same figure gives the same bytes
    "font.size": 9,
    **dict.fromkeys(["text.color", "axes.titlecolor"], INK),
    **dict.fromkeys(["axes.labelcolor", "xtick.color", "ytick.color"], MUTED),
    **dict.fromkeys(["axes.edgecolor", "grid.color"], RULE),
    **dict.fromkeys(["axes.spines.top", "axes.spines.right", "legend.frameon", "axes.formatter.useoffset"], False),
    **dict.fromkeys(["axes.grid", "axes.axisbelow"], True),
    **dict.fromkeys(["xtick.major.size", "ytick.major.size"], 0),
    "xtick.major.pad": 7,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
}
_CSS = f"""
body {{ font: 16px/1.5 system-ui, sans-serif; color: {INK}; background: #fff; margin: 0 auto; max-width: 860px;
  padding: 24px 16px 64px; }}
h1 {{ font-size: 1.7em; line-height: 1.2; }}
h2 {{ font-size: 1.2em; margin: 2em 0 .5em; padding-top: 1em; border-top: 1px solid {RULE}; }}
h1, p, li, dl {{ overflow-wrap: anywhere; }}
ul, figcaption, dt {{ color: {MUTED}; font-size: .9em; }}
dl {{ display: grid; grid-template-columns: repeat(auto-fit, minmax(190px, 1fr)); gap: 12px; }}
dl div {{ background: #f2f6fa; border-radius: 8px; padding: 12px 16px; }}
dd {{ margin: 0; font-size: 1.7em; font-weight: 600; }}
.scrolls {{ overflow-x: auto; background: linear-gradient(#fff, #fff) right / 16px 100% no-repeat local,
  linear-gradient(to left, #0003, #0000) right / 16px 100% no-repeat; }}
table {{ border-collapse: collapse; width: 100%; font-size: .85em; font-variant-numeric: tabular-nums; }}
th, td {{ padding: 6px 8px; border-bottom: 1px solid {RULE}; text-align: left; white-space: nowrap; }}
th {{ color: {MUTED}; }}
tr > :first-child {{ position: sticky; left: 0; background: #fff; max-width: 40vw; overflow: hidden;
  text-overflow: ellipsis; }}
.number {{ text-align: right; }}
figure {{ margin: 1.2em 0; break-inside: avoid; }}
svg {{ display: block; width: 100%; height: auto; }}
svg * {{ stroke-linejoin: round; }}
svg text {{ font-family: inherit !important; }}
.narrow {{ display: none; }}
@media screen and (max-width: 600px) {{
  .narrow {{ display: block; }} .narrow + div {{ display: none; }}
  table {{ font-size: .8em; }} th, td {{ padding: 6px 5px; }} ul {{ padding-left: 1.2em; }}
}}
"""


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]  # one that starts with ">" is over numbers, as in the terminal
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Plot:
    figure: Figure
    caption: str
    narrow: Figure | None = None  # shown in its place on a phone


@dataclass(frozen=True)
class Highlights:
    items: Sequence[tuple[str, str]]  # label and value


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


Block = str | Table | Plot | Highlights | Bullets  # a string is a paragraph


@dataclass(frozen=True)
class Section:
    heading: str  # may be empty
    blocks: Sequence[Block]


def colour_of(method: str) -> str:
    """The same in every figure and every run."""
    return _METHODS.get(method) or _OTHER_METHODS[crc32(method.encode()) % len(_OTHER_METHODS)]


@contextmanager
def new_figure(width_in: float = WIDE_IN, height_in: float = 3.2) -> Iterator[Figure]:
    """Draw inside the block, where the style holds."""
    with rc_context(_STYLE):
        yield Figure(figsize=(width_in, height_in), layout="constrained")


def add_legend(figure: Figure) -> None:
    """Above the axes, where it hides no data."""
    figure.legend(loc="outside upper left", ncols=int(figure.get_figwidth() / 1.7))


def inline_svg(figure: Figure) -> str:
    buffer = io.StringIO()
    with rc_context(_STYLE), catch_warnings():
        filterwarnings("ignore", "Glyph .* missing")  # the browser's fonts draw the text
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    svg = buffer.getvalue()
    return re.sub(r"<[^<>]+>", _compact_tag, re.sub(r">\s*\n\s*<", "><", svg[svg.index("<svg") :]))


def _compact_tag(tag: re.Match[str]) -> str:
    """Drops what HTML does not need, and the groups' ids, which every figure on a page would repeat."""
    kept = re.sub(r' xmlns(:xlink)?="[^"]*"|(?<=<g) id="[^"]*"', "", tag[0])
    return re.sub(r' d="[^"]*"', lambda path: re.sub(r"(\.\d\d)\d+|\n", r"\1", path[0]), kept)


def write_page(path: Path, title: str, sections: Iterable[Section]) -> None:
    """The page loads nothing and runs nothing, and all text in it stays text."""
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_CSS}</style></head><body><h1>{escape(title)}</h1>",
    ]
    for section in sections:
        heading = f"<h2>{escape(section.heading)}</h2>" if section.heading else ""
        parts += [f"<section>{heading}", *map(_html, section.blocks), "</section>"]
    path.write_text("\n".join([*parts, "</body></html>\n"]), encoding="utf-8", errors="replace")


def _html(block: Block) -> str:
    match block:
        case str():
            return f"<p>{escape(block)}</p>"
        case Bullets(items):
            return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"
        case Highlights(pairs):
            cards = (f"<div><dt>{escape(label)}</dt><dd>{escape(value)}</dd></div>" for label, value in pairs)
            return f"<dl>{''.join(cards)}</dl>"
        case Table(headings, rows):
            head = _row("th", headings, [heading.removeprefix(">") for heading in headings])
            body = "".join(_row("td", headings, row) for row in rows)
            return f'<div class="scrolls"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'
        case Plot(figure, caption, narrow):
            small = f'<div class="narrow">{inline_svg(narrow)}</div>' if narrow else ""
            return f"<figure>{small}<div>{inline_svg(figure)}</div><figcaption>{escape(caption)}</figcaption></figure>"


def _row(tag: str, headings: Sequence[str], cells: Sequence[str]) -> str:
    classes = [' class="number"' * heading.startswith(">") for heading in headings]
    joined = "".join(f"<{tag}{its}>{escape(cell)}</{tag}>" for its, cell in zip(classes, cells, strict=True))
    return f"<tr>{joined}</tr>"
