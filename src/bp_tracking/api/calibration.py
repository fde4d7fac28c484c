"""Learning a model from a recording."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bp_tracking.api.checking import checked
from bp_tracking.api.configure import require_heights
from bp_tracking.errors import InputError, InputWarning
from bp_tracking.models import Model
from bp_tracking.recording import Recording
from bp_tracking.schema import explain


def calibrate(
    recording: Recording,
    *,
    until: float | None = None,
    use_truth: bool = True,
    check: bool = True,
    dimensions: int | None = None,
    on_line: Callable[[str], object] | None = None,
    on_progress: Callable[[float], object] | None = None,
) -> Model:
    """Learn a model from a walk, or from its first `until` seconds. Truth is used if there is any.

    What the recording cannot determine stays as its site, or the generic model, has it. `on_line`
    is given each line of a report on that, and `on_progress` the share of the work that is done.
    Unless `check` is off, a recording whose model would be nonsense is refused. `dimensions` is 3
    for tags that change height, and by default that of the site.
    """
    # Imported here to keep SciPy out of the sensors' processes.
    from bp_tracking.api.fit_inputs import fit_inputs, model_in_use
    from bp_tracking.fitting.calibration.fit import ROUNDS
    from bp_tracking.fitting.calibration.learn import learn_model

    dimensions = dimensions_of(recording, dimensions)
    if dimensions == 3:
        require_heights(recording)
    if check:
        recording = checked(recording, mends=["offset"], dimensions=dimensions)
    end = math.inf if until is None else recording.start + until
    # Loaded first, as their errors name files of their own.
    truth, odometry, _ = use_truth and recording.truth, recording.odometry, recording.network
    with naming(recording):
        prior = model_in_use(recording)
        inputs = fit_inputs(
            recording,
            prior,
            end=end,
            truth=bool(truth),
            odometry=odometry,
            dimensions=dimensions,
            finds_heights=True,
        )
        calibration = learn_model(inputs, counting(ROUNDS, on_progress))
    if on_line:
        for line in calibration.report:
            on_line(line)
    for cause in calibration.warnings:
        warnings.warn(f"{recording.source}: {cause}", InputWarning, stacklevel=2)
    return calibration.model


def dimensions_of(recording: Recording, given: int | None) -> int:
    """Return the given number of dimensions, or else that of the recording's site."""
    if given not in (None, 2, 3):
        raise InputError(f"dimensions: must be 2 or 3, and not {given!r}")
    return given or (recording.site.tracking.dimensions if recording.site else 2)


@contextmanager
def naming(recording: Recording) -> Iterator[None]:
    """Put the recording's name in front of what a fit has to complain of."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{recording.source}: {error}") from None
    except ValueError as error:
        location, cause = explain(error)
        cause = " ".join([*map(str, location[-1:]), cause])
        raise InputError(
            f"{recording.source}: no model fits the readings ({cause}); `check` may say why"
        ) from None


def counting(rounds: int, on_progress: Callable[[float], object] | None) -> Callable[[], None]:
    """Return a function to call after each of so many rounds, which reports the share done."""
    done = 0

    def on_round() -> None:
        nonlocal done
        done += 1
        if on_progress:
            on_progress(min(done / rounds, 1.0))

    return on_round
