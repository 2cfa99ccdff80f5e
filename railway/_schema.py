"""Checks a file's tables against a model, and words each mistake with its file, item, key and remedy."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PrivateAttr,
    SerializationInfo,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails, core_schema

from railway._errors import BadInput, printable, suggest
from railway._files import read_toml

FORMAT = 1
MAX_ITEMS = 50_000  # of a list
_MISTAKES_SHOWN = 10
_MISTAKES_SOUGHT = 1000  # each takes a kilobyte, and a large file could hold millions
_JOINER = "\u200d"  # part of some scripts' spelling, though not printable alone
_WORDING = {
    "missing": "is missing. Add it.",
    "list_type": "should be a list. Write [[double brackets]] round a heading, or [brackets] round values.",
    "model_type": "should be a table of keys. Write it under a [heading] or in { braces }.",
    "dict_type": "should be a table of keys. Write it under a [heading] or in { braces }.",
    "string_type": 'should be text. Put it in "double quotes".',
}

_Member = TypeVar("_Member", bound=StrEnum)
_Model = TypeVar("_Model", bound=BaseModel)


class Mistake(ValueError):
    """A wrong value under one key. `item` names its table, unless that table's own validator raises it."""

    def __init__(self, key: str, problem: str, item: str = "") -> None:
        super().__init__(problem)
        self.key, self.item = key, item


class _Hopeless(Exception):
    """Ends a validation early, which a `ValueError` would not."""

    def __init__(self, table: Any, failure: ValidationError) -> None:
        self.table, self.failure = table, failure


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Reports a mistake that shows only when a file is compared with others."""
    try:
        yield
    except Mistake as mistake:
        raise BadInput(_sentence(path, mistake.item, mistake.key, str(mistake))) from None


def item(kind: str, name: str | int) -> str:
    """How a message names one table of a list: by its id, or else by its index."""
    return f'{kind} "{name}"' if isinstance(name, str) else f"{kind} number {name + 1}"


def require_unique(named: Iterable[tuple[str, str]]) -> None:
    """Refuses an id that two of these (kind, id) pairs share."""
    seen: dict[str, str] = {}
    for kind, name in named:
        if name in seen:
            raise Mistake("id", f"is already the id of a {seen[name]}. Choose another.", item(kind, name))
        seen[name] = kind


def word(text: object) -> str:
    """A keyword as the formats spell it: "Advance Approach" is advance_approach."""
    return re.sub(r"[\s-]+", "_", str(text).strip().lower())


def member(members: Iterable[_Member], text: object) -> _Member:
    """The one of `members` that `text` names, in any letter case."""
    known = {option.value: option for option in members}
    if word(text) not in known:
        raise ValueError(f'"{str(text)[:40]}" is not known here. {suggest(str(text), known)}')
    return known[word(text)]


class Keyword(StrEnum):
    """A fixed choice in a file."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Callable[[Any], Any]) -> Any:
        return core_schema.no_info_before_validator_function(cls._named, handler(source))

    @classmethod
    def _named(cls, text: object) -> Self:
        return member(cls, text)


def _plain_number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false.")
    if isinstance(value, str) and re.fullmatch(r"\s*-?[\d.]+,[\d.,]+\s*", value):
        raise ValueError(f'"{value}" could be read two ways. Write it with a decimal point and no commas.')
    return value


def _name(value: object) -> object:
    if isinstance(value, int) and not isinstance(value, bool):
        value = str(value)
    if not isinstance(value, str):
        return value
    # Names are hashed into addresses, so one typed on a Mac must equal the same typed elsewhere.
    name = unicodedata.normalize("NFC", value).replace("\u00a0", " ").strip()
    if not (0 < len(name) <= 100 and name.replace(_JOINER, "").isprintable()):
        raise ValueError("should be 1 to 100 printable characters on one line.")
    return name


def _beside_file(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip():
        raise ValueError('should be a path in "double quotes".')
    folder: Path = info.context["folder"] if info.context else Path()
    return folder / str(value).strip().replace("\\", "/")


def _as_written(path: Path, info: SerializationInfo) -> str:
    folder = info.context["folder"] if info.context else Path()
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()


def _existing(path: Path) -> Path:
    try:
        if path.is_file():
            return path
    except OSError:
        pass
    raise ValueError(f"there is no file at {str(path)[:300]}. A path is relative to the file that gives it.")


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_plain_number)]
Count = Annotated[int, Field(ge=0), BeforeValidator(_plain_number)]
Name = Annotated[str, BeforeValidator(_name)]
RelativePath = Annotated[Path, BeforeValidator(_beside_file), PlainSerializer(_as_written)]
ExistingFile = Annotated[RelativePath, AfterValidator(_existing)]


class Table(BaseModel):
    """One table of a file. Keys may come in any letter case, and an unknown key is a mistake."""

    model_config = ConfigDict(frozen=True, defer_build=True, hide_input_in_errors=True)
    _long_lists: ClassVar[tuple[str, ...]] = ()  # may pass MAX_ITEMS, and so must be marked `FailFast`

    @model_validator(mode="wrap")
    @classmethod
    def _within_limits(cls, given: Any, validate: Callable[[Any], Self], info: ValidationInfo) -> Self:
        for key, value in given.items() if isinstance(given, dict) else ():
            if type(value) in (list, dict) and len(value) > MAX_ITEMS and word(key) not in cls._long_lists:
                raise Mistake(key[:40], f"has over {MAX_ITEMS:,} items. Divide the file.")
        try:
            return validate(given)
        except ValidationError as failure:
            if info.context and "failures" in info.context:
                info.context["failures"].append(failure.error_count())
                if sum(info.context["failures"]) > _MISTAKES_SOUGHT:
                    raise _Hopeless(given, failure) from None
            raise

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        fields = cls.__pydantic_fields__
        if not isinstance(given, dict) or given.keys() <= fields.keys():
            return given
        tidy: dict[str, Any] = {}
        for key, value in given.items():
            if word(key) not in fields:
                raise Mistake(key[:40], f"is not a known key. {suggest(key, fields)}")
            if word(key) in tidy:
                raise Mistake(key, "is given twice, in different spellings. Keep one.")
            tidy[word(key)] = value
        return tidy


class Document(Table):
    """A whole file, which states the version of its format."""

    format: Count
    _path: Path = PrivateAttr(default=Path("<no file>"))

    @property
    def path(self) -> Path:
        return self._path

    @field_validator("format")
    @classmethod
    def _known_format(cls, version: int) -> int:
        if version != FORMAT:
            raise ValueError(f"this release reads format {FORMAT}, not {version}. Upgrade, or correct it.")
        return version

    @classmethod
    def load(cls, path: Path | str) -> Self:
        """Reads and checks a file, or raises `BadInput`."""
        return cls._parse(read_toml(Path(path)), Path(path))

    def as_understood(self) -> dict[str, Any]:
        """The file with its defaults filled in, fit for JSON. Secrets are masked."""
        return self.model_dump(mode="json", exclude_none=True, context={"folder": self.path.parent})

    @classmethod
    def _parse(cls, tables: Mapping[str, Any], path: Path) -> Self:
        """For any part of the project. The underscore keeps it off the public `Consist`."""
        document = validated(cls, tables, path)
        document._path = path
        return document


def validated(model: type[_Model], tables: Mapping[str, Any], path: Path) -> _Model:
    """Raises `BadInput`, which names `path` and the first few mistakes."""
    try:
        return model.model_validate(tables, context={"folder": path.parent, "failures": []})
    except _Hopeless as end:
        name = _entry(end.table, "id")
        place = path if name is None else Path(f"{path}: {item('item', str(name)[:100])}")
        one = explain(place, end.table, end.failure.errors(include_url=False)[0])
        raise BadInput(f"{one}\n... and too many more to list.") from None
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
        # A list whose only item is wrong would also be called too short.
        within = {error["loc"][:depth] for error in errors for depth in range(len(error["loc"]))}
        errors = [error for error in errors if error["loc"] not in within or error["type"] != "too_short"]
        lines = [explain(path, tables, error) for error in errors[:_MISTAKES_SHOWN]]
        if len(errors) > _MISTAKES_SHOWN:
            lines.append(f"... and {len(errors) - _MISTAKES_SHOWN} more.")
        raise BadInput("\n".join(lines)) from None


def explain(path: Path, tables: Mapping[str, Any], error: ErrorDetails) -> str:
    owner, keys = "", list[str]()
    node: Any = tables
    for step in error["loc"]:
        if isinstance(step, int):
            node = node[step] if isinstance(node, list) and step < len(node) else None
            if isinstance(node, dict) and not owner:
                name = _entry(node, "id")
                owner, keys = item(".".join(keys), step if name is None else str(name)[:100]), []
            else:
                keys[-1:] = [f"{''.join(keys[-1:])}[{step + 1}]"]
        elif step != "[key]":
            node = _entry(node, step)
            keys.append(step)
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, Mistake):
        return _sentence(path, cause.item or owner, ".".join([*keys, cause.key]), str(cause))
    plain = re.sub(r"^(Input|List|Tuple) ", "", error["msg"]).replace(" after validation", "") + "."
    return _sentence(path, owner, ".".join(keys), str(cause) if cause else _WORDING.get(error["type"], plain))


def _entry(table: object, key: str) -> Any:
    entries = table.items() if isinstance(table, dict) else ()
    return next((value for given, value in entries if word(given) == key), None)


def _sentence(path: Path, owner: str, key: str, problem: str) -> str:
    return printable(": ".join(filter(None, [str(path), owner, key and f'key "{key}"', problem])))
