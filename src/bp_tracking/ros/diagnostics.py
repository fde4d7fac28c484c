"""An entry in /diagnostics."""

from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue


def status_of(
    name: str, hardware: str, errors: list[str], warnings: list[str], values: Mapping[str, object]
) -> DiagnosticStatus:
    """Return an entry whose level is that of its gravest problem, and whose text lists them."""
    level = DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
    return DiagnosticStatus(
        level=DiagnosticStatus.ERROR if errors else level,
        name=name,
        hardware_id=hardware,
        message="; ".join(errors + warnings) or "OK",
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )
