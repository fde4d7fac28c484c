"""Learn the motion and sensor models from a recording with truth."""

import argparse

from bp_tracking.api.recordings import calibrate
from bp_tracking.cli.options import add_output_file, add_recording, note, positive, recording_from
from bp_tracking.files.text import check_output
from bp_tracking.site import save_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording(parser)
    add_output_file(parser, "MODEL")
    parser.add_argument(
        "--until", metavar="SECONDS", type=positive, help="use only this much, from the start"
    )


def run(options: argparse.Namespace) -> None:
    check_output(options.out, overwrite=options.force)
    model = calibrate(recording_from(options), until=options.until)
    save_model(model, options.out)
    for kind, measurement in model.measurements.items():
        fields = vars(measurement)
        parts = [f"{key} {value:.4g}" for key, value in fields.items() if isinstance(value, float)]
        parts += [f"scatter {fields['noise'].bulk()[1]:.3g}"] if "noise" in fields else []
        note(f"{kind}: {', '.join(parts)}")
    if detection := model.detection:
        silence = "; silence counts as evidence" if detection.silence else ""
        note(f"sensing range: {detection.range:.1f} m{silence}")
    note(f"Wrote {options.out}")
