import json
import os
import subprocess
import time

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from demand_dispatch.cli.app import main
from device import config, frame
from device.trust import SignedReceiver
from gateway.live.broadcast import Broadcaster
from gateway.live.epoch import next_epoch
from gateway.signing import Signer
from tests.tools import require_tool

TOPIC = "dd/home/signal/fridge"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs file modes")


def keygen(capsys, folder, *words):
    status = main(["keygen", "--out", str(folder), "--json", *words])
    printed = capsys.readouterr()
    assert "PRIVATE KEY" not in printed.out + printed.err
    return status, json.loads(printed.out)


def next_frame(broadcaster):
    return broadcaster.frames({"fridge": 0.25})[TOPIC]


def test_a_board_follows_keygens_key_and_then_only_the_spare(tmp_path, capsys):
    keygen(capsys, tmp_path)
    keygen(capsys, tmp_path, "--name", "spare")
    listed = json.loads((tmp_path / "public_keys.json").read_text())
    keys = config.checked({"kind": "fridge"} | listed)["public_keys"]
    board = SignedReceiver("home", "fridge", keys)
    old, spare = (
        Broadcaster("home", Signer.load(tmp_path / name), tmp_path / "epoch.json")
        for name in ("operator.pem", "spare.pem")
    )
    assert [board.receive(next_frame(b)) for b in (old, spare, old)] == [True, True, False]
    assert (board.request, board.ignored["retired_key"]) == (0.25, 1)


@pytest.mark.parametrize("words", [[], ["--name", "../elsewhere"], ["--name", ""]])
def test_keygen_changes_nothing_when_it_refuses(tmp_path, capsys, words):
    keygen(capsys, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, result = keygen(capsys, tmp_path, *words)
    assert status == 2
    assert "--name" in result["error"]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_keygen_stops_at_the_keys_that_a_board_holds(tmp_path, capsys):
    assert [keygen(capsys, tmp_path, "--name", name)[0] for name in "abcd"] == [0, 0, 0, 2]
    assert not (tmp_path / "d.pem").exists()


@posix_only
def test_a_key_is_private_and_is_refused_once_it_is_not(tmp_path, signer):
    path, before = tmp_path / "key.pem", os.umask(0)
    try:
        signer.save(path)
    finally:
        os.umask(before)
    assert path.stat().st_mode & 0o777 == 0o600
    with pytest.raises(ValueError, match="never overwritten"):
        signer.save(path)
    path.chmod(0o640)
    with pytest.raises(ValueError, match="chmod 600"):
        Signer.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_key_saved_by_a_windows_editor_is_the_same_key(tmp_path, signer, encoding):
    path = tmp_path / "key.pem"
    signer.save(path)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert Signer.load(path).public_key == signer.public_key


def pem(key, protection=None):
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    return key.private_bytes(*form, protection or serialization.NoEncryption())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: b"", "not a private key"),
        (lambda: b'{"public_keys": []}', "not a private key"),
        (lambda: pem(ec.generate_private_key(ec.SECP256R1())), "not RSA-2048"),
        (lambda: pem(rsa.generate_private_key(65537, 1024)), "not RSA-2048"),
        (
            lambda: pem(
                ec.generate_private_key(ec.SECP256R1()), serialization.BestAvailableEncryption(b"x")
            ),
            "passphrase",
        ),
    ],
)
def test_an_unusable_key_is_named(tmp_path, make, cause):
    (tmp_path / "key.pem").write_bytes(make())
    with pytest.raises(ValueError, match=cause):
        Signer.load(tmp_path / "key.pem")


def test_openssl_makes_the_same_signature(tmp_path, signer):
    signer.save(tmp_path / "key.pem")
    decoded = frame.decode(signer.sign(frame.encode("home", "pool", 1, 2, 3, 10, -0.5)))
    command = [require_tool("openssl"), "dgst", "-sha256", "-sign", tmp_path / "key.pem"]
    done = subprocess.run(command, input=decoded.signed, capture_output=True, check=True)
    assert done.stdout.hex().encode() == decoded.signature


def test_a_restarted_operator_is_followed_though_its_clock_went_back(tmp_path, signer, monkeypatch):
    board = SignedReceiver("home", "fridge", [signer.public_key])
    first = next_frame(Broadcaster("home", signer, tmp_path / "epoch.json"))
    assert board.receive(first)
    monkeypatch.setattr(time, "time_ns", lambda: 0)
    for _ in range(2):
        assert board.receive(next_frame(Broadcaster("home", signer, tmp_path / "epoch.json")))
    assert not board.receive(first)


@pytest.mark.parametrize(
    ("monotonic_s", "wall_s"), [(2, 3600), (3600, -5000), (2, 2e9)], ids=["sleep", "back", "wild"]
)
def test_frames_stay_fresh_whatever_the_clocks_do(
    tmp_path, signer, monkeypatch, monotonic_s, wall_s
):
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    monkeypatch.setattr(time, "time", lambda: 0.0)
    board = SignedReceiver("home", "fridge", [signer.public_key])
    broadcaster = Broadcaster("home", signer, tmp_path / "epoch.json")
    assert board.receive(next_frame(broadcaster))
    monkeypatch.setattr(time, "monotonic", lambda: monotonic_s)
    monkeypatch.setattr(time, "time", lambda: wall_s)
    board.advance(3_600_000)
    assert board.receive(next_frame(broadcaster))


@pytest.mark.parametrize("text", ["", "[1]", '{"version": 2, "epoch": 5}', '{"version": 1}'])
def test_a_damaged_epoch_file_is_refused_and_kept(tmp_path, text):
    (tmp_path / "epoch.json").write_text(text)
    with pytest.raises(ValueError, match="not an epoch file"):
        next_epoch(tmp_path / "epoch.json")
    assert (tmp_path / "epoch.json").read_text() == text
