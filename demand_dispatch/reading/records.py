"""Tables in JSON: lists of records or of rows, columns side by side, or a record a line."""

import json
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

from demand_dispatch.reading import limits
from demand_dispatch.reading.encoding import detect_encoding
from demand_dispatch.reading.names import tidy
from demand_dispatch.reading.options import FileOptions
from demand_dispatch.reading.sheet import Openable, Row, Sheet
from demand_dispatch.reading.stamps import stamp_kind
from demand_dispatch.reading.units import UNIT_KEY

_CALLBACK = re.compile(r"[\w.$]{1,100}\((?=[\[{])")  # JSONP
_OPENING = re.compile(
    rf"[\s\ufeff]*(?:(?://|```)[^\n]*\n\s*|{_CALLBACK.pattern})?"
    r"(\{|\[\s*([\[{\]]|-?[\d.]+\s*,))"
)
_DOTNET_DATE = re.compile(r"/Date\((\d+)[-+\d]*\)/")
_UNIX = re.compile(r"[12]\d{9}(\d{3})?")
_SPACE = re.compile(r"\s*")
_MOST_LEVELS = 16
_TOO_DEEP = f"nested deeper than the limit of {_MOST_LEVELS} levels"

_Found = tuple[str, list[str] | None, list[Any], str]
"""A table's place in the document, its header if it has one, its records or rows, its unit."""


def is_json(head: bytes) -> bool:
    """Whether a file that begins with these bytes is JSON."""
    return _OPENING.match(head.decode(detect_encoding([head]), "replace")) is not None


def open_json(source: Openable, options: FileOptions, allowance: limits.Allowance) -> list[Sheet]:
    """A sheet for each table in the document, named by the keys that lead to it."""
    blocks, values = [], 0
    with source.open("rb") as file:
        while block := file.read(1 << 20):
            allowance.spend_json(len(block))
            values += block.count(b",") + block.count(b"\n{") + block.count(b"[")
            if values > limits.MAX_JSON_VALUES:
                raise ValueError(
                    f"beyond the limit for JSON of {limits.MAX_JSON_VALUES:,} values; "
                    "save it as CSV"
                )
            blocks.append(block)
    encoding = options.get("encoding") or detect_encoding(blocks)
    try:
        document = _parse(b"".join(blocks).decode(encoding, "replace").lstrip("\ufeff"))
    except LookupError:
        raise ValueError(f"`encoding` {encoding!r} is not known; try cp1252 or utf-8") from None
    sheets = []
    for name, header, rows, unit in _tables(document, "", 0, ""):
        allowance.spend_files(1)
        sheets.append(Sheet(partial(_rows, header, rows), "JSON", tidy(name), unit=unit))
    if not sheets:
        raise ValueError("the JSON holds no list of records, rows or values")
    return sheets


def _parse(text: str) -> Any:
    # Numbers stay text, which is what every other kind of file gives.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    if callback := _CALLBACK.match(text):
        text = text[callback.end() :].rstrip().rstrip(");")
    documents, position = [], 0
    try:
        while (position := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
            document, position = decoder.raw_decode(text, position)
            documents.append(document)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    except json.JSONDecodeError as error:
        raise ValueError(f"not valid JSON: {error}") from None
    return documents[0] if len(documents) == 1 else documents


def _tables(node: Any, name: str, level: int, unit: str) -> Iterator[_Found]:
    if level > _MOST_LEVELS:
        raise ValueError(_TOO_DEEP)
    if isinstance(node, dict) and (keyed := _keyed_records(node)):
        node = keyed
    if isinstance(node, dict):
        texts = {key: item for key, item in node.items() if isinstance(item, str)}
        unit = next((texts[key] for key in texts if UNIT_KEY.fullmatch(key.casefold())), unit)
        columns = {key: item for key, item in node.items() if _is_flat_list(item)}
        rows: Any = node.get("values", node.get("data"))
        if _is_list_of(fields := node.get("fields"), dict) and _is_list_of(rows, list):
            columns["columns"] = [field.get("name") for field in fields]  # type: ignore[union-attr]
        if "columns" in columns and _is_list_of(rows, list):  # InfluxDB's, pandas' and ERCOT's
            header, index = columns["columns"], columns.get("index", ())
            if len(index) == len(rows):
                header, rows = (
                    ["time", *header],
                    [[t, *row] for t, row in zip(index, rows, strict=True)],
                )
            yield name, list(map(_cell, header)), rows, unit
            return
        length = max(map(len, columns.values()), default=0)
        if length > 1:
            columns = {key: item for key, item in columns.items() if len(item) == length}
            yield name, list(columns), list(zip(*columns.values(), strict=True)), unit
        for key, item in node.items():
            if not _is_flat_list(item):
                yield from _tables(item, f"{name}.{key}".lstrip("."), level + 1, unit)
    elif _is_flat_list(node):
        yield name, None, [[item] for item in node], unit
    elif _is_list_of(node, list) and all(map(_is_flat_list, node)):
        yield name, None, node, unit
    elif _is_list_of(node, dict) and not _wrap_tables(node):
        records = [_flattened(record, "", level) for record in node]
        header = list(dict.fromkeys(chain.from_iterable(records)))
        if len(header) > limits.MAX_COLUMNS:
            raise ValueError(
                f"{len(header):,} keys is more than the limit of {limits.MAX_COLUMNS:,}"
            )
        yield name, header, records, unit
    elif isinstance(node, list):
        for number, item in enumerate(node, start=1):
            keys = ("name", "type", "title") if isinstance(item, dict) else ()
            label = next((item[key] for key in keys if isinstance(item.get(key), str)), number)
            yield from _tables(item, f"{name}[{label}]", level + 1, unit)


def _keyed_records(node: dict[str, Any]) -> list[dict[str, Any]]:
    """The records of an object whose keys are times, or of pandas' columns keyed by row."""
    if len(node) > 1 and all(map(_is_time, node)):
        return [
            {"time": key} | (item if isinstance(item, dict) else {"value": item})
            for key, item in node.items()
            if not isinstance(item, list)
        ]
    columns = list(node.values())
    if not _is_list_of(columns, dict) or any(c.keys() != columns[0].keys() for c in columns):
        return []
    if any(isinstance(item, dict | list) for item in columns[0].values()):
        return []
    rows = {key: {name: column[key] for name, column in node.items()} for key in columns[0]}
    if rows and all(key.isdecimal() and not _UNIX.fullmatch(key) for key in rows):
        return list(rows.values())
    return _keyed_records(rows) if len(rows) > 1 and all(map(_is_time, rows)) else []


def _is_time(key: str) -> bool:
    return stamp_kind(key) == "stamp" or _UNIX.fullmatch(key) is not None


def _is_flat_list(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(item, dict | list) for item in node)


def _is_list_of(node: Any, kind: type) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(item, kind) for item in node)


def _wrap_tables(records: list[dict[str, Any]]) -> bool:
    """Whether these are a few envelopes around longer lists, and not the rows themselves."""
    inner = [item for item in records[0].values() if isinstance(item, list)]
    inner += [
        item
        for part in records[0].values()
        if isinstance(part, dict)
        for item in part.values()
        if isinstance(item, list)
    ]
    return max(map(len, inner), default=0) >= len(records)


def _flattened(record: dict[str, Any], prefix: str, level: int) -> dict[str, Any]:
    if level > _MOST_LEVELS:
        raise ValueError(_TOO_DEEP)
    flat: dict[str, Any] = {}
    for key, item in record.items():
        if isinstance(item, dict):
            flat |= _flattened(item, f"{prefix}{key}.", level + 1)
        elif not isinstance(item, list):
            flat[prefix + key] = item
    return flat


def _cell(item: Any) -> str:
    if not isinstance(item, str):
        return str(item) if isinstance(item, bool) else ""
    dated = item.startswith("/Date(") and _DOTNET_DATE.fullmatch(item)
    return dated[1] if dated else item


def _rows(header: list[str] | None, rows: list[Any]) -> Iterator[Row]:
    if header:
        yield 0, list(header)
    for number, row in enumerate(rows, start=1):
        cells = list(map(_cell, map(row.get, header or ()) if isinstance(row, dict) else row))
        if any(cells):
            yield number, cells
