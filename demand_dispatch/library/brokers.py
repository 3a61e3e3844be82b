"""Which MQTT broker the caller means, and how to log in to it."""

import os
from pathlib import Path

from demand_dispatch.defaults import PASSWORD_VARIABLE
from gateway.mqtt.address import BrokerAddress, parse_broker

_MOST_PASSWORD_FILE_BYTES = 65_535


def broker_address(
    broker: str | None,
    *,
    username: str | None,
    password: str | None,
    password_file: str | os.PathLike[str] | None,
    tls: bool,
    ca_file: str | os.PathLike[str] | None,
) -> BrokerAddress | None:
    """The caller's broker, or None if they named none."""
    if broker is None:
        login = {
            "username": username,
            "password": password,
            "password_file": password_file,
            "tls": tls or None,
            "ca_file": ca_file,
        }
        for key, value in login.items():
            if value is not None:
                raise ValueError(f"`{key}` needs a broker: add `broker=HOST:PORT`")
        return None
    if password_file is not None:
        if password is not None:
            raise ValueError("give `password` or `password_file`, not both")
        password = _first_line(Path(password_file))
    elif password is None and username:
        password = os.environ.get(PASSWORD_VARIABLE)
    authority = None if ca_file is None else Path(ca_file)
    return parse_broker(broker, username=username, password=password, tls=tls, ca_file=authority)


def _first_line(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(_MOST_PASSWORD_FILE_BYTES + 1)
    if len(data) > _MOST_PASSWORD_FILE_BYTES:
        raise ValueError(f"{path} is too large to be a password file")
    # PowerShell's > writes UTF-16, and Notepad may add a byte-order mark.
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        text = data.decode("utf-16", errors="replace")
    else:
        text = data.decode("utf-8-sig", errors="surrogateescape")
    password = text.replace("\r", "\n").partition("\n")[0]
    if not password:
        raise ValueError(f"the first line of {path} holds no password")
    return password
