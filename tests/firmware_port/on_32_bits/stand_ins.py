"""Just enough of a Pico W's modules, and of a broker, for the 32-bit build, which has none of them.

On a board these are C or frozen code and take no heap, except TLS, whose allowance is held here.
"""

import builtins
import sys

# mbedTLS's two record buffers, then the context, certificates and handshake in smaller pieces.
TLS_BLOCKS = (16717, 4429) + (1024,) * 15


class World:
    now_ms = 0
    sixteenths = 40
    relay_on = False
    files: dict = {}
    inbox = b""
    discoveries = 0


class Module:
    def __init__(self, **names: object) -> None:
        for name in names:
            setattr(self, name, names[name])


def nothing(*_arguments: object, **_options: object) -> None:
    pass


def dumps(value: object, separators: object = None) -> str:
    if isinstance(value, dict):
        return "{" + ",".join([dumps(key) + ":" + dumps(value[key]) for key in value]) + "}"
    if isinstance(value, (list, tuple)):
        return "[" + ",".join([dumps(item) for item in value]) + "]"
    if isinstance(value, str):
        return '"' + value.replace('"', '\\"').replace("\n", "\\n") + '"'
    return "null" if value is None else str(value).lower()


def loads(text: str) -> object:
    return eval(text, {"true": True, "false": False, "null": None})  # only the test's own text


class File:
    def __init__(self, path: str, _mode: str) -> None:
        self._path = path

    def __enter__(self) -> "File":
        return self

    def __exit__(self, *_error: object) -> None:
        pass

    def read(self, _size: int) -> bytes:
        return World.files[self._path]

    def write(self, data: bytes) -> None:
        World.files[self._path] = b""  # flash is not heap


def stat(path: str) -> tuple:
    if path not in World.files:
        raise OSError(2)
    return (0,) * 6 + (len(World.files[path]),)


class Pin:
    IN = OUT = PULL_UP = 0

    def __init__(self, name: object, *_mode: int, value: int = 1) -> None:
        self._name = name

    def value(self, level: "int | None" = None) -> int:
        if self._name == 15:
            World.relay_on = bool(level)
        return 1


class OneWire:
    def __init__(self, _pin: Pin) -> None:
        self.writebyte = nothing

    def reset(self) -> bool:
        return True

    def readinto(self, scratchpad: bytearray) -> None:
        from firmware_port.probe import crc8

        scratchpad[:5] = bytes((World.sixteenths & 255, World.sixteenths >> 8 & 255, 0, 0, 127))
        scratchpad[8] = crc8(scratchpad[:8])


class Poll:
    def register(self, _stream: object, events: int) -> None:
        self._ready = [(None, events)] if events == 4 else []

    def poll(self, _most_ms: int) -> list:
        return self._ready


class Socket:
    """A broker that accepts everything, and a time server that never answers."""

    setblocking = connect = setsockopt = sendto = close = nothing

    def __init__(self, *_kind: int) -> None:
        self.tls: list = []

    def recvfrom(self, _size: int) -> None:
        raise OSError(11)

    def write(self, data: bytes) -> int:
        World.discoveries += b"homeassistant/device" in data
        if data[:1] == b"\x10" and b"MQTT" in data:
            World.inbox += b"\x20\x02\x00\x00\x90\x05\x00\x01\x00\x00\x00"
        elif data == b"\xc0\x00":
            World.inbox += b"\xd0\x00"
        return len(data)

    def read(self, size: int) -> "bytes | None":
        data, World.inbox = World.inbox[:size], World.inbox[size:]
        return data or None


def wrap_socket(socket: Socket, **_options: object) -> Socket:
    socket.tls = [bytearray(size) for size in TLS_BLOCKS]
    return socket


def install() -> None:
    wlan = Module(PM_NONE=0, isconnected=lambda: True, active=nothing, disconnect=nothing)
    modules = {
        "binascii": Module(crc32=len, hexlify=lambda _: b"e6614c311b7e6f35", a2b_base64=len),
        "hashlib": Module(sha256=lambda _: Module(digest=lambda: bytes(32))),
        "json": Module(dumps=dumps, loads=loads),
        "machine": Module(
            Pin=Pin,
            unique_id=nothing,
            WDT=lambda timeout: Module(feed=nothing),
            reset_cause=nothing,
            WDT_RESET=3,
        ),
        "network": Module(STA_IF=0, WLAN=lambda _: wlan),
        "onewire": Module(OneWire=OneWire),
        "os": Module(stat=stat, rename=nothing, remove=nothing, urandom=bytes),
        "select": Module(poll=Poll, POLLIN=1, POLLOUT=4, POLLERR=8, POLLHUP=16),
        "socket": Module(socket=Socket, AF_INET=2, SOCK_DGRAM=2),
        "ssl": Module(
            PROTOCOL_TLS_CLIENT=0,
            CERT_REQUIRED=2,
            SSLContext=lambda _: Module(load_verify_locations=nothing, wrap_socket=wrap_socket),
        ),
        "time": Module(ticks_ms=lambda: World.now_ms, ticks_us=lambda: 0, gmtime=lambda: (2026,)),
        "sys": Module(
            platform="rp2",
            modules=sys.modules,
            implementation=Module(name="micropython", _machine="Raspberry Pi Pico W with RP2040"),
            stdin=None,
            stdout=Module(buffer=Module(write=nothing)),
        ),
    }
    sys.modules.update(modules)  # type: ignore[arg-type]
    builtins.open = File  # type: ignore[assignment]
