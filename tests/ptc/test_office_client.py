"""When `ptc office` cannot get to an office, it gives a remedy that works."""

import ssl
from http.client import HTTPSConnection

import pytest

from ptc._cli.office import first_login
from ptc._office.client import Client
from railway._errors import BadInput


def test_an_untrusted_certificate_is_not_taken_for_a_stopped_office(monkeypatch):
    def connect(_):
        error = ssl.SSLCertVerificationError()
        error.verify_message = "self-signed certificate"
        raise error

    monkeypatch.setattr(HTTPSConnection, "connect", connect)
    with pytest.raises(BadInput, match=r"not trusted: self-signed certificate\..*SSL_CERT_FILE"):
        Client("https://127.0.0.1:1", "token").call("GET", "trains")


@pytest.mark.parametrize("name", ["absent.toml", "wiu-1.toml"])
def test_the_board_is_asked_for_as_each_command_takes_it(lab, name):
    board = str(lab / "boards" / name)
    with pytest.raises(BadInput, match="as --office"):
        Client.find(board)
    with pytest.raises(BadInput, match=r"as BOARD\.toml"):
        first_login(board)
