"""The main node of a process."""

from rclpy.node import Node

from bp_tracking.ros.parameters import declare_site


class Host(Node):
    """Holds the process's parameters and its site. `nodes` are all that the process spins."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.site = declare_site(self)
        self.nodes: list[Node] = [self]

    def is_finished(self) -> bool:
        return False

    def close(self) -> int:
        """Return the exit status."""
        return 0
