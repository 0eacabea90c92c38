"""Who may open the page: the Host, Origin and token rules."""

import ipaddress
import os
import secrets
import socket
from urllib.parse import quote, urlsplit

from aiohttp import web

from groundswell.core.errors import SettingsError

TOKEN_VARIABLE = "GROUNDSWELL_DISPLAY_TOKEN"
_SHORTEST_TOKEN = 12


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    address = _address(host)
    return host == "localhost" if address is None else address.is_loopback


def _token() -> str:
    """It is no setting, because settings are written into every recording."""
    token = os.environ.get(TOKEN_VARIABLE, "").strip() or secrets.token_urlsafe(16)
    if len(token) < _SHORTEST_TOKEN:
        raise SettingsError(
            f"{TOKEN_VARIABLE} is too easy to guess; use {_SHORTEST_TOKEN} characters or more"
        )
    return token


class Guard:
    """The rules for a page that is served on `host`."""

    def __init__(self, host: str) -> None:
        self._host = host.lower()
        self.token = None if _is_loopback(self._host) else _token()

    def url(self, port: int) -> str:
        address = _address(self._host)
        name = self._host
        if address is not None and address.is_unspecified:
            name = socket.gethostname()
        elif address is not None and address.version == 6:
            name = f"[{name}]"
        return f"http://{name}:{port}/" + (f"?token={quote(self.token, safe='')}" if self.token else "")

    def check_source(self, request: web.Request) -> None:
        """Refuse another site's script. It can make Origin agree with Host through DNS, so both count."""
        host = request.headers.get("Host", "").lower()
        if not self._knows(host):
            raise web.HTTPForbidden(text="Unknown host name. Open the address that Groundswell printed.")
        if request.headers.get("Origin", f"http://{host}").lower() not in (
            f"http://{host}",
            f"https://{host}",
        ):
            raise web.HTTPForbidden(text="Another site may not use this display.")

    def check_token(self, request: web.Request) -> None:
        given = request.query.get("token", "").encode(errors="replace")
        if self.token and not secrets.compare_digest(given, self.token.encode(errors="replace")):
            raise web.HTTPUnauthorized(
                text="This display needs its token. Open the whole address that Groundswell printed."
            )

    def _knows(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        if self.token is None or _is_loopback(name):
            return _is_loopback(name)
        machine = socket.gethostname().lower()
        return _address(name) is not None or name in (self._host, machine, f"{machine}.local")
