"""What can be wrong with a robot's odometry or track, in words, with the likely remedy."""

MIRRORED = (
    "odometry turns the other way than the track does, so no heading is given; the anchors' frame "
    "is left-handed (swap their x and y), or the odometry's turns have the wrong sign"
)
UNHEARD = "the track has ended, so the pose rests on odometry; no anchor hears the tag"
STANDSTILL = (
    "the track stands still while odometry drives on; the tag repeats its last reading, is not on "
    "this robot, or the wheels spin"
)


def rejected(distance: float) -> str:
    """Say that the latest track was too far from the pose to be used."""
    return (
        f"the track is {distance:.1f} m from where odometry leads; the robot was lifted or has "
        "slipped, its tag reads wrongly, or odometry is on another clock"
    )


def vague(std: float) -> str:
    """Say that the track has all but stopped correcting the pose."""
    return (
        f"the track has become uncertain by {std:.1f} m, so the pose rests on odometry; the tag "
        "repeats its last reading, or too few anchors hear it"
    )


def jump(distance: float, turn: float) -> str:
    """Say that one step of the odometry was impossible."""
    return f"odometry jumped by {distance:.1f} m and {turn:.1f} rad; it, or a simulator, was reset"


def other_clock(offset: float) -> str:
    """Say that the odometry's stamps are `offset` seconds ahead of the readings'."""
    side = "ahead" if offset > 0 else "behind"
    return (
        f"odometry stamps are {abs(offset):.1f} s from the readings' clock ({side}), so no heading "
        "is given; stamp both with one clock"
    )


def starts_late(seconds: float) -> str:
    """Say that a recording's odometry begins well after its readings."""
    return (
        f"the first odometry stamps are {seconds:.1f} s from the first readings', so there is no "
        "heading until then; odometry started late, or is on another clock"
    )
