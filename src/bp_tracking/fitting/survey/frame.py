"""Puts a layout into the frame of the sensors whose positions are known, or fixes one for it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bp_tracking.fitting.mirror import mirrors_through
from bp_tracking.fitting.readings import Array

_WELL_APART = 0.25  # of the layout's size, for sensors that fix a direction or a side


class Frame(NamedTuple):
    """`layout` is x + iy. `is_held` marks the coordinates that fix the frame, as x, y rows."""

    layout: Array
    is_held: Array
    description: str
    may_be_mirrored: bool


def choose_frame(layout: Array, known: Array, names: Sequence[str], *, flip: bool = False) -> Frame:
    """Move a layout rigidly. Where its handedness is free, `flip` takes the other one."""
    given, is_held = np.flatnonzero(np.isfinite(known)), np.zeros((len(layout), 2), bool)
    points = np.column_stack([known.real, known.imag])[given]
    line = mirrors_through(points, np.zeros(len(given), int), 1)
    if not line.is_thin.item():
        options = [_aligned(each, known, given) for each in (layout, layout.conj())]
        best = min(options, key=lambda each: abs(each[given] - known[given]).sum())
        return Frame(
            best, is_held, f"The frame is that of the {len(given)} known positions.", False
        )

    first = int(given[0]) if len(given) else 0
    offsets, size = layout - layout[first], abs(layout - layout[first]).max()
    has_direction = len(given) > 1 and line.across.trace(axis1=1, axis2=2).item() < 1.5
    if has_direction:
        second = int(given[abs(known[given] - known[first]).argmax()])
    else:
        second = int(np.argmax(abs(offsets) >= _WELL_APART * size))
    turned = offsets * np.exp(-1j * np.angle(offsets[second]))
    third = int(np.argmax(abs(turned.imag) >= _WELL_APART * abs(turned.imag).max()))
    turned = turned if (turned[third].imag > 0) != flip else turned.conj()
    a, b, c = (names[n] for n in (first, second, third))
    if has_direction:
        side = f"{c} is taken to be on the {'right' if flip else 'left'}, looking from {a} to {b}"
        text = f"The known positions lie on a line, so they leave a choice of side: {side}."
        return Frame(_aligned(turned, known, given), is_held, text, True)
    turned[second] = turned[second].real
    is_held[first], is_held[second, 1] = not len(given), True
    origin = f"{a} is where it was given" if len(given) else f"{a} is the origin"
    side = f"{c} is towards {'-' if flip else '+'}y"
    text = f"The frame was chosen so that {origin}, {b} is along +x from it, and {side}."
    return Frame(turned + (known[first] if len(given) else 0), is_held, text, True)


def _aligned(layout: Array, known: Array, given: Array) -> Array:
    """Turn and shift the layout onto the known positions, by least squares."""
    ours, theirs = layout[given], known[given]
    rotation = np.exp(1j * np.angle(np.vdot(ours - ours.mean(), theirs - theirs.mean())))
    return (layout - ours.mean()) * rotation + theirs.mean()
