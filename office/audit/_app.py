"""The audit as a server of its own, for a railway that runs no office."""

import base64
from contextlib import suppress
from typing import Annotated

from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.responses import RedirectResponse

from office.audit._api import audit_router
from office.audit._manager import Audit
from office.audit._users import holder


def audit_app(audit: Audit) -> FastAPI:
    def signed_in(request: Request) -> tuple[str, bool]:
        """A collector sends its token as a bearer. A browser sends it as the password."""
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "basic":
            with suppress(ValueError):
                token = base64.b64decode(token).decode().rpartition(":")[2]
        if found := holder(audit, token.strip()):
            return found
        challenge = {"WWW-Authenticate": 'Basic realm="Track audit"'}
        raise HTTPException(401, "Sign in with a token from `ptc audit token add`.", challenge)

    def anyone(user: Annotated[tuple[str, bool], Depends(signed_in)]) -> str:
        return user[0]

    def reviewer(user: Annotated[tuple[str, bool], Depends(signed_in)]) -> str:
        if not user[1]:
            raise HTTPException(403, "Only a reviewer may do this.")
        return user[0]

    app = FastAPI(docs_url=None, redoc_url=None, openapi_url=None)
    app.include_router(audit_router(audit, anyone, reviewer))
    app.get("/")(lambda: RedirectResponse("/audit/"))
    return app
