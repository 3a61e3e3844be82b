"""The configuration of a desktop device, from a board's file and the command's flags."""

from pathlib import Path
from typing import Any

from demand_dispatch.formats.board_file import load_board_file, load_public_keys
from device import config, kinds
from gateway.mqtt.address import BrokerAddress


def desktop_config(
    path: Path | None,
    kind: str | None,
    area: str | None,
    key_files: list[Path],
    unsigned: bool,
    broker: BrokerAddress | None,
) -> dict[str, Any]:
    """Every key, checked. ValueError names the one at fault."""
    given = {"kind": kinds.NAMES[0], "relay_active": "high"} | (
        load_board_file(path) if path else {}
    )
    given |= {key: value for key, value in (("kind", kind), ("area", area)) if value is not None}
    if key_files and unsigned:
        raise ValueError("give `public_key` or `unsigned`, not both")
    if key_files or unsigned:
        given |= {"public_keys": load_public_keys(key_files), "unsigned": unsigned}
    if broker is not None:
        given |= broker_settings(broker)
    full = config.checked(given)
    if not config.is_configured(full):
        raise ValueError("relay_active must be 'high' or 'low'")
    if full["mqtt_host"] and not (full["unsigned"] or full["public_keys"]):
        raise ValueError("give `public_key=FILE`, which `keygen` makes, or say `unsigned`")
    return full


def broker_settings(broker: BrokerAddress) -> dict[str, Any]:
    if broker.tls and broker.ca_file is None:
        raise ValueError("the firmware trusts just one certificate authority: add `ca_file=FILE`")
    return {
        "mqtt_host": broker.host,
        "mqtt_port": broker.port,
        "mqtt_user": broker.username,
        "mqtt_password": broker.password,
        "mqtt_tls": broker.tls,
        "mqtt_ca": broker.ca_file
        and broker.ca_file.read_text("utf-8-sig", errors="replace").strip(),
    }
