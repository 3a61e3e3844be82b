"""Where a broker is, and how to log in to it."""

import ipaddress
import re
from dataclasses import dataclass, field
from pathlib import Path

_PLAIN_PORT = 1883
_TLS_PORT = 8883
_MAX_LOGIN_BYTES = 65535  # MQTT's limit on a string
_HOST_AND_PORT = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<host>[\w.-]+))(?::(?P<port>[^:]*))?")


@dataclass(frozen=True)
class BrokerAddress:
    """`str()` gives HOST:PORT. With `tls`, the certificate must come from `ca_file` if that is
    given, and otherwise from an authority that the system trusts."""

    host: str
    port: int = _PLAIN_PORT
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: bool = False
    ca_file: Path | None = None
    process_id: int | None = field(default=None, repr=False, compare=False)  # if it is embedded

    def __post_init__(self) -> None:
        if not self.host:
            raise ValueError("the broker's host is empty")
        if not 1 <= self.port <= 65535:
            raise ValueError(f"the broker's port must be from 1 to 65535, got {self.port}")
        if self.password is not None and not self.username:
            raise ValueError("a broker password needs a user name")
        if self.ca_file is not None and not self.tls:
            raise ValueError("a CA file needs TLS")
        for label, text in (("user name", self.username), ("password", self.password)):
            if len((text or "").encode(errors="surrogateescape")) > _MAX_LOGIN_BYTES:
                raise ValueError(f"the broker {label} is longer than {_MAX_LOGIN_BYTES} bytes")

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_broker(
    text: str,
    *,
    username: str | None = None,
    password: str | None = None,
    tls: bool = False,
    ca_file: str | Path | None = None,
) -> BrokerAddress:
    """Read HOST, HOST:PORT or [IPV6]:PORT, after an optional mqtt:// or mqtts://.

    A CA file or mqtts:// turns TLS on. The port defaults to 1883, or 8883 with TLS.
    Raises ValueError.
    """
    if "@" in text:
        # Not quoted back: it probably holds a password.
        raise ValueError("give the broker's user name and password apart from its address")
    scheme, _, rest = text.strip().rpartition("://")
    if scheme.lower() not in ("", "mqtt", "mqtts"):
        raise ValueError(f"the broker's scheme must be mqtt:// or mqtts://, got {scheme!r}")
    tls = tls or ca_file is not None or scheme.lower() == "mqtts"

    rest = rest.removesuffix("/")
    match = _HOST_AND_PORT.fullmatch(f"[{rest}]" if _is_ipv6(rest) else rest)
    if match is None or (match["ipv6"] and not _is_ipv6(match["ipv6"])):
        raise ValueError(f"the broker must be HOST:PORT or [IPV6]:PORT, got {text!r}")
    if match["port"] is None:
        port = _TLS_PORT if tls else _PLAIN_PORT
    elif re.fullmatch(r"[0-9]{1,5}", match["port"]):
        port = int(match["port"])
    else:
        raise ValueError(f"the broker's port must be from 1 to 65535, got {match['port']!r}")

    ca_path = None if ca_file is None else Path(ca_file)
    if ca_path is not None and not ca_path.is_file():
        raise ValueError(f"the CA file {ca_path} does not exist or is not a file")
    return BrokerAddress(match["ipv6"] or match["host"], port, username, password, tls, ca_path)


def _is_ipv6(text: str) -> bool:
    try:
        ipaddress.IPv6Address(text)
    except ValueError:
        return False
    return True
