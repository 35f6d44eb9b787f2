"""The console's HTTP routes, and the thread that serves them."""

import asyncio
import io
import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files
from pathlib import PurePath

import segno
import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route

from rfwalk.campaigns.errors import InputError
from rfwalk.hardware.errors import HardwareError, HardwareInputError
from rfwalk.processing.floorplan.image import MAX_IMAGE_MB
from rfwalk.tools.console.address import Address
from rfwalk.tools.console.board import Board, to_json
from rfwalk.tools.console.guard import REPORT_POLICY, Guard
from rfwalk.tools.console.orders import Order, OutOfTurnError, UseImage, parse_order
from rfwalk.tools.console.results import Results
from rfwalk.tools.console.site import SiteView

MAX_ORDER_MB = 1
_JSON = "application/json"
# Not from `mimetypes`, which on Windows may say that a script is plain text.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}


@dataclass(frozen=True, kw_only=True)
class Desk:
    """What stands behind the routes."""

    address: Address
    board: Board
    results: Results
    site: Callable[[], SiteView]
    submit: Callable[[Order], Future[None]] | None
    """None in a replay."""


def _json(value: object, status: int = 200) -> Response:
    return Response(to_json(value), status, media_type=_JSON)


def _number(request: Request, name: str) -> float | None:
    if not (text := request.query_params.get(name)):
        return None
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{name} must be a number.")


async def _body(request: Request, media_type: str, *, limit_mb: float) -> bytes:
    # No form can send these types, and another page's script must first ask, and is refused.
    if request.headers.get("content-type", "").partition(";")[0].strip() != media_type:
        raise HTTPException(415, f"Send this as {media_type}.")
    body = bytearray()
    async for piece in request.stream():
        body += piece
        if len(body) > limit_mb * 1e6:
            raise InputError(f"This is over the limit of {limit_mb:g} MB.")
    return bytes(body)


class _Routes:
    """Those that are not `async` run on a pool of threads, so that a fit does not stall the live view."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        folder = files("rfwalk.tools.console") / "static"
        self._static = {
            file.name: file for file in folder.iterdir() if PurePath(file.name).suffix in _MEDIA_TYPES
        }

    async def static(self, request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name not in self._static:
            raise HTTPException(404)
        return Response(self._static[name].read_bytes(), media_type=_MEDIA_TYPES[PurePath(name).suffix])

    async def events(self, _: Request) -> Response:
        return StreamingResponse(self._desk.board.events(), media_type="text/event-stream")

    async def state(self, _: Request) -> Response:
        return Response(self._desk.board.latest("state"), media_type=_JSON)

    def site(self, _: Request) -> Response:
        return _json(self._desk.site().site)

    def image(self, request: Request) -> Response:
        if (content := self._desk.site().images.get(request.path_params["name"])) is None:
            raise HTTPException(404)
        return Response(content, media_type="image/png" if content.startswith(b"\x89PNG") else "image/jpeg")

    def measured(self, _: Request) -> Response:
        return _json(self._desk.results.measured())

    def fit(self, request: Request) -> Response:
        last_point = int(_number(request, "last_point") or 0) or None
        return _json(
            self._desk.results.fit(frequency_mhz=_number(request, "frequency_mhz"), last_point=last_point)
        )

    def point(self, request: Request) -> Response:
        return Response(
            self._desk.results.frame(int(_number(request, "point") or 0)).to_json(), media_type=_JSON
        )

    def report(self, _: Request) -> Response:
        try:
            return HTMLResponse(
                self._desk.results.report(), headers={"content-security-policy": REPORT_POLICY}
            )
        except InputError as error:
            return PlainTextResponse(f"There is no report yet. {error}", 400)

    async def link(self, _: Request) -> Response:
        address = self._desk.address
        return _json({"link": address.links[0] if address.token else None})

    def qr_code(self, _: Request) -> Response:
        segno.make_qr(self._desk.address.links[0]).save(image := io.BytesIO(), kind="png", scale=8)
        return Response(image.getvalue(), media_type="image/png")

    async def order(self, request: Request) -> Response:
        body = await _body(request, _JSON, limit_mb=MAX_ORDER_MB)
        return await self._submit(parse_order(request.path_params["name"], body))

    async def upload(self, request: Request) -> Response:
        content = await _body(request, "application/octet-stream", limit_mb=MAX_IMAGE_MB)
        return await self._submit(UseImage(turn=int(_number(request, "turn") or 0), content=content))

    async def _submit(self, order: Order) -> Response:
        if self._desk.submit is None:
            raise InputError("This is a replay, which changes nothing.")
        await asyncio.wrap_future(self._desk.submit(order))
        return Response(self._desk.board.latest("state"), media_type=_JSON)


async def _refuse(_: Request, error: Exception) -> Response:
    status = 400 if isinstance(error, InputError | HardwareInputError | ClientDisconnect) else 503
    return _json({"error": str(error)}, 409 if isinstance(error, OutOfTurnError) else status)


def _application(desk: Desk) -> Guard:
    routes = _Routes(desk)
    faults = InputError, HardwareInputError, HardwareError, OSError, ClientDisconnect
    app = Starlette(
        routes=[
            Route("/", routes.static),
            Route("/static/{name}", routes.static),
            Route("/report", routes.report),
            Route("/api/events", routes.events),
            Route("/api/state", routes.state),
            Route("/api/site", routes.site),
            Route("/api/images/{name}", routes.image),
            Route("/api/measured", routes.measured),
            Route("/api/fit", routes.fit),
            Route("/api/point", routes.point),
            Route("/api/link", routes.link),
            Route("/api/link.png", routes.qr_code),
            Route("/api/orders/{name}", routes.order, methods=["POST"]),
            Route("/api/image", routes.upload, methods=["POST"]),
        ],
        exception_handlers=dict.fromkeys(faults, _refuse),
    )
    return Guard(app, token=desk.address.token)


@contextmanager
def serving(desk: Desk) -> Iterator[None]:
    config = uvicorn.Config(
        _application(desk),
        log_config=None,
        log_level="error",
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([desk.address.listener],), name="server", daemon=True)
    thread.start()
    try:
        yield
    finally:
        desk.board.close()
        server.should_exit = True
        # A report that is still being made is not waited for.
        thread.join(timeout=2)
