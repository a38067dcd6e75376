"""The TOML files that people edit: dv.toml, test lists, testplans and waivers."""

import codecs
import difflib
import json
import re
import tomllib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from tucker_fpga.dv.errors import InputError

FORMAT_VERSION = 1


def unknown(what: str, name: str, known: Collection[str]) -> str:
    """The message for a mistyped name."""
    spellings = {one.lower(): one for one in known}
    if close := difflib.get_close_matches(name.lower(), spellings, n=1):
        return f"unknown {what} {name!r}: did you mean {spellings[close[0]]!r}?"
    advice = f"use one of {', '.join(sorted(known))}" if known else "there is none yet"
    return f"unknown {what} {name!r}: {advice}"


def matches(patterns: Iterable[str], name: str) -> bool:
    """Globs with `*` and `?`. Brackets stand for themselves, as in `ram[3]`."""
    return _compiled(tuple(patterns)).fullmatch(name) is not None


@cache
def _compiled(patterns: tuple[str, ...]) -> re.Pattern[str]:
    escaped = "|".join(map(re.escape, patterns)) or "(?!)"
    return re.compile(escaped.replace(r"\*", ".*").replace(r"\?", "."), re.DOTALL)


def toml(value: object) -> str:
    """A value on one line. JSON spells the plain ones, but for U+007F, which TOML wants escaped."""
    if isinstance(value, dict):
        pairs = ", ".join(f"{toml_key(key)} = {toml(one)}" for key, one in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml(name)


@dataclass(frozen=True)
class Table:
    """One `[[table]]` of a file. Its errors say where it is."""

    values: dict[str, Any]
    where: str

    def error(self, message: str) -> InputError:
        return InputError(f"{self.where}: {message}")

    def text(self, key: str, default: str | None = None) -> str:
        value = self._get(key, default)
        if not isinstance(value, str) or (key in self.values and not value.strip()):
            raise self.error(f"{key} must be text in quotes, not {value!r}")
        return value.strip()

    def texts(self, key: str, default: tuple[str, ...] | None = None) -> tuple[str, ...]:
        """One string or a list of them."""
        value = self._get(key, default)
        if key not in self.values:
            return value
        items = value if isinstance(value, list) else [value]
        if not items or not all(isinstance(item, str) and item.strip() for item in items):
            raise self.error(f"{key} must be text in quotes or a list of it, not {value!r}")
        return tuple(item.strip() for item in items)

    def flag(self, key: str, default: bool) -> bool:
        if not isinstance(value := self._get(key, default), bool):
            raise self.error(f"{key} must be true or false")
        return value

    def count(self, key: str, default: int | None, most: int, least: int = 1) -> int:
        value = self._get(key, default)
        if type(value) is not int or not least <= value <= most:
            raise self.error(f"{key} must be a whole number from {least} to {most}, not {value!r}")
        return value

    def table(self, key: str, keys: Collection[str] | None = None) -> "Table":
        """A table inside this one, empty if absent. With `keys`, it may hold no others."""
        values = self.values.get(key, {})
        if not isinstance(values, dict):
            raise self.error(f"{key} must be a table, not {values!r}")
        inner = Table(values, f"{self.where}, {key}")
        return inner if keys is None else _checked(inner, keys)

    def tables(self, key: str, keys: Collection[str]) -> list["Table"]:
        """The `[[key]]` tables inside this one."""
        found = self.values.get(key, [])
        if not isinstance(found, list) or not all(isinstance(values, dict) for values in found):
            raise self.error(f"each {key} must start with [[{key}]]")
        numbered = enumerate(found, 1)
        return [_checked(Table(one, f"{self.where}, {key} {at}"), keys) for at, one in numbered]

    def _get(self, key: str, default: Any) -> Any:
        if key not in self.values and default is None:
            raise self.error(f"{key} is missing")
        return self.values.get(key, default)


def read_tables(
    paths: Iterable[Path], name: str, keys: Collection[str], root: Path
) -> Iterator[Table]:
    """The `[[name]]` tables of these files, which may hold nothing else."""
    for path in paths:
        shown = path.relative_to(root) if path.is_relative_to(root) else path
        yield from Table(read_document(path, (name,)).values, str(shown)).tables(name, keys)


def read_document(path: Path, keys: Collection[str]) -> Table:
    try:
        document = Table(tomllib.loads(_decode(path.read_bytes())), str(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 or UTF-16 text: save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    version = document.values.get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise document.error(f"format_version is {version!r}; this release reads {FORMAT_VERSION}")
    return _checked(document, ("format_version", *keys))


def _checked(table: Table, keys: Collection[str]) -> Table:
    for key in table.values:
        if key not in keys:
            raise table.error(unknown("key", key, keys))
    return table


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:  # UTF-16 with no mark: TOML starts with an ASCII character
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8"
    return re.sub(r"\r+\n?", "\n", data.decode(encoding).lstrip("\ufeff"))
