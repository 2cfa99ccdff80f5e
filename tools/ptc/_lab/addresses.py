"""Where a running lab's servers are, as learnt from their own logs, and how a person is told."""

import re
import shlex
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from firmware._locomotive_cab import TokenFile
from office.web._first_login import FirstLogin
from office.web._logins import Logins, password_matches
from railway._errors import BadInput

USUAL_BROKER = "mqtt://127.0.0.1:1883"

_ANNOUNCED = re.compile(
    r"\S+ (?:Broker listening at (?P<broker>\S+)"
    r"|The cab display, read-only, is at (?P<cab>\S+)"
    r"|The dispatcher's board is at (?P<board>\S+)"
    r"|There is no (?:cab display|dispatcher's board).*)"
)


@dataclass
class Addresses:
    folder: Path
    cab_tokens: dict[str, Path]
    logins: dict[str, tuple[Path, Path]]  # each office's accounts, and its first login
    notes: list[str]
    broker: str = ""
    cabs: dict[str, str] = field(default_factory=dict)
    offices: dict[str, str] = field(default_factory=dict)
    pids: dict[str, int] = field(default_factory=dict)

    def learn(self, label: str, line: str) -> bool:
        """Whether this line of a log gives an address, or says that there will be none."""
        if (found := _ANNOUNCED.fullmatch(line)) is None:
            return False
        self.broker = found["broker"] or self.broker
        for table, url in ((self.cabs, found["cab"]), (self.offices, found["board"])):
            if url:
                table[label] = url
        return True

    def as_json(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("broker", "cabs", "offices", "pids", "notes")}

    def for_people(self) -> str:
        rows = []
        for label, url in self.offices.items():
            rows += [("Dispatcher's board", url), ("", self._login(*self.logins[label]))]
        for label, url in self.cabs.items():
            rows += self._cab(label, url)
        rows.append(("Broker", self.broker))
        rows.append(("Process ids", ", ".join(f"{label} {pid}" for label, pid in self.pids.items())))
        width = max(len(name) for name, _ in rows)
        lines = ["", "The lab is running. Ctrl-C stops it.", ""]
        lines += [f"  {name:{width}}  {text}" for name, text in rows if text]
        if self.broker != USUAL_BROKER:
            lines += ["", f"To `ptc monitor` and `ptc run`, add --link {self.broker}"]
        return "\n".join([*lines, *(f"\n{note}" for note in self.notes), ""])

    # A secret goes to the person at the terminal, and never into a log.
    def _cab(self, label: str, url: str) -> list[tuple[str, str]]:
        name, path = f"Cab of {label}", self.cab_tokens.get(label)
        if path and sys.stdout.isatty():
            with suppress(BadInput):
                return [(name, f"{url}#token={TokenFile.load(path).token.get_secret_value()}")]
        return [
            (name, f"{url} (read-only)"),
            ("", f"the engineer's address is in {_shown(path)}" if path else ""),
        ]

    def _login(self, logins: Path, first: Path) -> str:
        with suppress(BadInput):
            login = FirstLogin.load(first)
            password = login.password.get_secret_value() if login.password else ""
            if password_matches(Logins(logins).accounts().get(login.user or ""), password):
                if sys.stdout.isatty():
                    return f"sign in as {login.user} with the password {password}"
                return f"sign in as {login.user} with the password in {_shown(first)}"
        return "sign in with your own login, or make one with `ptc office first-login`"


def _shown(path: Path) -> str:
    path = path.resolve()
    return shlex.quote(str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path))
