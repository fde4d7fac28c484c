"""viser's server, closed to every page but its own.

By itself, viser answers any origin, moves to another port in silence, and can open a tunnel to a
public relay. It has no setting for the first two, so we step into its one call of `serve`.
"""

import io
import socket
import threading
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from http import HTTPStatus
from typing import Any

import viser
from websockets.asyncio import server as websocket_server
from websockets.http11 import Request, Response

from bp_tracking.browser.address import INSTALL_VISER, THIS_COMPUTER, is_own_page, own_names
from bp_tracking.errors import InputError

# The page unpacks its own script and workers. It may load nothing else, from anywhere.
CONTENT_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval' blob:; "
    "style-src 'unsafe-inline'; img-src data: blob:; font-src data:; worker-src blob: data:; "
    "form-action 'none'; base-uri 'none'; connect-src data: blob:"
)
_STARTING = threading.Lock()


class GuardedServer(viser.ViserServer):
    """Serves the view on a socket that is already listening, and closes it in the end."""

    def __init__(self, listener: socket.socket, host: str, label: str) -> None:
        serve, names, calls = websocket_server.serve, own_names(host), []

        def guarded_serve(handler: Any, *_: Any, process_request: Any, **options: Any) -> Any:
            calls.append(handler)
            guard = partial(_answer, process_request, names)
            return serve(handler, sock=listener, process_request=guard, **options)

        with _STARTING, redirect_stdout(io.StringIO()):
            websocket_server.serve = guarded_serve  # type: ignore[assignment, misc]
            try:
                super().__init__(THIS_COMPUTER, 0, label, verbose=False)
            finally:
                websocket_server.serve = serve  # type: ignore[misc]
        if not calls:  # nothing has been drawn yet, so nothing has been shown
            self.stop()
            raise InputError(f"viser {viser.__version__} cannot be kept private; {INSTALL_VISER}")

    def request_share_url(self, verbose: bool = True) -> None:
        """Open no tunnel, even if a page asks for one without the button."""

    def stop(self) -> None:
        """Stop without viser's own words on standard output."""
        with redirect_stdout(io.StringIO()):
            super().stop()


def _answer(
    serve_file: Callable[[Any, Request], Response | None],
    names: set[str],
    connection: websocket_server.ServerConnection,
    request: Request,
) -> Response | None:
    """Return the response to a request, or None to let it become a websocket."""
    hosts, origins = request.headers.get_all("Host"), request.headers.get_all("Origin")
    if len(hosts) != 1 or not all(
        is_own_page(hosts[0], origin, names) for origin in [None, *origins]
    ):
        text = "This view answers only its own page. Use the address that it printed.\n"
        return connection.respond(HTTPStatus.FORBIDDEN, text)
    # A query can make viser's page take its scene, and with that a script, from another server.
    if request.path != "/":
        return connection.respond(
            HTTPStatus.NOT_FOUND, "The view is at /, with nothing after it.\n"
        )
    if response := serve_file(connection, request):
        policy = f"{CONTENT_POLICY} 'self' ws://{hosts[0]}; frame-ancestors 'none'"
        response.headers["Content-Security-Policy"] = policy
        response.headers["Cross-Origin-Opener-Policy"] = "same-origin"
    return response
