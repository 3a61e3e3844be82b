"""`demand-dispatch keygen`: the operator's keys."""

import re
from pathlib import Path
from typing import Annotated

import typer

from demand_dispatch.cli import flags, output

EXAMPLES = ["demand-dispatch keygen", "demand-dispatch keygen --name spare --out keys"]
_DEFAULT_FOLDER = Path("keys")


def command(
    *,
    name: Annotated[
        str, typer.Option("--name", metavar="NAME", help="The private key's file is NAME.pem.")
    ] = "operator",
    out: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="Folder for the keys.")
    ] = _DEFAULT_FOLDER,
    as_json: flags.Json = False,
) -> None:
    """Make an RSA-2048 key with which an operator signs its broadcast.

    Writes the private key, and adds its public half to public_keys.json, which is for the boards.
    Never overwrites a key.
    """
    from demand_dispatch.formats.board_file import load_public_keys
    from demand_dispatch.reading.settings import check_keys, check_version, load_settings
    from device.config import CONFIG_VERSION, MOST_KEYS
    from gateway.live.epoch import replace_json
    from gateway.signing import Signer

    if not re.fullmatch(r"\w[\w.-]{0,63}", name):
        raise ValueError(f"--name must be 1 to 64 letters, digits, '.', '-' and '_', got {name!r}")
    if not out.exists():
        out.mkdir(mode=0o700, parents=True)
        (out / ".gitignore").write_text("*.pem\n")
    private, public = output.prepare_out(
        out, f"{name.removesuffix('.pem')}.pem", "public_keys.json"
    )
    if private.exists():
        raise ValueError(f"{private} exists, and a key is never overwritten; choose another --name")
    earlier = []
    if public.exists():
        listed = load_settings(public)
        check_version(listed, CONFIG_VERSION, public)
        check_keys(listed, ["version", "public_keys"], public)  # rewriting would lose any other
        earlier = load_public_keys([public])
    if len(earlier) >= MOST_KEYS:
        raise ValueError(f"{public} holds the {MOST_KEYS} keys that a board can; delete the first")

    signer = Signer.generate()
    signer.save(private)
    try:
        keys = [*earlier, signer.public_key]
        replace_json(public, {"version": CONFIG_VERSION, "public_keys": keys})
    except BaseException:
        private.unlink()  # no board can know it yet
        raise
    public.chmod(0o644)
    output.show_result(
        {
            "key_id": signer.key_id,
            "public_key": signer.public_key,
            "private_key_file": private,
            "public_keys_file": public,
        },
        [
            f"Private key: {private} (id {signer.key_id}). Only `operator --key` needs it.",
            f"Public keys: {public} (now {len(earlier) + 1}). Give it to `flash --public-key`.",
        ],
        as_json=as_json,
    )
