"""Small plots written directly as SVG. Loading Matplotlib takes longer than a whole report."""

import math
import re
from base64 import b64encode
from collections.abc import Sequence
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from semg_estimators._base import Array
from semg_estimators._colors import BLUE, INK, MUTED

Limits = tuple[float, float]

_STEPS = 4  # path coordinates are whole numbers of this fraction of a pixel, which keeps them short
_FONT, _LETTER = 12, 6.5  # a label's height and a letter's typical width, in pixels
_NOT_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


class Plot:
    """One pair of axes. Sizes are in pixels, and places in the data's units.

    `margins` are those to the left, above, to the right and below. An axis with no label is not
    drawn, and a pair of limits may fall. NaN leaves a gap, and long series are thinned to the
    pixels that show them.
    """

    def __init__(
        self,
        width: float,
        height: float,
        *,
        xlim: Limits,
        ylim: Limits,
        xlabel: str | None = None,
        ylabel: str | None = None,
        margins: tuple[float, float, float, float] = (58, 12, 14, 42),
    ) -> None:
        self.width, self.height, self.xlim, self.ylim = width, height, xlim, ylim
        self.left, self.top = margins[:2]
        self.right, self.bottom = width - margins[2], height - margins[3]
        self._parts: list[str] = []
        if xlabel is not None:
            self.x_axis(xlabel)
        if ylabel is not None:
            self.y_axis(ylabel)

    def x_axis(self, label: str, names: dict[float, str] | None = None) -> None:
        """Draw a scale below; or only names at these places."""
        ticks = _ticks(self.xlim, (self.right - self.left) / 70) if names is None else names
        places = self._x(list(ticks))
        if names is None:
            marks = "".join(f"M{x:.1f} {self.bottom}v4" for x in places)
            self._rule(f"M{self.left} {self.bottom}H{self.right}{marks}")
        for x, name in zip(places, ticks.values(), strict=True):
            self._text(x, self.bottom + 13, name)
        self._text((self.left + self.right) / 2, self.bottom + 31, label)

    def y_axis(
        self, label: str, names: dict[float, str] | None = None, *, on_right: bool = False
    ) -> None:
        """Draw a scale at the side; or only names at these places."""
        ticks = _ticks(self.ylim, (self.bottom - self.top) / 30) if names is None else names
        places = self._y(list(ticks))
        edge, outwards, anchor = (self.right, 1, "start") if on_right else (self.left, -1, "end")
        if names is None:
            marks = "".join(f"M{edge} {y:.1f}h{4 * outwards}" for y in places)
            self._rule(f"M{edge} {self.top}V{self.bottom}{marks}")
        for y, name in zip(places, ticks.values(), strict=True):
            self._text(edge + 7 * outwards, y, name, anchor)
        x, y = self.width - 8 if on_right else 8, (self.top + self.bottom) / 2
        self._text(x, y, label, style=f'transform="rotate(-90 {x:.1f} {y:.1f})"')

    def line(self, x: ArrayLike, y: ArrayLike, color: str = BLUE, width: float = 1.3) -> None:
        """Join the points of a series whose x rises."""
        x, y = self._x(x), self._y(y)
        if len(x) > 4 * (self.right - self.left):
            x, low, high = _by_pixel(x, y, y)
            x, y = np.repeat(x, 2), np.column_stack([low, high]).ravel()
        self._stroke("".join(_path(x[run], y[run]) for run in _runs(y)), color, width)

    def traces(self, x: ArrayLike, y: ArrayLike, color: str = BLUE, width: float = 1.0) -> None:
        """Draw short, whole curves, one for each row of x and y."""
        x, y = np.broadcast_arrays(self._x(x), self._y(y))
        self._stroke(_path(x, y), color, width)

    def band(
        self,
        x: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        color: str = BLUE,
        opacity: float = 0.18,
    ) -> None:
        """Fill between two series."""
        x, low, high = np.broadcast_arrays(self._x(x), self._y(low), self._y(high))
        if len(x) > 4 * (self.right - self.left):
            x, high, low = _by_pixel(x, high, low)
        low, high = np.clip([low, high], self.top, self.bottom)
        shapes = (
            _path(np.r_[x[run], x[run][::-1]], np.r_[low[run], high[run][::-1]])
            for run in _runs(low + high)
        )
        self._scaled("".join(shapes), f'fill="{color}" opacity="{opacity}"')

    def dots(self, x: ArrayLike, y: ArrayLike, color: str = BLUE, size: float = 3.0) -> None:
        """Draw a dot at each point."""
        self._stroke(_marks(self._x(x), self._y(y), "h0", size / 3), color, size)

    def ticks(self, x: ArrayLike, low: float, high: float, color: str = BLUE) -> None:
        """Draw an upright stroke at each x."""
        start, stop = self._y([low, high])
        stroke = f"v{round(_STEPS * (stop - start))}"
        self._stroke(_marks(self._x(x), start, stroke, 0.5), color, 0.8)

    def box(self, x: Limits, y: Limits, color: str) -> None:
        """Fill a rectangle."""
        (left, right), (top, bottom) = self._x(x), self._y(y)
        outline = f"M{left:.1f} {top:.1f}H{right:.1f}V{bottom:.1f}H{left:.1f}"
        self._parts.append(f'<path d="{outline}" fill="{color}"/>')

    def text(self, x: float, y: float, text: str, color: str = INK, size: float = _FONT) -> None:
        """Write text, centred on a point."""
        style = f'fill="{color}" font-size="{size:g}"'
        self._text(float(self._x(x)), float(self._y(y)), text, style=style)

    def legend(self, entries: Sequence[tuple[str, str]]) -> None:
        """Name colours above the axes, as (name, colour). The picture grows to hold them."""
        x, y, grown = self.left, 0, len(self._parts)
        for name, color in entries:
            length = 32 + _LETTER * len(name)
            if x > self.left and x + length - 14 > self.width:
                x, y = self.left, y + 16
            self._parts.append(f'<path d="M{x:.0f} {y + 7}h14v3h-14" fill="{color}"/>')
            self._text(x + 18, y + 8, name, "start")
            x += length
        self._parts[:grown] = [_lowered(self._parts[:grown], y + 14)]
        self.height += y + 14

    def stack(self, below: "Plot") -> None:
        """Put another plot of the same width under this one."""
        self._parts.append(_lowered(below._parts, self.height))
        self.height += below.height

    def address(self) -> str:
        """Return the picture as a data address. Draw nothing more after `legend` or `stack`."""
        width, height = f"{self.width:.0f}", f"{self.height:.0f}"
        picture = (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="0 0 {width} {height}" font-family="system-ui,Arial,sans-serif" '
            f'font-size="{_FONT}" fill="{INK}" stroke-linecap="round" stroke-linejoin="round">'
            f"{''.join(self._parts)}</svg>"
        )
        return f"data:image/svg+xml;base64,{b64encode(picture.encode()).decode()}"

    def _x(self, x: ArrayLike) -> Array:
        return _scale(x, self.xlim, (self.left, self.right))

    def _y(self, y: ArrayLike) -> Array:
        return _scale(y, self.ylim, (self.bottom, self.top))

    def _rule(self, path: str) -> None:
        self._parts.append(f'<path d="{path}" fill="none" stroke="{MUTED}" stroke-width="0.8"/>')

    def _stroke(self, path: str, color: str, width: float) -> None:
        self._scaled(path, f'fill="none" stroke="{color}" stroke-width="{_STEPS * width:g}"')

    def _scaled(self, path: str, style: str) -> None:
        if path:
            self._parts.append(f'<path d="{path}" transform="scale({1 / _STEPS})" {style}/>')

    def _text(self, x: float, y: float, text: str, anchor: str = "middle", style: str = "") -> None:
        place = f'x="{x:.1f}" y="{y:.1f}" dy=".35em" text-anchor="{anchor}"'
        self._parts.append(f"<text {place} {style}>{escape(_NOT_XML.sub(' ', text))}</text>")


def limits(*series: ArrayLike, pad: float = 0.04) -> Limits:
    """Return a range that holds every finite value, with a little room."""
    values = np.concatenate([np.ravel(values) for values in series]).astype(float)
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
    room = pad * (high - low) if high > low else 0.1 * abs(high) or 1.0
    return float(low - room), float(high + room)


def shades(colors: Sequence[str], shares: ArrayLike) -> list[str]:
    """Return the colours that lie these shares of the way along a sequence of colours."""
    stops, parts = np.linspace(0, 1, len(colors)), [list(bytes.fromhex(c[1:])) for c in colors]
    mixed = [np.interp(np.asarray(shares, float), stops, part) for part in np.transpose(parts)]
    return ["#" + bytes(color).hex() for color in np.transpose(mixed).astype(int).tolist()]


def _scale(values: ArrayLike, limits: Limits, pixels: Limits) -> Array:
    share = (np.asarray(values, dtype=float) - limits[0]) / (limits[1] - limits[0] or 1)
    return pixels[0] + share * (pixels[1] - pixels[0])


def _ticks(limits: Limits, at_most: float) -> dict[float, str]:
    """Return round values within the limits, with their labels."""
    low, high = sorted(limits)
    least = (high - low or 1) / max(at_most, 2.5)
    power = 10.0 ** math.floor(math.log10(least))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
    values = step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return {value: _short(value + 0) for value in values}


def _short(value: float) -> str:
    """Write a tick's value in few characters."""
    mantissa, exponent = f"{value:.4e}".split("e")
    if -3 <= int(exponent) <= 4:
        return f"{value:g}"
    return f"{float(mantissa):g}e{int(exponent)}"


def _by_pixel(x: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Keep the least and the greatest value in each column of pixels."""
    starts = np.flatnonzero(np.diff(np.floor(x), prepend=-np.inf))
    return x[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)


def _runs(y: Array) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.isfinite(y), prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]


def _path(x: Array, y: Array) -> str:
    """Join the points of each row, by steps from its first; a single point becomes a dot."""
    points = np.rint(_STEPS * np.stack(np.atleast_2d(x, y), axis=-1)).astype(int)
    steps = np.diff(points, axis=1, prepend=points[:, :1]).reshape(len(points), 2 * x.shape[-1])
    # Few sizes of step occur, so each is written once.
    sizes, of_step = np.unique(steps, return_inverse=True)
    words = np.array([f"{size} " for size in sizes.tolist()], dtype=object)[of_step]
    rows = zip(points[:, 0].tolist(), words.reshape(steps.shape).tolist(), strict=True)
    return "".join(f"M{left} {top}l{''.join(row)}" for (left, top), row in rows)


def _marks(x: Array, y: Array, mark: str, resolution: float) -> str:
    """Repeat a mark at each point, but only once within so many pixels."""
    points = (x + 1j * y)[np.isfinite(x + y)]
    points = _STEPS * points[np.unique(np.round(points / resolution), return_index=True)[1]]
    places = np.rint(np.column_stack([points.real, points.imag])).astype(int)
    return f"M%d %d{mark}" * len(places) % tuple(places.ravel().tolist())


def _lowered(parts: list[str], pixels: float) -> str:
    return f'<g transform="translate(0 {pixels:g})">{"".join(parts)}</g>'
