"""The [jmri] table of a WIU's board file."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from radio.links._url import LinkAddress
from railway._schema import Mistake, Name, Number, Table

_LONGEST_TOPIC = 300


def _one_topic(topic: str) -> str:
    topic = topic.strip()
    if not (0 < len(topic) <= _LONGEST_TOPIC and topic.isprintable()) or {"#", "+"} & set(topic):
        raise ValueError("should be one whole topic with no wildcard, as in track/sensor/12.")
    return topic


def _a_broker(url: Any, info: ValidationInfo) -> LinkAddress:
    address = LinkAddress.parse(str(url), info.context["folder"] if info.context else Path())
    if not address.scheme.startswith("mqtt"):
        raise ValueError("should be JMRI's broker, as in mqtt://127.0.0.1:1883.")
    return address


_Topic = Annotated[str, AfterValidator(_one_topic)]
_Payloads = Annotated[tuple[Name, ...], BeforeValidator(lambda one: one if isinstance(one, list) else [one])]


class JmriDevice(Table):
    id: Name
    topic: _Topic
    states: dict[str, _Payloads] = Field(default_factory=dict)  # what JMRI says for each, if not the usual
    heartbeat: _Topic | None = None  # of the node that reports it, which may die while JMRI lives


class JmriTable(Table):
    broker: Annotated[LinkAddress, PlainValidator(_a_broker), PlainSerializer(str)]
    heartbeat: _Topic
    timeout_s: Annotated[Number, Field(ge=0.5, le=60)] = 5.0
    last_will: tuple[_Topic, ...] = ("track/state", "track/$state", "/trains/track/$state")  # by version
    trust_retained: bool = True
    device: tuple[JmriDevice, ...]

    @property
    def heartbeats(self) -> set[str]:
        return {self.heartbeat, *(device.heartbeat for device in self.device if device.heartbeat)}

    @model_validator(mode="after")
    def _a_will_is_no_heartbeat(self) -> Self:
        if self.heartbeats.intersection(self.last_will):
            raise Mistake("heartbeat", "is JMRI's last will. Name a topic that is published every second.")
        return self
