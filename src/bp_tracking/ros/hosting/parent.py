"""What passes between our processes and the `run` or `ros2 launch` that started them."""

import os
import time
from pathlib import Path

_PID, _FOLDER = "BP_TRACKING_PARENT", "BP_TRACKING_MILESTONES"
_CHECK_INTERVAL = 0.5  # seconds


class Milestones:
    """The parent's side. The station marks `started` and `finished` as files in a folder.

    An exit status could not say that the run is over, since a station also exits cleanly when
    somebody stops it.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.environment = {_PID: str(os.getpid()), _FOLDER: str(folder)}  # for the children

    def has(self, milestone: str) -> bool:
        """Say whether the station has reached a milestone."""
        return (self._folder / milestone).exists()


class Parent:
    """The child's side. A process that was started by hand has no parent in this sense."""

    def __init__(self) -> None:
        self._pid, self._folder = int(os.environ.get(_PID, 0)), os.environ.get(_FOLDER)
        self._first_parent, self._checked_at = os.getppid(), 0.0

    def mark(self, milestone: str) -> None:
        """Tell the parent that the run has reached a milestone."""
        if self._folder and Path(self._folder).is_dir():
            Path(self._folder, milestone).touch()

    def is_gone(self) -> bool:
        """Say whether the parent was killed, and so can no longer stop this process."""
        if not self._pid or time.monotonic() - self._checked_at < _CHECK_INTERVAL:
            return False
        self._checked_at = time.monotonic()
        return os.getppid() != self._first_parent or _has_died(self._pid)


def _has_died(pid: int) -> bool:
    """The parent may have died before this process could note who that is."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return Path("/proc/self").exists()  # without /proc, nothing can be told
