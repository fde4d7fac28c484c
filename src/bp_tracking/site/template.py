"""A commented site file, for a user to go on with."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from bp_tracking.site.files import SITE_VERSION
from bp_tracking.site.presets import PRESETS

_WIDTH = 100
# Each part's comment, and what to show in place of one that is not given.
_PARTS: dict[str, tuple[str, Any]] = {
    "tracking": ("Seconds in a slot, best about one round of readings; particles a target.", None),
    "radio": ("Sensors within this many metres are neighbours.", {"radius": 10.0}),
    "sensors": ("Metres. Leave out x and y of those that --survey should locate.", None),
    "model": (
        "What the sensors believe. `calibrate` learns it, and `init --model` puts it here.",
        {"target_height": 1.0},
    ),
    "inputs": (
        f"How your driver's messages become observations. Presets: {', '.join(PRESETS)}.",
        [{"topic": "/uwb/ranging", "preset": "gtec", "targets": {"0": "robot"}}],
    ),
    "columns": ("Which columns of your tables hold ours.", None),
    "truth": ("Where the targets really were, for `calibrate` and `evaluate` on a bag.", None),
    "floor_plan": ("A Nav2 map is drawn, and keeps tracks out of walls.", {"map": "map.yaml"}),
    "robot": (
        "The target that gets a pose and a map -> odom transform from its odometry.",
        {"target": "robot", "odometry": "odom"},
    ),
}


def site_template(
    given: Mapping[str, Any], remarks: Mapping[str, Sequence[str]], examples: Mapping[str, Any]
) -> str:
    """Write the `given` parts, and the others as comments, from `examples` or from our own.

    Each part's `remarks` follow its comment.
    """
    text = f"# The manual's site-file.md lists every key.\nversion: {SITE_VERSION}\n"
    for key, (comment, usual) in _PARTS.items():
        if value := given.get(key) or examples.get(key) or usual:
            part = _dumped(key, value)
            text += "\n" + "".join(map(_comment, (comment, *remarks.get(key, ()))))
            text += part if given.get(key) else textwrap.indent(part, "# ")
    return text


def _comment(text: str) -> str:
    """Wrapping also turns line breaks into spaces, so no name from a bag can leave its comment."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.fill(printable, _WIDTH, initial_indent="# ", subsequent_indent="# ") + "\n"


def _dumped(key: str, value: Any) -> str:
    """Each sensor or input of a list takes one line."""
    options: dict[str, Any] = {"sort_keys": False, "allow_unicode": True}
    if not isinstance(value, list):
        return yaml.safe_dump({key: value}, default_flow_style=None, width=_WIDTH, **options)
    lines = (yaml.safe_dump(v, default_flow_style=True, width=10_000, **options) for v in value)
    return f"{key}:\n" + "".join(f"- {line}" for line in lines)
