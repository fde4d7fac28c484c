"""A study's table, picture and report."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bp_tracking.evaluation.figures import COLOURS, saved_figure
from bp_tracking.files.table import write_table
from bp_tracking.studies.study import Claim, Panel, Results, Study, interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "os^vDPX<>*"
_COLOURS = (*COLOURS, "#7f3c8d", "#8c6d31", "#999933")
_COLUMNS = ("panel", "series", "x", "value", "low", "high", "trials")


def write_results(name: str, study: Study, results: Results, command: str, folder: Path) -> str:
    """Write results.csv, NAME.png and report.md, and return the text of the report."""
    rows = (
        (*key, *(float(f"{number:.6g}") for number in interval(results(*key))), results.trials)
        for key in results.cells
    )
    write_table(folder / "results.csv", _COLUMNS, rows)
    _draw(study, results, folder / f"{name}.png")
    lines = [
        f"# {study.title}\n",
        _wrapped(f"{study.paper}. Made by `{command}`, with {results.trials} trials."),
        "\n| Claim | Measure | Ours (95% interval) | Holds if | Verdict |\n|---|---|---|---|---|",
        *map(_row, study.claims(results)),
        "\nA claim *agrees* if our whole interval meets it, and *differs* if none of it does.\n",
        f"![The results, with 95% intervals]({name}.png)\n\n## Method\n",
        _wrapped(study.method),
        "\n## Departures from the paper\n",
        _wrapped(f"- We ran {results.trials} trials, and the paper {study.paper_trials}.", "  "),
        *(_wrapped(f"- {departure}", "  ") for departure in study.departures),
    ]
    report = "\n".join(lines) + "\n"
    (folder / "report.md").write_text(report, encoding="utf-8")
    return report


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        " ".join(text.split()), 100, subsequent_indent=indent, break_on_hyphens=False
    )


def _row(claim: Claim) -> str:
    value, low, high = interval(claim.result)
    ours = "" if math.isnan(value) else f"{_short(value)} ({_short(low)} to {_short(high)})"
    bounds = f"{claim.low:g} to {claim.high:g}"
    if math.isinf(claim.low) or math.isinf(claim.high):
        bounds = f"at most {claim.high:g}" if math.isinf(claim.low) else f"at least {claim.low:g}"
    return f"| {claim.text} | {claim.measure} | {ours} | {bounds} | {claim.verdict} |"


def _short(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:#.{3 + (1 <= number < 2)}g}"


def _draw(study: Study, results: Results, path: Path) -> None:
    hidden = {panel.against for panel in study.panels}
    panels = [
        p for p in study.panels if p.name not in hidden and p.title and results.series(p.name)
    ]
    names = list(dict.fromkeys(series for _, series, x in results.cells if x is not None))
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    longest_legend = max(len(results.series(panel.name)) for panel in panels)
    with saved_figure(path) as figure:
        figure.set_size_inches(4.4 * columns, (3.3 + 0.09 * longest_legend) * rows)
        for place, panel in enumerate(panels, start=1):
            _draw_panel(figure.add_subplot(rows, columns, place), panel, results, names)


def _draw_panel(axes: "Axes", panel: Panel, results: Results, names: Sequence[str]) -> None:
    """A series has the same colour and marker in every panel."""
    levels = iter(("--", ":", "-.") * 3)
    for series, points in results.series(panel.name).items():
        xs = sorted(points, key=lambda x: x or 0)
        value, low, high = np.array([interval(results(panel.name, series, x)) for x in xs]).T
        low = np.maximum(low, value / 2)  # a wild interval should not set the scale
        if xs == [None]:
            axes.axhline(value[0], color="black", linestyle=next(levels), linewidth=1, label=series)
            continue
        at = [results(panel.against, series, x)[0] if panel.against else x for x in xs]
        index = names.index(series)
        colour, marker = _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]
        style = {"color": colour, "marker": marker, "markersize": 4 * (len(xs) < 15)}
        axes.plot(np.array(at), value, linewidth=1.2, label=series, **style)  # type: ignore[arg-type]
        axes.fill_between(
            np.array(at), low, np.minimum(high, 2 * value), color=colour, alpha=0.12, lw=0
        )
    axes.set(xlabel=panel.x, ylabel=panel.y, **{f"{axis}scale": "log" for axis in panel.log})
    for axis in (getattr(axes, f"{name}axis") for name in panel.log):
        smallest, largest = axis.get_view_interval()
        axis.set_major_formatter(lambda x, _: f"{x:g}" if x < 1e4 else f"1e{math.log10(x):.0f}")
        axis.set_minor_formatter("")
        if largest < 50 * smallest:
            axis.set_minor_formatter(lambda x, _: f"{x:g}" * (f"{x:e}"[0] in "2356"))
    axes.set_title(panel.title, size=10)
    axes.grid(alpha=0.2)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, fontsize=8, frameon=False)
