"""A lifecycle node that Nav2's manager can drive."""

import uuid
from contextlib import suppress
from typing import Any

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode

from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.messages import message_class

_HEARTBEAT_PERIOD, _HEARTBEAT_TIMEOUT = 0.1, 4.0  # seconds, as in Nav2's own servers


class ManagedNode(LifecycleNode):
    """Refuses impossible transitions, and keeps a bond with whoever activates it.

    Nav2's manager expects heartbeats from each node that it has activated: `bond/Status` messages
    on the topic `bond`, with the node's name as their id. As in Nav2, the node does not in turn
    watch the manager. A node that activates itself sends none.
    """

    def manage(self, loop: Loop, *, autostart: bool) -> None:
        """Wait for a manager or, with `autostart`, become active now."""
        self._bond_loop, self._bond_id = loop, ""
        self._bond: Any = None
        self._started_itself = False
        self._change_state = self._service_change_state.callback
        self._service_change_state.callback = self._on_request
        if autostart:
            self.start_itself()

    @property
    def lifecycle_state(self) -> str:
        """The label of the present state, such as `unconfigured` or `active`."""
        return self._state_machine.current_state[1]

    def start_itself(self) -> None:
        """Configure and activate, with no manager."""
        self._started_itself = True
        self.trigger_configure()
        self.trigger_activate()

    def _on_request(
        self, request: ChangeState.Request, response: ChangeState.Response
    ) -> ChangeState.Response:
        wanted = request.transition
        is_possible = any(
            wanted.label == label if wanted.label else wanted.id == number
            for number, label, *_ in self._state_machine.available_transitions
        )
        # rclpy would raise, which would end every node of the process.
        if not is_possible:
            if self._started_itself and wanted.id == Transition.TRANSITION_CONFIGURE:
                self.get_logger().error(
                    "a manager tried to configure this node, which has started by itself; "
                    "set its parameter autostart to false"
                )
            return response
        # Made at the first request, so that the manager has discovered it by the activation.
        with suppress(ImportError):  # bond comes with Nav2
            self._bond = self._bond or self.create_publisher(
                message_class("bond/Status"), "bond", 5
            )
        response = self._change_state(request, response)
        if self._bond and self.lifecycle_state == "active":
            self._bond_id = str(uuid.uuid4())
        self._beat()
        return response

    def _beat(self) -> None:
        """Send a heartbeat or, once the node is no longer active, break the bond."""
        if not self._bond_id:
            return
        status = self._bond.msg_type(
            id=self.get_name(),
            instance_id=self._bond_id,
            active=self.lifecycle_state == "active",
            heartbeat_timeout=_HEARTBEAT_TIMEOUT,
            heartbeat_period=_HEARTBEAT_PERIOD,
        )
        status.header.stamp = self.get_clock().now().to_msg()
        self._bond.publish(status)
        if status.active:
            self._bond_loop.within(_HEARTBEAT_PERIOD, self._beat)
        else:
            self._bond_id = ""
