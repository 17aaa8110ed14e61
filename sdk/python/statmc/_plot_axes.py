"""Draws a scene on matplotlib's axes.

The statmc program has already decided what to draw, in `crates/report/src/plot/scene`. Its lengths
are pixels of a figure that is 440 wide, and whose text is 13 high.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import LogFormatter, MaxNLocator
from matplotlib.transforms import Bbox

from ._plot_fonts import families_for

Scene = dict[str, Any]
# A name in the legend, and the artists that make its symbol.
Entry = tuple[str, tuple[Artist, ...]]
SCENE_WIDTH, SCENE_FONT, SCENE_LINE = 440, 13, 16
# About how much of the width is left for the axes, beside the labels of a numeric y axis.
AXES_SHARE = 0.78
# Journals allow no smaller text.
MIN_FONT_POINTS = 7.0
# The scene's own colours for guides assume a white page.
SCENE_INK = "#1c2024"

# The attribute of a legend that holds its entries, which a further plot on the same axes adds to.
ENTRIES = "_statmc_entries"


def font_size(inches: float) -> float:
    """The user's font size, or a smaller one if the scene's texts would not fit this width."""
    fitting = 72 * inches * SCENE_FONT / SCENE_WIDTH
    return min(FontProperties().get_size_in_points(), max(fitting, MIN_FONT_POINTS))


def height_in_inches(scene: Scene, inches: float) -> float:
    """The height that a scene needs at this width."""
    # A legend may need a line for each name, and the ticks and margins need about three.
    names = sum(len(entry["name"]) for entry in scene["legend"])
    lines = len(scene["title"]) + len(scene["x"]["label"]) + names + 3
    # A title that the user adds would otherwise squeeze a few rows until their names overlap.
    lines += 2 * scene["has_rows"]
    font = font_size(inches)
    frame = scene["height"] * (font / SCENE_FONT if scene["has_rows"] else 72 * inches / 500)
    return float(frame + 1.25 * font * lines) / 72


class Drawer:
    """Draws one scene on `ax`. `color` and `label` replace those of the data."""

    def __init__(self, ax: Axes, scene: Scene, color: Any, label: str | None) -> None:
        self.ax, self.scene, self.color, self.label = ax, scene, color, label
        grid = ax.get_subplotspec()
        share = len(grid.colspan) / grid.get_geometry()[1] if grid else ax.get_position().width
        self.points = 72 * share * ax.figure.bbox.width / ax.figure.dpi
        self.font = font_size(self.points / 72)
        self.pixel = self.font / SCENE_FONT
        self.text: dict[str, Any] = {
            "fontsize": self.font,
            "fontfamily": families_for(str(scene) + (label or "")),
            # A name may hold `$`, `_` or `%`, which are not markup here.
            "parse_math": False,
            "usetex": False,
        }

    def draw(self) -> None:
        ax, scene = self.ax, self.scene
        limits = [scene["x"]["limits"], scene["y"]["limits"]]
        if ax.has_data():
            limits = list(map(_union, limits, [ax.get_xlim(), ax.get_ylim()]))
        ax.set_xscale("log" if scene["x"]["log"] else "linear")
        ax.set_yscale("log" if scene["y"]["log"] else "linear")
        ax.set_xlim(*limits[0])
        ax.set_ylim(*limits[1])
        self._axis(ax.xaxis, scene["x"])
        self._axis(ax.yaxis, scene["y"])
        if scene["heat_map"]:
            self._heat_map(scene["heat_map"])
        else:
            ax.spines[["top", "right"]].set_visible(False)
            ax.set_axisbelow(True)
            if scene["separators"]:
                ax.set_yticks(scene["separators"], minor=True)
                ax.tick_params(axis="y", which="minor", length=0)
            which: Any = "minor" if scene["separators"] else "major"
            ax.grid(which=which, axis="y", color="#808080", alpha=0.2, linewidth=self.pixel)
        entries = self._earlier_entries()
        artists = [self._layer(layer) for layer in scene["layers"]]
        self._name_artists(artists)
        for row, note in scene["notes"]:
            ax.annotate(
                note,
                (1, row),
                (self.font / 2, 0),
                xycoords=("axes fraction", "data"),
                textcoords="offset points",
                va="center",
                **self.text,
            )
        self._legend(entries)
        if scene["title"]:
            pad = 0.6 * self.font
            ax.set_title(_joined(scene["title"]), loc="left", pad=pad, style="italic", **self.text)

    def _axis(self, axis: Axis, described: Scene) -> None:
        axis.set_label_text(_joined(described["label"]), **self.text)
        axis.set_tick_params(which="both", labelsize=self.font)
        axis.get_offset_text().set_fontsize(self.font)
        if ticks := described["ticks"]:
            names = [_joined(name) for _, name in ticks]
            axis.set_ticks([at for at, _ in ticks], names, **self.text)
        elif not described["log"]:
            steps = [1, 2, 5, 10]
            axis.set_major_locator(MaxNLocator("auto", steps=steps, integer=described["whole"]))
        elif min(limits := axis.get_view_interval()) >= 1e-3 and max(limits) < 1e5:
            axis.set_major_formatter(_PlainLogFormatter())
            axis.set_minor_formatter(_PlainLogFormatter())

    def _heat_map(self, heat_map: Scene) -> None:
        bar = heat_map["bar"]
        cells = [[math.nan if it is None else it for it in row] for row in heat_map["cells"]]
        mesh = self.ax.pcolormesh(
            range(len(cells[0])),
            range(len(cells)),
            cells,
            cmap=LinearSegmentedColormap.from_list("statmc", heat_map["colours"]),
            norm=(LogNorm if bar["log"] else Normalize)(*bar["limits"]),
            shading="nearest",
        )
        self.ax.grid(False)
        colour_bar = self.ax.figure.colorbar(mesh, ax=self.ax, pad=0.03)
        self._axis(colour_bar.ax.yaxis, bar)
        # The numbers were measured in a narrower font than matplotlib's.
        text = dict(self.text)
        text["fontsize"] = max(0.9 * self.font, min(self.font, MIN_FONT_POINTS))
        for (x, y), number, colour in heat_map["numbers"]:
            self.ax.text(x, y, number, color=colour, ha="center", va="center_baseline", **text)

    def _colour(self, part: Scene) -> Any:
        if part["is_data"] and self.color is not None:
            return self.color
        is_ink = part["colour"] == SCENE_INK
        return matplotlib.rcParams["text.color"] if is_ink else part["colour"]

    def _layer(self, layer: Scene) -> Artist:
        style, colour = layer["style"], self._colour(layer)
        if style["kind"] == "area":
            area = PolyCollection(layer["paths"], facecolors=colour, alpha=style["opacity"], lw=0)
            return self.ax.add_collection(area)
        gap = [[math.nan, math.nan]]
        places = [place for path in layer["paths"] for place in gap + path][1:]
        return self.ax.plot(*zip(*places, strict=True), **self._line(style, colour))[0]

    def _line(self, style: Scene, colour: Any) -> dict[str, Any]:
        """The properties of the `Line2D` that draws a line, or markers."""
        if style["kind"] == "line":
            # matplotlib measures dashes in line widths.
            dashes = [length / style["width"] for length in style["dashes"]]
            line = {"linestyle": (0, dashes) if dashes else "-", "marker": "none"}
            return line | {"color": colour, "linewidth": style["width"] * self.pixel}
        marker: str | Path = "o"
        if style["kind"] == "circle":
            radius = style["radius"]
        else:
            outline = style["outline"]
            radius = max(abs(length) for corner in outline for length in corner)
            is_closed = style["kind"] == "polygon"
            marker = Path(outline + outline[:1] * is_closed, closed=is_closed)
        face = self.ax.get_facecolor() if style.get("is_hollow") else colour
        has_edge = style.get("is_hollow", True)
        return {
            "color": colour,
            "linestyle": "none",
            "marker": marker,
            "markersize": 2 * radius * self.pixel,
            "markerfacecolor": "none" if style["kind"] == "symbol" else face,
            "markeredgecolor": colour,
            "markeredgewidth": 1.25 * self.pixel * has_edge,
            # A marker may sit on an edge of the axes.
            "clip_on": style["kind"] != "symbol",
        }

    def _symbol(self, style: Scene, colour: Any) -> Artist:
        if style["kind"] == "area":
            return Patch(facecolor=colour, alpha=style["opacity"], linewidth=0)
        return Line2D([], [], **self._line(style, colour))

    def _name(self, entry: Scene) -> str:
        name = _joined(entry["name"])
        if entry["is_data"] and self.label is not None:
            return f"{self.label}, {name}" if name else self.label
        return name

    def _name_artists(self, artists: list[Artist]) -> None:
        """Labels one artist of each series, so that the user can make a legend of their own."""
        for entry in self.scene["legend"]:
            for layer, artist in zip(self.scene["layers"], artists, strict=True):
                if (layer["colour"], layer["style"]) == (entry["colour"], entry["styles"][0]):
                    artist.set_label(self._name(entry).replace("$", r"\$"))
                    break

    def _earlier_entries(self) -> list[Entry]:
        """The legend's entries for what is on the axes already."""
        if entries := getattr(self.ax.get_legend(), ENTRIES, None):
            return list(entries)
        artists, names = self.ax.get_legend_handles_labels()
        return [(name, (artist,)) for artist, name in zip(artists, names, strict=True)]

    def _legend(self, entries: list[Entry]) -> None:
        """Puts the legend above the axes, where it hides no data."""
        for entry in self.scene["legend"]:
            name = self._name(entry)
            if name and (entry["is_data"] or name not in dict(entries)):
                symbols = tuple(self._symbol(it, self._colour(entry)) for it in entry["styles"])
                entries.append((name, symbols))
        if not entries:
            return
        names = [name for name, _ in entries]
        columns = self._columns(names)
        # A legend that is wider than the axes reaches over the labels on their left.
        is_right = self.scene["has_rows"] or self._width(columns) > AXES_SHARE * self.points
        # The names are set afterwards, because matplotlib drops one that starts with `_`.
        legend = self.ax.legend(
            [symbols for _, symbols in entries],
            ["-"] * len(entries),
            loc="lower right" if is_right else "lower left",
            bbox_to_anchor=(1 if is_right else 0, 1),
            ncols=len(columns),
            fontsize=self.font,
            frameon=False,
            borderpad=0,
            borderaxespad=0.4,
            labelspacing=0.3,
            columnspacing=1,
            handletextpad=0.5,
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, **self.text)
        setattr(legend, ENTRIES, entries)
        _keep_titles_above_legend(self.ax)

    def _columns(self, names: list[str]) -> list[list[str]]:
        """Divides the legend's names into as many columns as fit, in matplotlib's order."""
        room = self.points * (0.9 if self.scene["has_rows"] else AXES_SHARE)
        for count in range(len(names), 1, -1):
            size, longer = divmod(len(names), count)
            starts = [at * size + min(at, longer) for at in range(count + 1)]
            columns = [names[start:end] for start, end in zip(starts, starts[1:], strict=False)]
            if self._width(columns) <= room:
                return columns
        return [names]

    def _width(self, columns: list[list[str]]) -> float:
        """About the width in points of a legend with these columns."""
        return sum(3.5 + max(map(_ems, column)) for column in columns) * self.font


def _keep_titles_above_legend(ax: Axes) -> None:
    """matplotlib moves a title above an inset but not a legend, so an invisible inset covers it."""
    inset = ax.inset_axes((0, 0, 1, 1), visible=False, in_layout=False, navigate=False)
    inset.set_axes_locator(partial(_legend_box, ax))


def _legend_box(ax: Axes, _: Axes, renderer: RendererBase) -> Bbox:
    """The place in the figure of statmc's legend, or of the axes if the user has replaced it."""
    legend = ax.get_legend()
    is_shown = legend is not None and hasattr(legend, ENTRIES) and legend.get_visible()
    box = legend.get_window_extent(renderer) if legend and is_shown else ax.bbox
    return box.transformed(ax.figure.transSubfigure.inverted())


class _PlainLogFormatter(LogFormatter):
    """Writes 20 and 0.05 in full. As multiples of a power of 10, they would overlap."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""


def _joined(lines: list[str]) -> str:
    return "\n".join(line.rstrip() for line in lines)


def _ems(text: str) -> float:
    """About the width of a text, in multiples of its font size."""
    return max(sum(0.58 if it.isascii() else 1 for it in line) for line in text.split("\n"))


def _union(limits: list[float], others: tuple[float, float]) -> list[float]:
    """The limits that cover both, in the direction of the first."""
    ends = [min(*limits, *others), max(*limits, *others)]
    return sorted(ends, reverse=limits[0] > limits[1])
