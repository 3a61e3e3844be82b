"""What scripts rely on: flags, JSON keys and topics, and the files that users have stored.

To record a release, run this file in an empty folder with that release installed:

    python tests/released/interfaces.py > tests/released/interfaces.json
"""

import contextlib
import io
import json
import math
import re
from pathlib import Path

from demand_dispatch.cli import COMMANDS, main
from device import frame, home, report

# Each runs in a folder that holds INPUTS, and those before it have run.
RUNS = (
    "keygen --out keys",
    "inspect power.csv",
    "fit power.csv --out fit",
    "analyze --design design.toml --out analyze",
    "track --fleet fit/fleet.toml --count 200 --hours 0.2 --out track",
    "score track/series.csv --out score",
    "size --fleet fleet.toml --target-mw 0.01 --hours 0.2 --out size",
    "run --design design.toml --count 200 --devices 0 --hours 0.1 --out run",
    "sweep sweep.toml --workers 1 --out sweep",
    "flash --board pico-w --config board.toml --uf2 board.uf2",
    "hil --scenario probe-dead --out hil",
)
INPUTS = {
    "power.csv": "time_s,power_w\n"
    + "".join(f"{t},{90 * (math.sin(t / 480) > 0.6)}\n" for t in range(0, 86400, 60)),
    "fleet.toml": 'version = 1\n[[group]]\nbase = "fridge-realistic"\npower_w = 90\n',
    "sweep.toml": "version = 1\ncount = 200\nhours = 0.2\namplitude = [0.1, 0.2]\n",
    "board.toml": 'kind = "pool"\nrelay_active = "low"\n'
    'public_key_file = "keys/public_keys.json"\n',
}
STORED = ("keys/public_keys.json", "fit/fleet.toml", "sweep/results.jsonl", "epoch.json")


def printed(line):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        status = main(line.split())
    assert status == 0, (line, out.getvalue())
    return out.getvalue()


def flags_of(command):
    return sorted(set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", printed(f"{command} --help"), re.M)))


def keys_in(value, path=""):
    """Every path of keys in a JSON value, such as "groups.kind"."""
    if isinstance(value, list):
        return {key for item in value for key in keys_in(item, path)}
    if isinstance(value, dict):
        inner = (keys_in(item, f"{path}{key}.") for key, item in value.items())
        return {path + key for key in value}.union(*inner)
    return set()


def wire():
    hello = {"id": "one", "name": "N", "board": "pico", "firmware": "1"}
    found = {
        "topics": [frame.topic("a", "fridge"), report.topic("a", "pool", "one")]
        + [home.topic("one", leaf) for leaf in ("state", "set", "availability")]
        + [home.discovery_topic("one"), home.BIRTH_TOPIC],
        "frames": [
            frame.encode("a", "pool", 1, 2, 3, 10, -0.25).decode(),
            report.encode(True, 0.3, 90).decode(),
        ],
    }
    for kind in ("fridge", "pool"):
        found[kind] = json.loads(home.discovery(hello | {"kind": kind}))["cmps"]
    return found


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    import device
    from device import config
    from gateway.epoch import next_epoch

    example = Path(device.__file__).parents[1] / "examples" / "design.toml"
    write(INPUTS | {"design.toml": example.read_text()})
    keys = {line: sorted(keys_in(json.loads(printed(f"{line} --json")))) for line in RUNS}
    write({"epoch.json": json.dumps({"version": 1, "epoch": 10**14})})
    next_epoch(Path("epoch.json"))
    stored = {name: Path(name).read_text() for name in ("design.toml", *STORED)}
    boards = [config.checked({"kind": kind, "relay_active": "low"}) for kind in ("fridge", "pool")]
    flags = {command: flags_of(command) for command in COMMANDS}
    recorded = {"flags": flags, "keys": keys, "wire": wire(), "stored": stored, "boards": boards}
    print(json.dumps(recorded, indent=0))
