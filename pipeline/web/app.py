"""The routes. Each limit is tested before the work that it guards against."""

import asyncio
import logging
import re
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from itertools import count
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from pipeline.publish.exports import script
from pipeline.settings import Settings
from pipeline.web.collector import MOST_BODY_BYTES, REFUSALS, Collector
from pipeline.web.event_files import EventFiles
from pipeline.web.floors import FOR_ANY_PAGE, FOR_SCRIPT, Content, Floors
from pipeline.web.senders import sender_of

BODY_SECONDS = 10

# The same for every origin, so that a CDN can keep one copy. Pages show floors to anyone anyway.
_PUBLIC = {"Access-Control-Allow-Origin": "*", "X-Content-Type-Options": "nosniff"}
_NOT_KEPT = _PUBLIC | {"Cache-Control": "no-store"}
_COUNTRY = re.compile("(?!XX$|ZZ$)[A-Z]{2,3}")


def make_app(
    settings: Settings, exports: Path, events: Path, clock: Callable[[], float] = time.time
) -> Starlette:
    site = _Site(settings, exports, events, clock)
    routes = [
        Route("/events", site.events, methods=["POST", "OPTIONS"]),
        Route("/slotyield.js", site.script),
        Route(f"/{FOR_SCRIPT}", site.floors),
        Route(f"/{FOR_ANY_PAGE}", site.floors),
        Route("/country", site.country),
        Route("/health", site.health),
    ]
    app = Starlette(routes=routes, lifespan=site.running)
    app.router.redirect_slashes = False
    return app


class _Site:
    def __init__(
        self, settings: Settings, exports: Path, events: Path, clock: Callable[[], float]
    ) -> None:
        self._server, self._clock = settings.server, clock
        self._cache_seconds = settings.publishing.cache_seconds
        self._script, self._floors = Content.of(script.render(settings).encode()), Floors(exports)
        self._files = EventFiles(events, settings.server.max_disk_gb * 1e9)
        self._collector = Collector(settings, self._files, self._floors)
        origins = (re.escape(o).replace(r"\*", "[a-z0-9.-]+") for o in settings.server.origins)
        self._origins = re.compile("|".join(origins) or "(?!)")

    async def events(self, request: Request) -> Response:
        origin = request.headers.get("origin", "")
        if not self._origins.fullmatch(origin):
            return _refusal(self._collector.refuse("origin"), {})
        headers = {"Access-Control-Allow-Origin": origin}
        if request.method == "OPTIONS":
            asked = {
                "Access-Control-Allow-Headers": "Content-Type",
                "Access-Control-Max-Age": "7200",
            }
            return Response(status_code=204, headers=headers | asked)
        problem = await self._collect(request)
        return _refusal(problem, headers) if problem else Response(None, 204, headers)

    async def script(self, request: Request) -> Response:
        # A returning visitor's first auction then need not wait for the script.
        kept = f"max-age={self._cache_seconds}, stale-while-revalidate=86400"
        return _file(request, self._script, "text/javascript", kept)

    async def floors(self, request: Request) -> Response:
        name = FOR_SCRIPT if request.scope["path"].endswith(FOR_SCRIPT) else FOR_ANY_PAGE
        if (content := self._floors.content(name)) is None:
            return PlainTextResponse("No floors are published yet.\n", 404, _NOT_KEPT)
        return _file(request, content, "application/json", f"max-age={self._cache_seconds}")

    async def country(self, request: Request) -> Response:
        headers = _PUBLIC | {"Cache-Control": "private, max-age=3600"}
        return JSONResponse({"country": self._country(request)}, headers=headers)

    async def health(self, request: Request) -> Response:
        """It shows no counts of events, which would give away the site's traffic."""
        has_floors = self._floors.content(FOR_ANY_PAGE) is not None
        state = {"has_floors": has_floors, "has_room": self._files.has_room}
        return JSONResponse(state, 200 if self._files.has_room else 507, _NOT_KEPT)

    @asynccontextmanager
    async def running(self, app: Starlette) -> AsyncIterator[None]:
        is_stopping = asyncio.Event()
        upkeep = asyncio.create_task(self._keep_up(is_stopping))
        yield
        is_stopping.set()
        await upkeep
        self._files.end_file()
        self._files.sync()

    async def _collect(self, request: Request) -> str | None:
        collector, peer = self._collector, request.client.host if request.client else ""
        sender = sender_of(peer, ",".join(request.headers.getlist(self._server.sender_header)))
        if not collector.allowances.allows_request(sender, self._clock()):
            return collector.refuse("rate")
        if not self._files.has_room:
            return collector.refuse("disk")
        try:
            async with asyncio.timeout(BODY_SECONDS):
                body = await _bounded_body(request)
        except TimeoutError, ClientDisconnect:
            return collector.refuse("slow")
        if body is None:
            return collector.refuse("size")
        return collector.collect(body, sender, self._country(request), self._clock())

    def _country(self, request: Request) -> str | None:
        header = self._server.country_header
        code = request.headers.get(header, "").upper() if header else ""
        return code if _COUNTRY.fullmatch(code) else None

    async def _keep_up(self, is_stopping: asyncio.Event) -> None:
        for second in count():
            self._files.end_hour(self._clock())
            self._floors.content(FOR_ANY_PAGE)
            try:
                await asyncio.to_thread(self._files.sync)
                if second % 60 == 59:
                    self._collector.prices.forget()
                    await asyncio.to_thread(self._files.measure_room)
            except OSError as error:
                logging.getLogger("slotyield").error("The event files: %s.", error.strerror)
            with suppress(TimeoutError):
                await asyncio.wait_for(is_stopping.wait(), 1)
                return


async def _bounded_body(request: Request) -> bytes | None:
    if int(request.headers.get("content-length", 0)) > MOST_BODY_BYTES:
        return None
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MOST_BODY_BYTES:
            return None
    return bytes(body)


def _refusal(reason: str, headers: dict[str, str]) -> Response:
    status, explanation = REFUSALS[reason]
    # The rest of such a body would otherwise be read, only to be thrown away.
    closing = {"Connection": "close"} if reason in ("size", "slow") else {}
    return PlainTextResponse(f"{explanation}\n", status, headers | closing)


def _file(request: Request, content: Content, kind: str, kept: str) -> Response:
    headers = _PUBLIC | {"ETag": content.etag, "Cache-Control": kept, "Vary": "Accept-Encoding"}
    if content.etag.removeprefix("W/") in request.headers.get("if-none-match", ""):
        return Response(None, 304, headers)
    if re.search(r"gzip(?!\s*;\s*q=0(\.0*)?(,|$))", request.headers.get("accept-encoding", "")):
        return Response(content.packed, 200, headers | {"Content-Encoding": "gzip"}, kind)
    return Response(content.plain, 200, headers, kind)
