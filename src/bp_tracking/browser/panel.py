"""The words beside the picture, as HTML. Every text passes through `_element`, which escapes it."""

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bp_tracking.models.observation import split_kind
from bp_tracking.scene import palette
from bp_tracking.scene.painter import Painter
from bp_tracking.scene.residuals import ReadingSummary
from bp_tracking.scene.shapes import Colour
from bp_tracking.scene.snapshot import Condition, Snapshot
from bp_tracking.tracking import Estimate
from bp_tracking.tracking.filter.estimate import CONFIRMED

_LISTED_TAGS, _LISTED_NOTICES, _LISTED_READINGS = 6, 6, 12
_UNITS = {"range": "m", "range_difference": "m", "position": "m", "height": "m", "rss": "dB"}
_UNITS |= {"bearing": "rad", "elevation": "rad"}
STYLE = """<style>
.bp {font-size: 12.5px; line-height: 1.45; padding: 0 12px 8px; overflow-wrap: anywhere}
.bp table {width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums}
.bp table + table, .bp p + table {margin-top: 6px}
.bp th {font-weight: 500; color: #6b7682}
.bp td, .bp th {padding: 1px 0 1px 8px; text-align: right; vertical-align: top}
.bp td:first-child, .bp th:first-child {padding-left: 0; text-align: left; min-width: 5.5em}
.bp th, .bp td + td + td {white-space: nowrap}
.bp p {margin: 0 0 4px}
.bp .quiet {color: #6b7682}
.bp .error, .bp .warning {border-left: 3px solid #f5b400; padding-left: 7px}
.bp .error {border-color: #e5383b}
.bp .key {white-space: nowrap; margin-right: 10px; display: inline-block}
</style>"""


class Notice(NamedTuple):
    """A warning or an error, in a sentence."""

    text: str
    is_error: bool = False


@dataclass(frozen=True)
class Commentary:
    """What the panel says beside a snapshot. The last three are of the chosen sensor."""

    facts: Mapping[str, str]
    notices: Sequence[Notice] = ()
    readings: Sequence[ReadingSummary] = ()
    sensor_facts: Mapping[str, str] = field(default_factory=dict)
    sensor_problems: str = ""


class _Markup(str):
    """Text that is HTML already."""


def facts_html(facts: Mapping[str, str]) -> str:
    """Return a table of names and values."""
    return _block(_facts(facts))


def notices_html(notices: Sequence[Notice], otherwise: str, most: int = _LISTED_NOTICES) -> str:
    """Return the first few notices, errors first."""
    ordered = sorted(notices, key=lambda notice: not notice.is_error)
    lines = [
        _element("p", n.text, kind="error" if n.is_error else "warning") for n in ordered[:most]
    ]
    return _block(*lines, _more(len(notices) - most) if notices else _quiet(otherwise))


def tags_html(snapshot: Snapshot, painter: Painter, chosen: str | None) -> str:
    """Return a table of the chosen tag, and then the doubtful ones before the others."""
    latest = [trail[-1] for trail in snapshot.trails.values()]
    if not latest:
        return _block(_quiet("No tag is being tracked."))
    is_crowd = len(latest) > _LISTED_TAGS
    latest.sort(key=lambda e: (e.target != chosen, is_crowd and e.status == CONFIRMED, e.target))
    rows = []
    for estimate in latest[:_LISTED_TAGS]:
        status = f" ({estimate.status})" * (estimate.status != CONFIRMED)
        name = _element(
            "span", _mark("●", painter.colour_of(estimate.target)), estimate.target, status
        )
        spread = math.sqrt(max(estimate.covariance.trace(), 0))
        row = [name, ", ".join(f"{value:.1f}" for value in estimate.position), _metres(spread)]
        rows.append(row + [_metres(_error(estimate, snapshot))] * bool(snapshot.truth))
    heads = ["Tag", "Position", "Spread", *["Error"] * bool(snapshot.truth)]
    held = snapshot.holders.get(chosen or "")
    holders = _quiet(f"{chosen} is held by {', '.join(sorted(held))}.") if held else ""
    return _block(_table(rows, heads), _more(len(latest) - _LISTED_TAGS), holders)


def sensor_html(condition: Condition, commentary: Commentary) -> str:
    """Return the chosen sensor's state, readings, residuals and counters."""
    words = ": ".join(filter(None, (condition.value.capitalize(), commentary.sensor_problems)))
    state = _element("p", _mark("■", palette.CONDITIONS[condition]), words)
    shown = commentary.readings[:_LISTED_READINGS]
    table = _table(map(_reading_row, shown), ["Tag", "Kind", "Latest", "Residual"])
    refusals = dict.fromkeys(each.refusal for each in shown if each.refusal)
    return _block(
        state,
        table if shown else _quiet("It has read no tag lately."),
        _more(len(commentary.readings) - len(shown)),
        *(_element("p", f"Dropped: {refusal}", kind="error") for refusal in refusals),
        _facts(commentary.sensor_facts),
    )


def legend_html(grid_step: float, *, has_tree: bool) -> str:
    """Return the key to the picture."""
    states = Condition.WELL, Condition.WARNING, Condition.ERROR
    keys = [("■", palette.CONDITIONS[state], state.value) for state in states]
    keys += [("✕", palette.RED, Condition.SILENT.value), ("─", palette.GREY, "link")]
    keys += [("━", palette.GREEN, "tree")] * has_tree
    keys += [("◉", palette.TARGETS[0], "tag, 95% region"), ("─", palette.TRUTH, "truth")]
    spans = (_element("span", _mark(sign, colour), text, kind="key") for sign, colour, text in keys)
    return _block(*spans, _element("span", f"grid {grid_step:g} m", kind="key quiet"))


def heading_html(text: str) -> str:
    """Return a heading, for the saved page, which has no folders."""
    return _block(_element("b", text))


def _reading_row(summary: ReadingSummary) -> list[str]:
    name, reference = split_kind(summary.kind)
    kind = f"TDOA {reference}" if name == "range_difference" and reference else summary.kind
    unit = _UNITS.get(name, "")
    residual = "" if summary.residual is None else f"{summary.residual:+.2f} {unit}"
    latest = ", ".join(
        f"{value:.6g}" if abs(value) > 1e7 else f"{value:.2f}" for value in summary.latest[:3]
    )
    return [summary.target[:64], kind[:80], latest, residual]


def _error(estimate: Estimate, snapshot: Snapshot) -> float:
    """Return the distance from the truth of the same moment, or NaN if there is none."""
    for true in reversed(snapshot.truth.get(estimate.target, ())):
        if abs(true.time - estimate.time) < 1e-3:
            point = [value for value in (true.x, true.y, true.z) if value is not None]
            return math.hypot(*(a - b for a, b in zip(estimate.position, point, strict=False)))
    return math.nan


def _metres(value: float) -> str:
    return f"{value:.2f}\N{NO-BREAK SPACE}m" if math.isfinite(value) else ""


def _facts(facts: Mapping[str, str]) -> _Markup:
    return _table(
        [_element("span", name, kind="key quiet"), value] for name, value in facts.items()
    )


def _table(rows: Iterable[Sequence[str]], heads: Sequence[str] = ()) -> _Markup:
    lines = [_element("tr", *(_element("th", head) for head in heads))] if heads else []
    lines += [_element("tr", *(_element("td", cell) for cell in row)) for row in rows]
    return _element("table", *lines)


def _more(count: int) -> str:
    return _quiet(f"and {count} more") if count > 0 else ""


def _quiet(text: str) -> _Markup:
    return _element("p", text, kind="quiet")


def _mark(sign: str, colour: Colour) -> _Markup:
    code = "".join(f"{round(255 * part):02x}" for part in colour[:3])
    return _Markup(f'<span style="color:#{code}">{sign}</span>&nbsp;')


def _block(*parts: str) -> str:
    return str(_element("div", *parts, kind="bp"))  # viser sends only a plain str


def _element(tag: str, *parts: str, kind: str = "") -> _Markup:
    content = "".join(part if isinstance(part, _Markup) else html.escape(part) for part in parts)
    opening = f'{tag} class="{kind}"' if kind else tag
    return _Markup(f"<{opening}>{content}</{tag}>")
