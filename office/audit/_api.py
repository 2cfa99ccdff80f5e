"""The collectors' API and the review page, as a router that any of the office's apps can mount."""

import asyncio
import base64
import json
import logging
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi import Path as InPath
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from pydantic import BeforeValidator, Field, ValidationError

from office.audit import _reports as reports
from office.audit import _views as views
from office.audit._assets import ATTRIBUTE_NAMES
from office.audit._back_office import Moment
from office.audit._compare import Observation, Reading, Verdict
from office.audit._images import media_type
from office.audit._intake import Submission
from office.audit._manager import Audit
from office.audit._storage import StoreFailed
from railway._errors import BadInput, suggest
from railway._schema import Name, Number, Table, explain

_MAX_BODY_BYTES = 24 * 2**20
_MOST_OBSERVATIONS = 1000
_TICK_S = 60
_PAGE = Path(__file__).parent / "page"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_log = logging.getLogger(__name__)

_Body = TypeVar("_Body", bound=Table)
_Row = Annotated[int, InPath(ge=0, lt=2**31)]
_After = Annotated[int | None, Query(ge=0, lt=2**31)]


def _from_base64(given: object) -> bytes:
    try:
        return base64.b64decode(str(given), validate=True)
    except ValueError:
        raise ValueError("should be an image in base64.") from None


_Image = Annotated[bytes, BeforeValidator(_from_base64)]


class _Reading(Table):
    value: Name
    confidence: Annotated[Number, Field(ge=0, le=1)] | None = None


class _Seen(Table):
    asset: Annotated[str, Field(max_length=300)]
    latitude: Annotated[Number, Field(ge=-360, le=360)]
    longitude: Annotated[Number, Field(ge=-360, le=360)]
    accuracy_m: Annotated[Number, Field(ge=0, le=999)]
    observed: Moment
    attributes: dict[str, _Reading] = Field(default_factory=dict)
    images: Annotated[tuple[_Image, ...], Field(max_length=8)] = ()


class _Batch(Table):
    territory: Name | None = None
    method: Literal["manual", "automated"] = "automated"
    targeted: bool = False
    sensor: Name | None = None
    observations: Annotated[tuple[_Seen, ...], Field(min_length=1, max_length=_MOST_OBSERVATIONS)]

    def submissions(self, collector: str) -> list[Submission]:
        automated, found = self.method == "automated", []
        for number, seen in enumerate(self.observations, 1):
            for name in seen.attributes.keys() - ATTRIBUTE_NAMES:
                raise BadInput(
                    f'observation {number}: "{name[:40]}" is no attribute. {suggest(name, ATTRIBUTE_NAMES)}'
                )
            # A person means what they enter. A machine that states no confidence has none.
            readings = {
                name: Reading(
                    each.value, float(not automated) if each.confidence is None else each.confidence
                )
                for name, each in seen.attributes.items()
            }
            facts = seen.asset, seen.latitude, seen.longitude, seen.accuracy_m, seen.observed.timestamp()
            observation = Observation(
                *facts, readings, automated, self.targeted, self.sensor or "", collector
            )
            found.append(Submission(f"observation {number}", observation, seen.images))
        return found


class _Review(Table):
    verdict: Verdict
    note: Annotated[str, Field(max_length=2000)] = ""


class _Reference(Table):
    territory: Name | None = None
    asset: Annotated[str, Field(max_length=300)]
    validated: Moment
    image: _Image


class _Selection(Table):
    name: Name


class _Route(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def answer(request: Request) -> Response:
            try:
                response = await handle(request)
            except BadInput as error:
                response = JSONResponse(
                    {"detail": str(error)}, 503 if isinstance(error, StoreFailed) else 422
                )
            response.headers.update(_HEADERS)
            return response

        return answer


def _body(model: type[_Body]) -> Any:
    """Reads a body only once its sender is known, and only up to the limit."""

    async def read(request: Request) -> _Body:
        # No other site's page can send this type without asking first.
        if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            raise HTTPException(415, "Send application/json.")
        data = bytearray()
        async for chunk in request.stream():
            data += chunk
            if len(data) > _MAX_BODY_BYTES:
                raise HTTPException(413, f"Send at most {_MAX_BODY_BYTES // 2**20} MiB at a time.")
        try:
            given = json.loads(data)
            json.dumps(given, ensure_ascii=False).encode()  # half a character could not be stored
        except (ValueError, RecursionError):
            raise BadInput("the request is not valid JSON.") from None
        try:
            return model.model_validate(given)
        except ValidationError as failure:
            raise BadInput(explain(Path("request"), given, failure.errors()[0])) from None

    return Depends(read)


def audit_router(
    audit: Audit, authenticate: Callable[..., Any], may_review: Callable[..., Any] | None = None
) -> APIRouter:
    """Everything under /audit. Each dependency refuses a request, or returns the user, whom `str` names.

    `authenticate` lets in readers and collectors. `may_review` guards verdicts, references and settings.
    While the app runs, the router polls the back office, raises alerts and makes reports.
    """

    @asynccontextmanager
    async def running(_: object) -> AsyncIterator[None]:
        task = asyncio.create_task(keep_running(audit))
        try:
            yield
        finally:
            task.cancel()

    router = APIRouter(
        prefix="/audit", route_class=_Route, dependencies=[Depends(authenticate)], lifespan=running
    )
    User = Annotated[object, Depends(authenticate)]
    Reviewer = Annotated[object, Depends(may_review or authenticate)]

    for path, name, kind in (
        ("/", "index.html", "text/html"),
        ("/review.js", "review.js", "text/javascript"),
        ("/review.css", "review.css", "text/css"),
    ):
        router.get(path, include_in_schema=False)(_serving(_PAGE / name, kind))

    @router.get("/api/v1/databases")
    def databases() -> Any:
        return {"databases": views.databases(audit), "problems": audit.problems}

    @router.post("/api/v1/databases")
    def select(_: Reviewer, body: Annotated[_Selection, _body(_Selection)]) -> Any:
        revised = audit.select(body.name)
        return {"loaded": revised and asdict(revised)}

    @router.get("/api/v1/assets")
    def assets(territory: str | None = None) -> Any:
        return JSONResponse({"assets": views.assets(audit, territory)})

    @router.get("/api/v1/asset")
    def history(asset: str, territory: str | None = None) -> Any:
        return views.history(audit, territory, asset)

    @router.get("/api/v1/queue")
    def queue() -> Any:
        return JSONResponse(views.queue(audit))

    @router.get("/api/v1/alerts")
    def alerts(after: _After = None) -> Any:
        return JSONResponse({"alerts": views.alerts(audit, after)})

    @router.post("/api/v1/observations")
    def observe(user: User, body: Annotated[_Batch, _body(_Batch)]) -> Any:
        return {
            "results": [asdict(each) for each in audit.observe(body.territory, body.submissions(str(user)))]
        }

    @router.post("/api/v1/observations/{number}/verdict")
    def review(number: _Row, user: Reviewer, body: Annotated[_Review, _body(_Review)]) -> Any:
        audit.review(number, body.verdict, str(user), body.note)
        return {"observation": number, "verdict": body.verdict}

    @router.post("/api/v1/references")
    def add_reference(user: Reviewer, body: Annotated[_Reference, _body(_Reference)]) -> Any:
        audit.add_reference(body.territory, body.asset, body.image, body.validated.timestamp(), str(user))
        return {"asset": body.asset}

    @router.get("/api/v1/images/{kind}/{number}")
    def image(kind: Literal["references", "captures"], number: _Row) -> Response:
        found = views.image(audit, kind, number)
        return Response(found, media_type=media_type(found))

    @router.get("/api/v1/subscriptions")
    def subscriptions() -> Any:
        return {"subscriptions": reports.subscriptions(audit), "topics": reports.TOPICS}

    @router.post("/api/v1/subscriptions")
    def subscribe(_: Reviewer, body: Annotated[reports.Subscription, _body(reports.Subscription)]) -> Any:
        reports.subscribe(audit, body)
        return {"name": body.name}

    @router.delete("/api/v1/subscriptions")
    def unsubscribe(_: Reviewer, name: str) -> Any:
        reports.unsubscribe(audit, name)
        return {"name": name}

    @router.get("/api/v1/reports")
    def reports_of(name: str, after: _After = None) -> Any:
        return JSONResponse({"reports": reports.reports(audit, name, after or 0)})

    return router


async def keep_running(audit: Audit) -> None:
    problems: list[str] = []
    while True:
        try:
            for revised in await asyncio.to_thread(audit.keep_current):
                _log.info("audit: loaded revision %d of %s", revised.revision, revised.name)
            await asyncio.to_thread(reports.make_reports, audit)
            found = audit.problems
        except BadInput as error:
            found = [str(error)]
        for problem in set(found) - set(problems):
            _log.warning("audit: %s", problem)
        problems = found
        await asyncio.sleep(min(audit.policy.poll_s, _TICK_S))


def _serving(path: Path, kind: str) -> Callable[[], Response]:
    return lambda: Response(path.read_bytes(), media_type=kind)
