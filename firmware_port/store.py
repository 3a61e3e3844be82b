"""Files that survive a power cut at any byte."""

import os

from device import line

BACKUP_FILE = "config.bak"
MAINTENANCE_FILE = "maintenance"
UNATTENDED_FILE = "unattended"  # the last maintenance boot ran out, with nobody there to end it
PAUSE_FILE = "network.txt"
_MOST_FILE_BYTES = 8192
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"

# Windows will not rename over a file; littlefs does so in one step.
_replace = getattr(os, "replace", os.rename)


class PowerCut(BaseException):
    """Test mode has cut a save short."""


class Store:
    def __init__(self, folder: str) -> None:
        self.cut_after_bytes: int | None = None
        self._folder = folder

    def read(self, name: str) -> "bytes | None":
        """None if there is no such file. An unreadable or huge one reads as empty."""
        try:
            size = os.stat(self._path(name))[6]
        except OSError:
            return None
        try:
            with open(self._path(name), "rb") as file:
                return file.read(size) if size <= _MOST_FILE_BYTES else b""
        except OSError:
            return b""

    def write(self, name: str, data: bytes) -> None:
        path = self._path(name)
        with open(path + ".new", "wb") as file:
            if hasattr(os, "chmod"):  # a desktop has other users, and a configuration has passwords
                os.chmod(path + ".new", 0o600)
            file.write(data[: self.cut_after_bytes])
        if self.cut_after_bytes is not None:
            raise PowerCut
        _replace(path + ".new", path)

    def remove(self, name: str) -> bool:
        try:
            os.remove(self._path(name))
        except OSError:
            return False
        return True

    def _path(self, name: str) -> str:
        return self._folder + "/" + name


def load_config(store: Store) -> "tuple[dict | None, str | None]":
    """Return the configuration to run with and what is wrong with its file; either may be None."""
    from device import config

    data = store.read(config.CONFIG_FILE)
    if data is None:
        return None, None
    try:
        return config.checked(line.from_json(data.lstrip(_BYTE_ORDER_MARK)), True), None
    except (ValueError, RuntimeError) as error:
        problem = "%s: %s" % (config.CONFIG_FILE, str(error)[:200])
    # A fridge left without power spoils its food, so fall back on what last worked.
    try:
        return config.checked(line.decode(store.read(BACKUP_FILE) or b"")[2], True), problem
    except ValueError:
        return None, problem


def back_up_config(store: Store, full: dict) -> None:
    data = line.encode(0, "config", full)
    try:
        if store.read(BACKUP_FILE) != data:
            store.write(BACKUP_FILE, data)
    except OSError:
        pass  # the next save of the state reports it
