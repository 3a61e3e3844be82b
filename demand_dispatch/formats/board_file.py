"""A board's configuration as its owner writes it: in TOML or JSON, with keys in files apart."""

from collections.abc import Sequence
from datetime import time
from pathlib import Path
from typing import Any

from demand_dispatch.reading.settings import check_keys, check_version, load_settings
from device import config as board_config
from device import kinds, trust

_KEY_FILE, _CA_FILE = "public_key_file", "mqtt_ca_file"
_MOST_PEM_BYTES = 65_536
_TEXT_OF_DIGITS = (*board_config.SECRET_KEYS, "wifi_ssid", "mqtt_user", "name", "area")


def load_board_file(path: Path) -> dict[str, Any]:
    """The keys that the file gives, with the files that it names read in. Values are unchecked."""
    given = load_settings(path)
    check_version(given, board_config.CONFIG_VERSION, path)
    check_keys(given, [*board_config.checked({"kind": kinds.NAMES[0]}), _KEY_FILE, _CA_FILE], path)
    _check_shapes(given, path)
    if key_file := _named_file(given, _KEY_FILE, "public_keys", path):
        given["public_keys"] = load_public_keys([key_file])
    if ca_file := _named_file(given, _CA_FILE, "mqtt_ca", path):
        given["mqtt_ca"] = _read_pem(ca_file).strip()
        given.setdefault("mqtt_tls", True)
    return given


def load_public_keys(paths: Sequence[Path]) -> list[str]:
    """The keys in files that `keygen` wrote, or in PEM public keys, in order and once each."""
    return list(dict.fromkeys(key for path in paths for key in _public_keys_in(path)))


def _check_shapes(given: dict[str, Any], path: Path) -> None:
    """Later messages quote a wrong value, and a table might have a password in it."""
    for key, value in given.items():
        items = value if isinstance(value, list) else [value]
        if any(isinstance(item, dict | list) for item in items):
            raise ValueError(f"{path}: {key} cannot hold a table; write every key at the top level")
        if key in _TEXT_OF_DIGITS and type(value) in (int, float):
            raise ValueError(f"{path}: {key} must be text; put it in quotes")
        if key == "quiet_hours" and any(isinstance(item, str | time) for item in items):
            raise ValueError(f"{path}: quiet_hours must be two numbers, such as [22, 7.5]")


def _public_keys_in(path: Path) -> list[str]:
    text = _read_pem(path)
    if "PRIVATE KEY-----" in text:
        raise ValueError(f"{path} is a private key, which no board may hold; give the public one")
    keys = (
        [_modulus(text, path)] if "-----BEGIN" in text else load_settings(path).get("public_keys")
    )
    if not isinstance(keys, list) or not keys:
        raise ValueError(f"{path} holds no public_keys; `keygen` writes the file to give")
    try:
        for key in keys:
            trust.modulus_of(key)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return keys


def _modulus(pem: str, path: Path) -> str:
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey
    from cryptography.hazmat.primitives.serialization import load_pem_public_key

    try:
        key = load_pem_public_key(pem.encode())
    except (ValueError, UnsupportedAlgorithm):
        raise ValueError(f"{path} is not a public key") from None
    if not isinstance(key, RSAPublicKey) or key.public_numbers().e != trust.PUBLIC_EXPONENT:
        raise ValueError(f"{path} is not RSA-2048 with exponent 65537, which boards need")
    return f"{key.public_numbers().n:x}"


def _named_file(given: dict[str, Any], key: str, instead_of: str, path: Path) -> Path | None:
    name = given.pop(key, None)
    if name is None:
        return None
    if not isinstance(name, str) or not name:
        raise ValueError(f"{path}: {key} must be the name of a file")
    if instead_of in given:
        raise ValueError(f"{path}: give {key} or {instead_of}, not both")
    return path.parent / Path(name).expanduser()


def _read_pem(path: Path) -> str:
    if path.is_dir():
        raise ValueError(f"{path} is a folder; name the file in it")
    with path.open("rb") as file:
        data = file.read(_MOST_PEM_BYTES)
    encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    return data.decode(encoding, errors="replace").replace("\r\n", "\n")
