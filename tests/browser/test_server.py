"""Who may read the view. Every request here goes to a server that the test has started."""

import http.client
import socket
import subprocess
import sys
import threading

import msgspec
import pytest
import viser
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from bp_tracking.browser import address
from bp_tracking.browser.address import THIS_COMPUTER, is_own_page, listen, own_names
from bp_tracking.browser.server import GuardedServer


@pytest.fixture(scope="module")
def server():
    server = GuardedServer(listen(THIS_COMPUTER, 0), THIS_COMPUTER, "")
    yield server
    server.stop()


def fetch(server, path="/", **headers):
    connection = http.client.HTTPConnection(THIS_COMPUTER, server.get_port())
    connection.request("GET", path, headers=headers)
    return connection.getresponse()


def websocket(server, host, origin):
    """Connect as a browser would that takes `host` to be this computer."""
    line = socket.create_connection((THIS_COMPUTER, server.get_port()))
    protocol = f"viser-v{viser.__version__}"
    return connect(f"ws://{host}/", sock=line, origin=origin, subprotocols=[protocol])


@pytest.mark.parametrize("host", ["127.0.0.1:8642", "localhost:9000", "[::1]:8642"])
def test_its_own_page_is_answered_also_through_a_tunnel(server, host):
    assert fetch(server, Host=host).status == 200
    with websocket(server, host, f"http://{host}") as connection:
        assert connection.recv(timeout=30)


@pytest.mark.parametrize(
    ("host", "origin"),
    [
        ("127.0.0.1:8642", "http://other.test"),
        ("127.0.0.1:8642", "http://127.0.0.1:8000"),
        ("127.0.0.1:8642", "null"),
        ("rebound.test:8642", "http://rebound.test:8642"),
        ("127.0.0.1.rebound.test", "http://127.0.0.1.rebound.test"),
        ("localhost.rebound.test", None),
    ],
)
def test_another_page_and_a_rebound_name_are_refused(server, host, origin):
    assert fetch(server, Host=host, **({"Origin": origin} if origin else {})).status == 403
    with pytest.raises(InvalidStatus, match="403"):
        websocket(server, host, origin)


def test_the_page_cannot_be_framed_or_pointed_at_another_server(server):
    policy = fetch(server).headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    for query in ("websocket=ws://other.test", "playbackPath=data:,"):
        assert fetch(server, f"/?{query}").status == 404


def test_the_computers_name_is_answered_only_if_the_view_listens_on_the_network():
    name = socket.gethostname().lower() + ".local"
    assert is_own_page(name, f"http://{name}", own_names("0.0.0.0"))
    assert not is_own_page(name, f"http://{name}", own_names(THIS_COMPUTER))
    assert not is_own_page("rebound.test", "http://rebound.test", own_names("0.0.0.0"))


def test_a_request_for_a_share_link_opens_no_tunnel(server, monkeypatch):
    tunnels, handled, refuse = [], threading.Event(), server.request_share_url

    def request_share_url():
        try:
            refuse()
        finally:
            handled.set()

    monkeypatch.setattr("viser._viser.ViserTunnel", lambda *arguments: tunnels.append(arguments))
    monkeypatch.setattr(server, "request_share_url", request_share_url)
    with websocket(server, "localhost", None) as connection:
        connection.send(msgspec.msgpack.encode({"type": "ShareUrlRequest"}))
        assert handled.wait(30)
    assert tunnels == []


def test_a_taken_port_is_one_clear_message_unless_none_was_asked_for(cli, folder, monkeypatch):
    with listen(THIS_COMPUTER, 0) as other:
        port = other.getsockname()[1]
        status, _, errors = cli("view", folder, "--port", port)
        monkeypatch.setattr(address, "USUAL_PORT", port)
        with listen(THIS_COMPUTER, None) as ours:
            assert ours.getsockname()[1] != port
    assert status == 2
    assert errors.endswith(f"port {port} is taken; give the view another, or 0 for any free one\n")


def test_without_viser_tracking_works_and_the_view_says_what_to_install(folder, tmp_path):
    program = (
        "import sys; sys.modules['viser'] = None; from bp_tracking.cli.main import main;"
        "assert main(['track', sys.argv[1], '--out', sys.argv[2]]) == 0;"
        "sys.exit(main(['view', sys.argv[1]]))"
    )
    command = [sys.executable, "-c", program, folder, tmp_path / "estimates.csv"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 2, result.stderr
    assert "needs the Python package viser; get it with pip install" in result.stderr
