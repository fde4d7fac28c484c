"""Where the view listens, and whom it answers there. This module works without viser."""

import errno
import importlib.util
import ipaddress
import os
import socket
import sys
import threading
import webbrowser
from urllib.parse import urlsplit

from bp_tracking.errors import InputError

THIS_COMPUTER, USUAL_PORT = "127.0.0.1", 8642
HOST_HELP = "the address that the view listens on; 0.0.0.0 shows it to your whole network"
PORT_HELP = f"the view's port; by default {USUAL_PORT} or, if that is taken, any free one"
INSTALL_VISER = 'pip install "viser>=1.1.1,<1.2"'


def check_viser() -> None:
    """Raise an InputError if viser is missing, as it is after a rosdep installation."""
    if importlib.util.find_spec("viser") is None:
        raise InputError(f"the view needs the Python package viser; get it with {INSTALL_VISER}")


def listen(host: str, port: int | None) -> socket.socket:
    """Return a listening socket, or raise an InputError that says why there can be none."""
    if not host or not 0 <= (port or 0) <= 65535:
        raise InputError("the view needs a host that is not empty, and a port from 0 to 65535")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, USUAL_PORT if port is None else port), family=family)
    except (OSError, TypeError) as error:  # TypeError is for a name that cannot be encoded
        number = getattr(error, "errno", None)
        if number != errno.EADDRINUSE:
            cause = os.strerror(number) if number and number > 0 else "there is no such address"
            raise InputError(f"the view cannot listen on {host}: {cause.lower()}") from None
    if port is None:
        return listen(host, 0)
    raise InputError(f"port {port} is taken; give the view another, or 0 for any free one")


def own_names(host: str) -> set[str]:
    """Return the names, beside plain addresses, under which a browser may ask for the page."""
    computer = socket.gethostname().lower()
    return {
        "localhost",
        host.lower(),
        *(() if _is_loopback(host) else (computer, f"{computer}.local")),
    }


def is_own_page(host: str, origin: str | None, names: set[str]) -> bool:
    """Say whether a request with these Host and Origin headers may be answered.

    Any page may open a websocket to any address, but the browser says truly which page asks. A
    page may also point its own name at this computer (DNS rebinding), but then the Host is that
    name. The port is not compared, so that a tunnel may have another.
    """
    try:
        name = urlsplit(f"//{host}").hostname or ""
        if name not in names:
            ipaddress.ip_address(name)
    except ValueError:
        return False
    return origin in (None, f"http://{host}")


def show_address(listener: socket.socket) -> None:
    """Print the page's address and, for somebody at a terminal with a screen, open it."""
    url, host = url_of(listener), listener.getsockname()[0]
    text = f"The view is at {url}"
    if not _is_loopback(host):
        text += "\nIt has no password: whoever can reach this computer can see every position."
    print("\r\033[K" * sys.stderr.isatty() + text, file=sys.stderr, flush=True)
    if sys.stderr.isatty() and has_screen():
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()


def url_of(listener: socket.socket) -> str:
    """Return the address to type into a browser."""
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        return f"http://{socket.gethostname().lower()}:{port}"
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def has_screen() -> bool:
    """Say whether a window can be opened here."""
    is_desktop = sys.platform in ("darwin", "win32")
    return is_desktop or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
