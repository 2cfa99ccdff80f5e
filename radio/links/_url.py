"""Chooses a link by its URL. No message quotes the URL or a setting's value, which may be a password."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from pydantic import ValidationError

from radio._emp import MAX_FRAME_BYTES
from radio.links._ip import ClassDSettings, MqttSettings, MqttsSettings, read_password
from radio.links._kiss import Kiss
from radio.links._link import Link, Station
from radio.links._modem import Modem
from radio.links._rylr import Rylr
from radio.links._transparent import Transparent
from radio.links._xbee import XBee
from railway._errors import suggest
from railway._schema import Mistake, Table, word

_SCHEMES: dict[str, type[Table]] = {
    "mqtt": MqttSettings,
    "mqtts": MqttsSettings,
    "classd": ClassDSettings,
    "serial": Transparent,
    "kiss": Kiss,
    "xbee": XBee,
    "rylr": Rylr,
}
_USUAL_PORTS = {"mqtt": 1883, "mqtts": 8883}
_EXAMPLES = "Write it like mqtt://127.0.0.1:1883 or serial:///dev/ttyUSB0."
_LONGEST_URL = 2000
_COM_PORT = re.compile(r"/*(?:\\\\\.\\|\./)?(COM\d+):?/?", re.IGNORECASE)


@dataclass(frozen=True, slots=True, repr=False)
class LinkAddress:
    """Its `str()` is the URL with any password masked."""

    scheme: str
    settings: Table
    device: str | None = None
    host: str = ""
    port: int = 0
    user: str | None = None
    password: str | None = None
    query: str = field(default="", compare=False)

    @classmethod
    def parse(cls, url: str, folder: Path = Path()) -> "LinkAddress":
        """Raises `ValueError` with a remedy. The files that settings name are relative to `folder`."""
        url = url.strip()
        if len(url) > _LONGEST_URL or not url.isprintable():
            raise ValueError(f"should be one line of at most {_LONGEST_URL} printable characters.")
        if not (named := re.match(r"([A-Za-z][\w+-]{0,15})://", url)):
            raise ValueError(f"is not a known link. {_EXAMPLES}")
        scheme = named[1].lower()
        if scheme not in _SCHEMES:
            raise ValueError(f"is not a known link. {suggest(scheme, _SCHEMES)} {_EXAMPLES}")
        if not issubclass(_SCHEMES[scheme], Modem):
            return cls._on_network(scheme, url, folder)
        place, _, query = url[named.end() :].partition("?")
        return cls(scheme, device=_device(scheme, place), settings=_settings(scheme, query), query=query)

    @classmethod
    def _on_network(cls, scheme: str, url: str, folder: Path) -> "LinkAddress":
        example = f"{scheme}://127.0.0.1:{_USUAL_PORTS.get(scheme, 4500)}"
        try:
            parts = urlsplit(url)
            if "@" in parts.path + parts.query + parts.fragment:
                raise ValueError
            host, port = parts.hostname, _USUAL_PORTS.get(scheme) if parts.port is None else parts.port
        except ValueError:
            escapes = " In a password write / as %2F, ? as %3F and # as %23; elsewhere write @ as %40."
            raise ValueError(
                f"has a bad host or port. Write it like {example}.{escapes if '@' in url else ''}"
            ) from None
        if not host or not port or " " in host:
            raise ValueError(f"has a bad host or port. Write it like {example}.")
        if parts.path.strip("/") or parts.fragment or (scheme == "classd" and "@" in parts.netloc):
            raise ValueError(f"should give only a host, a port and settings, like {example}.")
        settings = _settings(scheme, parts.query, folder)
        user, password = unquote(parts.username or "") or None, unquote(parts.password or "") or None
        if isinstance(settings, MqttSettings):
            if (user and settings.user) or (password and settings.password_file):
                raise ValueError("gives the user or the password twice. Keep one.")
            if (password or settings.password_file) and not (user or settings.user):
                raise ValueError(f"has a password but no user. Write it like {scheme}://USER@HOST.")
        return cls(scheme, settings, None, host, port, user, password, parts.query)

    def __str__(self) -> str:
        login = f"{quote(self.user or '', safe='')}{':***' if self.password else ''}"
        host = f"[{self.host}]" if ":" in self.host else self.host
        device = self.device and self.device.replace("%", "%25").replace("?", "%3F")
        place = device or f"{login}{'@' if login else ''}{host}:{self.port}"
        return f"{self.scheme}://{place}{'?' if self.query else ''}{self.query}"

    def __repr__(self) -> str:
        return f"LinkAddress({str(self)!r})"

    @property
    def is_radio(self) -> bool:
        return isinstance(self.settings, Modem)

    @property
    def baud(self) -> int | None:
        return self.settings.baud if isinstance(self.settings, Modem) else None

    @property
    def max_frame_bytes(self) -> int:
        """The longest frame that one `send` carries."""
        return self.settings.max_frame_bytes if isinstance(self.settings, Modem) else MAX_FRAME_BYTES

    def wire_bytes(self, frame_bytes: int) -> int:
        """The most bytes that a frame of this length takes over the UART. On IP, the frame's own."""
        return self.settings.wire_bytes(frame_bytes) if isinstance(self.settings, Modem) else frame_bytes

    def air_bytes(self, frame_bytes: int) -> int:
        """The most bytes that it takes on air, after the radio's preamble."""
        return self.settings.air_bytes(frame_bytes) if isinstance(self.settings, Modem) else frame_bytes

    def check_files(self) -> None:
        """Raises `BadInput` if a password file or a certificate cannot be used, as `open` would."""
        self._password()
        if isinstance(self.settings, MqttsSettings):
            self.settings.tls()

    def open(self, station: Station) -> Link:
        settings = self.settings
        if isinstance(settings, Modem):
            from radio.links._port import SerialPort
            from radio.links._serial import SerialLink

            port = SerialPort(str(self.device), settings.baud)
            return SerialLink(port, settings, tell_damage=station.role == "monitor")
        if isinstance(settings, ClassDSettings):
            from radio.links._classd import ClassDClient, ClassDRouter

            return (ClassDRouter if settings.listen else ClassDClient)(self.host, self.port, settings)
        from radio.links._mqtt import MqttLink

        assert isinstance(settings, MqttSettings)
        tls = settings.tls() if isinstance(settings, MqttsSettings) else None
        user = self.user or settings.user
        return MqttLink(self.host, self.port, station, user=user, password=self._password(), tls=tls)

    def _password(self) -> str | None:
        if isinstance(self.settings, MqttSettings) and self.settings.password_file:
            return read_password(self.settings.password_file)
        return self.password


def _device(scheme: str, place: str) -> str:
    if com := _COM_PORT.fullmatch(place):
        return com[1].upper()
    device = unquote(place)
    if not (device.startswith("/") and device.strip("/") and device.isprintable()):
        raise ValueError(
            f"should name a serial port. Write it like {scheme}:///dev/ttyUSB0, with three slashes, "
            f"or {scheme}://COM3 on Windows."
        )
    return device


def _settings(scheme: str, query: str, folder: Path = Path()) -> Table:
    model, given = _SCHEMES[scheme], dict[str, str]()
    for pair in filter(None, query.split("&")):
        key, _, value = pair.partition("=")
        name = word(unquote(key))
        if name not in model.model_fields:
            shown = name[:40] if name.isidentifier() else "?"
            raise ValueError(f'has an unknown setting "{shown}". {suggest(name, model.model_fields)}')
        if name in given:
            raise ValueError(f'gives the setting "{name}" twice. Keep one.')
        if not value or "?" in value or "=" in value:
            raise ValueError(f'has a bad setting "{name}". Write settings like ?one=1&another=2.')
        given[name] = unquote(value).strip()
    try:
        return model.model_validate(given, context={"folder": folder})
    except ValidationError as failure:
        error = failure.errors()[0]
        cause = error.get("ctx", {}).get("error")
        name = cause.key if isinstance(cause, Mistake) else str(error["loc"][0])
        plain = {"int_parsing": "should be a whole number.", "bool_parsing": "should be true or false."}
        problem = cause or plain.get(error["type"], f"{error['msg'].removeprefix('Input ')}.")
        raise ValueError(f'has a bad setting "{name}": {problem}') from None
