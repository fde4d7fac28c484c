"""What to tell a user whose sensors have more tags than they may track."""

from collections.abc import Iterable

from bp_tracking.files.notes import listed
from bp_tracking.tracking import Settings

USUAL_TARGETS = Settings().max_targets  # beyond which the scope nearby is the better choice


def limit_advice(settings: Settings) -> str:
    """Say what to change so that more tags are tracked."""
    advice = f"raise tracking.max_targets from {settings.max_targets}"
    if settings.is_nearby or settings.is_central:
        return advice
    return f"{advice}, or set tracking.scope to nearby, where that limit is for each sensor"


def left_out_warning(targets: Iterable[str], settings: Settings) -> str:
    """Name the tags that found no room, and the remedy."""
    return f"no room for the tags [{listed(sorted(targets))}]; {limit_advice(settings)}"
