"""Calls a running office's API. It needs no extra, so a script can run on any machine with `ptc`."""

import json
import os
import re
import ssl
import sys
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from firmware._load import load_board_file
from firmware._office_board import OfficeFile
from office.web._first_login import Address, FirstLogin, address_beside, first_login_beside
from office.web._logins import logins_beside
from railway._errors import BadInput

TOKEN_VARIABLE = "PTC_OFFICE_TOKEN"
_PATIENCE_S = 30


class Declined(Exception):
    """The request was sound, and the office said no."""

    def __init__(self, answer: dict[str, Any]) -> None:
        super().__init__(answer["detail"])
        self.answer = answer


def office_file(board: str, given_as: str = "--office") -> OfficeFile:
    remedy = f"Run this in a lab, or give the office's board file as {given_as}."
    if not Path(board).is_file():
        raise BadInput(f"{board}: there is no such file. {remedy}")
    if not isinstance(file := load_board_file(Path(board)), OfficeFile):
        raise BadInput(f"{board}: is a {file.role}'s board. {remedy}")
    return file


@dataclass(frozen=True)
class Client:
    url: str
    token: str = field(repr=False)

    @classmethod
    def find(cls, office: str) -> "Client":
        """`office` is a URL or a board file. A board's own token is sent nowhere but to that board."""
        url, token = office, os.environ.get(TOKEN_VARIABLE, "").strip()
        if "://" not in office:
            logins = logins_beside(office_file(office).keys)
            if not address_beside(logins).exists():
                raise BadInput(f"{office}: has not been run here. Start it with `ptc lab` or `ptc run`.")
            url = Address.load(address_beside(logins)).url
            if not token and first_login_beside(logins).exists():
                kept = FirstLogin.load(first_login_beside(logins)).token
                token = kept.get_secret_value() if kept else ""
        if not re.fullmatch(r"[\w-]+", token, re.ASCII):
            raise BadInput(f"Set {TOKEN_VARIABLE} to a token from `ptc office token add`.")
        if not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w./-]*)?", url, re.ASCII):
            raise BadInput("--office should be a board file, or a URL like http://127.0.0.1:8090.")
        return cls(url, token)

    def call(self, method: str, *path: object, body: object = None, **query: object) -> Any:
        """It follows no redirect and uses no proxy, either of which would be given the token."""
        parts = urlsplit(self.url)
        target = "/".join([parts.path.rstrip("/"), "api/v1", *(quote(str(each), safe="") for each in path)])
        asked = urlencode({key: value for key, value in query.items() if value is not None})
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
        data = None if body is None else json.dumps(body, default=str).encode()
        kind = HTTPSConnection if parts.scheme == "https" else HTTPConnection
        try:
            connection = kind(parts.netloc, timeout=_PATIENCE_S)
            connection.connect()
        except ssl.SSLCertVerificationError as error:
            raise BadInput(
                f"The certificate at {self.url} is not trusted: {error.verify_message.rstrip('.')}. "
                "Check the host's name, or set SSL_CERT_FILE to the certificate of whoever issued it."
            ) from None
        except (OSError, HTTPException, OverflowError) as error:
            why = getattr(error, "strerror", None) or error
            raise BadInput(f"The office at {self.url} cannot be reached: {why}. Is it running?") from None
        try:
            connection.request(method, f"{target}?{asked}", data, headers)
            response = connection.getresponse()
            answer = json.loads(response.read() or "null")
        except (OSError, HTTPException, ValueError) as error:
            doubt = "" if method == "GET" else " The change may have been made, so look before trying again."
            raise BadInput(f"No office answered at {self.url}: {error}.{doubt}") from None
        finally:
            connection.close()
        if response.status < 300:
            return answer
        if response.status == 409:
            raise Declined(answer)
        if response.status == 401:
            raise BadInput(f"The office at {self.url} does not know this token. Check {TOKEN_VARIABLE}.")
        raise BadInput(plain(answer.get("detail") if isinstance(answer, dict) else response.reason))


def plain(text: object) -> str:
    """Others' text must not steer the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in str(text))


def read_secret(what: str) -> str:
    """From the terminal, or else standard input. A command line can be read by every user."""
    if sys.stdin.isatty():
        import typer

        return str(typer.prompt(what, hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline(1000).lstrip("\ufeff").rstrip("\r\n")
