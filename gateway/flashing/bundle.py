"""The exact files that a board is given."""

import subprocess
import tempfile
from functools import lru_cache
from pathlib import Path

from device import config as board_config
from device import kinds, line

ENTRY_POINT = "main.py"
# Named one by one, so that no stray file in these folders can reach a board.
_MODULES = {
    "device": """
        __init__ chance config const controller crowd cycle discovery doubt frame fridge gate
        home kinds learner line linear policy pump report settings sieve topics trend
        trust watch heat_call heat_queue water_heater
    """,
    "firmware_port": """
        __init__ application arguments board boot console control datagrams desktop heap
        link main memory mqtt outbox panel pause pico probe relay requests store stream
        testmode ticks wifi probe_pair
    """,
}
PACKAGES = tuple(_MODULES)
# A board gets only the group that holds its kind's controller, which keeps its files in budget.
_KIND_GROUPS = (
    {"fridge", "pump", "doubt", "learner", "linear", "trend", "watch"},
    {"water_heater", "heat_call", "heat_queue", "probe_pair"},
)

_ENTRY_SOURCE = "firmware_port/main.py"
# The packages lie side by side, in a checkout and in an installed wheel alike.
_INSTALLED_ROOT = Path(__file__).resolve().parents[2]


def installed_files(config: dict | None = None, *, root: Path | None = None) -> dict[str, bytes]:
    """Each path on the board and its contents, with the modules compiled by mpy-cross.

    `config` is checked and becomes config.json; without it, every kind's modules are included.
    `root` is a folder that holds other copies of device/ and firmware_port/ to build from.
    Raises ValueError.
    """
    files, left_out = {}, set[str]()
    if config is not None:
        module = kinds.kind(board_config.checked(config)["kind"]).controller[0].partition(".")[2]
        left_out = left_out.union(*(group for group in _KIND_GROUPS if module not in group))
    for name, source in source_files(root).items():
        if source.stem in left_out:
            continue
        if name == ENTRY_POINT:
            files[name] = source.read_bytes()
        else:
            files[name.removesuffix(".py") + ".mpy"] = _compiled(name, source.read_bytes())
    if config is not None:
        files[board_config.CONFIG_FILE] = line.to_json(config)
    return files


def source_files(root: Path | None = None) -> dict[str, Path]:
    """Each path on a board that runs from source, and the file that goes there."""
    if root is None:
        root = _INSTALLED_ROOT
        files = [root / pack / f"{name}.py" for pack in PACKAGES for name in _MODULES[pack].split()]
    else:  # the caller's own firmware, which may have other modules
        files = [path for package in PACKAGES for path in (root / package).rglob("*.py")]
    sources = {path.relative_to(root).as_posix(): path for path in files}
    for source in (root / _ENTRY_SOURCE, *files):
        if not source.is_file():
            raise ValueError(f"the firmware is incomplete: {source} is missing")
    sources[ENTRY_POINT] = sources.pop(_ENTRY_SOURCE)
    return dict(sorted(sources.items()))


@lru_cache(maxsize=256)
def _compiled(name: str, source: bytes) -> bytes:
    import mpy_cross

    with tempfile.TemporaryDirectory() as folder:
        source_path, compiled_path = Path(folder, "module.py"), Path(folder, "module.mpy")
        source_path.write_bytes(source)
        # -s sets the name in tracebacks, which would otherwise be a path on this computer.
        # -O3 drops line numbers, to save the board's heap.
        arguments = ["-O3", "-s", name, "-o", str(compiled_path), str(source_path)]
        process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        complaint = process.communicate()[0].decode(errors="replace").strip()
        if process.returncode != 0:
            raise ValueError(f"mpy-cross could not compile {name}: {complaint}")
        return compiled_path.read_bytes()
