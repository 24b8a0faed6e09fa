"""YAML documents checked against a schema, with errors that name the line."""

import logging
import re
from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from pipega.errors import InputError, Place, suggestion
from pipega.io.numbers import parse_number
from pipega.io.text import read_bytes, unfenced_lines

log = logging.getLogger(__name__)

LIMIT_MB = 2
_MAX_VALUES = 300_000  # aliases can expand a small file without bound
_MAX_DEPTH = 30
_BAD_ESCAPE = "not valid YAML: in double quotes a backslash starts a code; use single quotes"
Location = Sequence[str | int]


def _number(value: Any) -> Any:
    return parse_number(re.sub(r"(?<=\d)_(?=\d)", "", value)) if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(_number)]
Keyword = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


class Schema(BaseModel):
    """Keys may be in any letter case. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        folded = {str(key).lower(): value for key, value in data.items()}
        if len(folded) < len(data):
            raise ValueError("a key is given twice, in different letter case")
        return folded


S = TypeVar("S", bound=Schema)


@dataclass
class Document:
    """Nested dicts and lists whose scalars are all still text, so that 007 is not 7 and `no` is not False."""

    source: Path | str
    data: Any = None
    lines: dict[tuple[str, ...], int] = field(default_factory=dict)
    elsewhere: dict[tuple[str, ...], str] = field(default_factory=dict)  # keys that another source has set

    def place(self, *location: str | int) -> Place:
        """The line of a key, or of the nearest key above it that the file has."""
        key = tuple(str(part).lower() for part in location)
        for length in range(len(key), 0, -1):
            if key[:length] in self.elsewhere:
                return Place(self.elsewhere[key[:length]])
        while key and key not in self.lines:
            key = key[:-1]
        return Place(self.source, self.lines.get(key))

    def validate(self, schema: type[S], data: Any, *within: str | int) -> S:
        try:
            return schema.model_validate(data)
        except ValidationError as error:
            # A misspelt key also shows as a missing one; the misspelling is the news.
            fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
            raise self._explain(schema, fault, (*within, *fault["loc"])) from None

    def _explain(self, schema: type[S], fault: Any, location: Location) -> InputError:
        place, name = self.place(*location), ".".join(map(str, location))
        if fault["type"] == "extra_forbidden":
            inside = f" in {name.rpartition('.')[0]}" if len(location) > 1 else ""
            outer = location[: len(location) - len(fault["loc"])]
            key, homes = str(location[-1]), _homes(schema, f"under '{outer[-1]}'" if outer else "at the top level")
            hint = f"; it belongs {homes[key]}" if key in homes else suggestion(key, homes)
            return place.error(f"unknown key '{key}'{inside}{hint}")
        if fault["type"] == "missing":
            return place.error(f"the key '{name}' is missing")
        if fault["type"] in ("model_type", "dict_type"):
            return place.error(f"{name or 'the file'} should hold keys and values")
        cause = fault["msg"].removeprefix("Value error, ")
        if fault["type"] != "value_error" and isinstance(fault["input"], str | int | float):
            cause += f", not '{fault['input']}'"
        return place.error(f"{name}: {cause}" if name else cause)


def _homes(annotation: Any, here: str) -> dict[str, str]:
    """Every key of a schema and of those within it, with the first and highest place where it may stand."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = dict(ChainMap(*(kind.model_fields for kind in _with_subclasses(annotation))))
        inner = [_homes(entry.annotation, f"under '{key}'") for key, entry in fields.items()]
        return dict(ChainMap(dict.fromkeys(fields, here), *inner))
    return dict(ChainMap(*(_homes(argument, here) for argument in get_args(annotation))))


def _with_subclasses(schema: type[BaseModel]) -> list[type[BaseModel]]:
    return [schema, *(kind for subclass in schema.__subclasses__() for kind in _with_subclasses(subclass))]


def read_document(path: Path) -> Document:
    text = "\n".join(unfenced_lines(read_bytes(path, LIMIT_MB), path)).replace("\u00a0", " ")
    # YAML allows a tab between words, but PyYAML does not; indentation by tabs stays an error.
    text = re.sub(r"(?m)(?<=\S)[ \t]*\t[ \t]*|^[ \t]+$", " ", text)
    if sum(map(text.count, (",", ":", "- ", "-\n", "?"))) > _MAX_VALUES:  # parsing that many would take a minute
        raise Place(path).error(f"holds more values than the limit of {_MAX_VALUES:,}")
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        cause = "indent with spaces, not a tab" if "character '\\t'" in str(error.problem) else error.problem
        raise Place(path, line).error(f"not valid YAML: {cause}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise Place(path, line).error("not valid YAML: it holds a control character") from None
    except (ValueError, OverflowError):  # PyYAML does not check the number in an escape
        raise Place(path).error(_BAD_ESCAPE) from None
    except RecursionError:
        raise Place(path).error("nested too deeply") from None
    if root is None:
        raise Place(path).error("the file holds only comments")
    document = Document(path)
    document.data = _Unpacker(document).unpack(root, ())
    return document


@dataclass
class _Unpacker:
    document: Document
    values: int = 0

    def unpack(self, node: yaml.Node, location: tuple[str, ...]) -> Any:
        self.values += 1
        if self.values > _MAX_VALUES or len(location) > _MAX_DEPTH:
            raise Place(self.document.source).error("expands to too many values, or is nested too deeply")
        self.document.lines.setdefault(location, node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else self._text(node)
        if isinstance(node, yaml.SequenceNode):
            return [self.unpack(item, (*location, str(index))) for index, item in enumerate(node.value)]
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            place = Place(self.document.source, key.start_mark.line + 1)
            if not isinstance(key, yaml.ScalarNode):
                raise place.error("a key must be plain text")
            if self._text(key) in own:
                raise place.error(f"the key '{key.value}' is given twice")
            if value.tag.endswith(":null") and not value.value:
                log.warning("%s: '%s' has no value. Give it one, or write null.", place, key.value)
            inner = (*location, key.value.lower())
            self.document.lines[inner] = key.start_mark.line + 1
            if key.tag.endswith(":merge") and isinstance(value, yaml.MappingNode):
                inherited |= self.unpack(value, inner)
            else:
                own[key.value] = self.unpack(value, inner)
        return inherited | own

    def _text(self, node: yaml.ScalarNode) -> str:
        if re.search(r"[\0\ud800-\udfff]", node.value):
            raise Place(self.document.source, node.start_mark.line + 1).error(_BAD_ESCAPE)
        return node.value
