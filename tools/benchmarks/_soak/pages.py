"""The office's API and the cabs', as their pages use them."""

from collections import Counter
from typing import Any

import httpx

from _soak.lab import OFFICE, Lab, read_toml

_PATIENCE_S = 2.0


class Fault(Exception):
    """One after which the soak cannot go on."""


class Refusal(Fault):
    """The office would not do what it was asked."""


class Pages:
    def __init__(self, lab: Lab) -> None:
        self.work: Counter[str] = Counter()
        self._lab, self._client = lab, httpx.Client(trust_env=False, timeout=_PATIENCE_S)
        self._tokens: dict[str, str] = {}

    def get(self, name: str, path: str) -> Any:
        """None if there is no answer, or the office has yet to open its store."""
        return self._ask("GET", name, path, None)

    def post(self, name: str, path: str, body: dict[str, Any] | None = None) -> Any:
        return self._ask("POST", name, path, body)

    def _ask(self, method: str, name: str, path: str, body: dict[str, Any] | None) -> Any:
        if name not in self._lab.running or not (token := self._token(name)):
            return None
        url = httpx.URL(f"http://127.0.0.1:{self._lab.ports[name]}/api/v1/").join(path)
        try:
            answer = self._client.request(
                method, url, json=body, headers={"Authorization": f"Bearer {token}"}
            )
        except httpx.TransportError:
            return None
        if answer.status_code == 503:
            return None
        if not answer.is_success:
            kind = Refusal if answer.status_code == httpx.codes.CONFLICT else Fault
            raise kind(f"{name} answered {method} {path} with {answer.status_code}: {answer.text[:300]}")
        self.work["requests answered"] += 1
        return answer.json() if answer.content and "json" in answer.headers["content-type"] else {}

    def _token(self, name: str) -> str | None:
        """It is read once, since it must outlast every restart."""
        path = self._lab.folder / "keys" / (f"{name}.first-login" if name == OFFICE else f"{name}.cab")
        if name not in self._tokens and path.exists():
            self._tokens[name] = read_toml(path)["token"]
        return self._tokens.get(name)
