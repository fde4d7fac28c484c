"""These tests run real nodes on real DDS, in a domain of their own."""

import os
import time

import pytest

from benchmarks.graph import DOMAIN
from bp_tracking.files.resources import config_folder
from bp_tracking.ros.hosting.supervisor import missing_ros


@pytest.fixture(autouse=True)
def _needs_ros():
    if reason := missing_ros():
        pytest.skip(reason)


@pytest.fixture
def node():
    """A node of the test's own, with `node.until(condition)` to spin it."""
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
    from rclpy.executors import SingleThreadedExecutor

    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    context = rclpy.Context()
    # With DDS's usual announcements, 3 s apart, a short run can end before it finds this node.
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FASTRTPS_DEFAULT_PROFILES_FILE", str(config_folder() / "fastdds.xml"))
        rclpy.init(context=context, domain_id=DOMAIN)
        node = rclpy.create_node("test", context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)

    def until(condition, seconds=60):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            executor.spin_once(timeout_sec=0.02)

    def collect(kind, topic):
        messages = []
        node.create_subscription(kind, topic, messages.append, 100)
        return messages

    def call(kind, name, request):
        client = node.create_client(kind, name)
        until(client.service_is_ready)
        answer = client.call_async(request)
        until(answer.done)
        return answer.result()

    def health(part):
        """The latest diagnostics of the part whose name ends like this."""
        found = (s for array in reversed(reports) for s in array.status if s.name.endswith(part))
        return next(found, DiagnosticStatus())

    reports = collect(DiagnosticArray, "/diagnostics")
    node.until, node.collect, node.call, node.health = until, collect, call, health
    yield node
    node.destroy_node()
    context.shutdown()
