"""Who may speak to the console: its own page, under its own address, with the token if there is one."""

import ipaddress
import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_NO_OTHERS = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
PAGE_POLICY = f"{_NO_OTHERS}; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'"
REPORT_POLICY = f"{_NO_OTHERS}; style-src 'unsafe-inline'; img-src data:; font-src data:"
_HEADERS = {
    "content-security-policy": PAGE_POLICY,
    "cross-origin-resource-policy": "same-origin",
    "cross-origin-opener-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-store",
}


def _is_own_host(host: str, reached_at: str) -> bool:
    """A name that merely resolves to this laptop belongs to someone else. A tunnel may change the port."""
    name = host.rpartition("]")[0].removeprefix("[") if host.startswith("[") else host.partition(":")[0]
    reached_at = reached_at.removeprefix("::ffff:")
    return name == reached_at or (
        name.lower() == "localhost" and ipaddress.ip_address(reached_at).is_loopback
    )


class Guard:
    def __init__(self, app: ASGIApp, *, token: str | None) -> None:
        self._app = app
        self._root = f"/{token}" if token else ""

    def _refusal(self, scope: Scope) -> str | None:
        headers, path = Headers(scope=scope), scope["path"]
        host = headers.get("host", "")
        if not _is_own_host(host, scope["server"][0]):
            return "The console answers only under the address that it printed."
        first_step = "/" + path.partition("/")[2].partition("/")[0]
        if self._root and not secrets.compare_digest(
            first_step.encode(errors="replace"), self._root.encode()
        ):
            return "This address needs the whole link that the console printed, with its token."
        # A link on another page may open the console's own, and no more.
        opens_page = headers.get("sec-fetch-dest") == "document" and path == f"{self._root}/"
        is_own_page = headers.get("sec-fetch-site", "none") in ("none", "same-origin") or opens_page
        if not is_own_page or headers.get("origin", f"http://{host}") != f"http://{host}":
            return "The console answers only its own page."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        app = self._app
        if refusal := self._refusal(scope):
            app = PlainTextResponse(refusal, 403)
        elif scope["path"] == self._root:
            app = RedirectResponse(f"{self._root}/")
        await app({**scope, "root_path": self._root}, receive, send_guarded)
