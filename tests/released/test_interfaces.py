"""The first release's flags, JSON keys, topics and stored files all still work.

Its saved states are opened in tests/firmware_port/test_resets.py.
"""

import json
from pathlib import Path

import pytest

from demand_dispatch.formats.board_file import load_public_keys
from device import config
from gateway.live.epoch import next_epoch
from tests.released import interfaces

RELEASED = json.loads((Path(__file__).parent / "interfaces.json").read_text())


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_every_flag_is_still_there(command):
    assert set(RELEASED["flags"][command]) <= set(interfaces.flags_of(command))


@pytest.mark.parametrize("part", ["topics", "frames"])
def test_topics_and_frames_are_the_same(part):
    assert interfaces.wire()[part] == RELEASED["wire"][part]


@pytest.mark.parametrize("kind", ["fridge", "pool"])
def test_entities_keep_their_ids_topics_and_meaning(kind):
    entities = interfaces.wire()[kind]
    for key, released in RELEASED["wire"][kind].items():
        kept = {option: entities[key][option] for option in released}
        # The same value, in any state but the one that follows a refusal.
        kept["val_tpl"] = kept["val_tpl"].replace("None if 'undo' in value_json else ", "")
        assert kept == released | ({"name": "Mileage requested"} if key == "mileage" else {})


@pytest.mark.parametrize("stored", RELEASED["boards"], ids=lambda stored: stored["kind"])
def test_a_boards_whole_configuration_opens_unchanged(stored):
    full = config.checked(stored)
    assert {key: full[key] for key in stored} == stored


def test_the_key_list_and_the_epoch_open(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    interfaces.write(RELEASED["stored"])
    listed = json.loads(RELEASED["stored"]["keys/public_keys.json"])["public_keys"]
    assert load_public_keys([Path("keys/public_keys.json")]) == listed
    assert next_epoch(Path("epoch.json")) == 10**14 + 2


def test_commands_open_the_stored_files_and_give_every_json_key(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.chdir(tmp_path)
    interfaces.write(interfaces.INPUTS)
    for line, keys in RELEASED["keys"].items():
        interfaces.write(RELEASED["stored"])  # in place of what earlier commands have written
        result = json.loads(interfaces.printed(f"{line} --json"))
        assert set(keys) - interfaces.keys_in(result) == set(), line
        if line.startswith("sweep"):
            assert result["resumed"] == 2
