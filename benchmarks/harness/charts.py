"""SVG charts of a table's rows."""

import math
from collections.abc import Callable
from html import escape

from .report import Rows, figure

WIDTH = 720
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00"]
PLOT_TOP = 64


def text(x: float, y: float, content: str, anchor: str = "start", size: int = 12) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" font-size="{size}">{escape(content)}</text>'


def box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" fill="{colour}"/>'


def colours_of(rows: Rows) -> dict[str, str]:
    return dict(zip(dict.fromkeys(series for row in rows.values() for series in row), COLOURS))


def picture(title: str, colours: dict[str, str], height: float, shapes: list[str]) -> str:
    parts = [box(0, 0, WIDTH, height, "white"), text(12, 22, title, size=15)]
    for index, (series, colour) in enumerate(colours.items()):
        parts += [box(12 + 142 * index, 35, 11, 11, colour), text(26 + 142 * index, 45, series, size=11)]
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" font-family="sans-serif">'
    return "\n".join([opening, *parts, *shapes, "</svg>\n"])


def bar_chart(title: str, rows: Rows, unit: str) -> str:
    """Rows differ widely, so each is scaled to its own longest bar."""
    left, longest, pitch = 170, 480, 15
    colours, shapes, y = colours_of(rows), [], PLOT_TOP
    for name, row in rows.items():
        shapes.append(text(left - 8, y + pitch * len(row) / 2 + 3, name, "end"))
        for series, value in row.items():
            length = longest * value / max(row.values())
            shapes += [box(left, y, length, pitch - 2, colours[series]), text(left + length + 5, y + 11, figure(value))]
            y += pitch
        y += 10
    return picture(f"{title} ({unit}; each group has its own scale)", colours, y + 4, shapes)


def logarithmic(low: float, high: float, start: float, end: float) -> Callable[[float], float]:
    return lambda value: start + (end - start) * math.log(value / low) / (math.log(high / low) or 1)


def round_numbers(values: list[float]) -> list[float]:
    """The ticks of an axis: those of 1, 2, 5, 10 and so on that span the values."""
    numbers = [digit * 10.0**power for power in range(-9, 10) for digit in (1, 2, 5)]
    low, high = max(n for n in numbers if n <= min(values)), min(n for n in numbers if n >= max(values))
    return [number for number in numbers if low <= number <= high]


def line_chart(title: str, rows: Rows, axis: str, unit: str) -> str:
    """The names of the rows are numbers, in order."""
    bottom, colours, positions = 320, colours_of(rows), [float(name) for name in rows]
    ticks = round_numbers([value for row in rows.values() for value in row.values()])
    x_of = logarithmic(positions[0], positions[-1], 80, WIDTH - 50)
    y_of = logarithmic(ticks[0], ticks[-1], bottom, PLOT_TOP)
    shapes = [text(WIDTH / 2, bottom + 38, axis, "middle")]
    shapes += [text(x_of(float(name)), bottom + 18, name, "middle") for name in rows]
    for tick in ticks:
        shapes += [box(60, y_of(tick), WIDTH - 90, 1, "#dddddd"), text(54, y_of(tick) + 4, figure(tick), "end")]
    for series, colour in colours.items():
        points = [(x_of(float(name)), y_of(row[series])) for name, row in rows.items() if series in row]
        path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
        shapes.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2"/>')
        shapes += [box(x - 3, y - 3, 6, 6, colour) for x, y in points]
    return picture(f"{title} ({unit}; logarithmic scales)", colours, bottom + 50, shapes)
