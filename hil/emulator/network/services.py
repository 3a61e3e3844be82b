"""What the router answers: ARP, and DHCP, DNS and SNTP over UDP. Every name is the server's."""

import struct

ROUTER_MAC = bytes.fromhex("02dd00000001")
# From the range that RFC 5737 keeps for documentation.
ROUTER, BOARD, SERVER = (bytes([192, 0, 2, host]) for host in (1, 2, 3))
EVERYONE = bytes([255] * 4)
DHCP_PORT, DNS_PORT, NTP_PORT = 67, 53, 123
FIRST_UNIX_S = 1_800_000_000  # the date when the board is first switched on

_ARP = struct.Struct("!6sH6s4s6s4s")  # kinds of address, operation, then sender and target
_ARP_REQUEST, _ARP_REPLY = 1, 2
_DHCP_YOUR_ADDRESS, _DHCP_OPTIONS = 16, 240
_DHCP_DISCOVER, _DHCP_OFFER, _DHCP_ACK = b"\x35\x01\x01", b"\x02", b"\x05"
_NOBODY = bytes([192, 0, 2, 9])
_MULTICAST_DNS = bytes([224, 0, 0, 251]), 5353
_DNS_QUESTION = struct.pack("!5H", 0x0100, 1, 0, 0, 0)  # recursion wanted, and one question
_ADDRESS, _ALIAS, _TEXT = 1, 5, 16
_WANTS_AN_ADDRESS = struct.pack("!BHH", 0, _ADDRESS, 1)
_DAY_S = 86_400
_NTP_TO_UNIX_S = 2_208_988_800


def arp_answer(request: bytes) -> bytes | None:
    kinds, operation, asker_mac, asker, _, wanted = _ARP.unpack_from(request)
    if operation != _ARP_REQUEST or wanted not in (ROUTER, SERVER):
        return None
    return _ARP.pack(kinds, _ARP_REPLY, ROUTER_MAC, wanted, asker_mac, asker)


def dhcp_answer(request: bytes) -> bytes:
    discovering = request.startswith(_DHCP_DISCOVER, _DHCP_OPTIONS)
    options = {
        53: _DHCP_OFFER if discovering else _DHCP_ACK,
        54: ROUTER,  # the server that offers
        51: _DAY_S.to_bytes(4),  # the lease
        1: bytes([255, 255, 255, 0]),  # the subnet's mask
        3: ROUTER,  # the gateway
        6: ROUTER,  # the name server
    }
    answer = bytearray(b"\x02" + request[1:_DHCP_OPTIONS])
    answer[_DHCP_YOUR_ADDRESS : _DHCP_YOUR_ADDRESS + 4] = BOARD
    listed = b"".join(bytes([code, len(value)]) + value for code, value in options.items())
    return bytes(answer) + listed + b"\xff"


def name_in(request: bytes) -> str | None:
    """The name whose address is asked for, if this is a sound question of DNS."""
    if request[2:12] != _DNS_QUESTION or not request.endswith(_WANTS_AN_ADDRESS):
        return None
    labels, rest = [], request[12 : -len(_WANTS_AN_ADDRESS)]
    while rest and 0 < rest[0] < len(rest):
        labels.append(rest[1 : 1 + rest[0]].decode(errors="replace"))
        rest = rest[1 + rest[0] :]
    return None if rest else ".".join(labels)


def server_for(name: str) -> tuple[bytes, int]:
    return _MULTICAST_DNS if name.endswith(".local") else (ROUTER, DNS_PORT)


def dns_answer(request: bytes, address: bytes = SERVER, flags: int = 0x8180) -> bytes:
    """As real ones often do, it gives other records first, with names both whole and pointed to."""
    alias = b"\x04host\x04test\x00"
    records = [(b"\xc0\x0c", _ALIAS, alias), (alias, _TEXT, b"\x03abc"), (alias, _TEXT, bytes(259))]
    records.append((b"\x04host\xc0\x0c", _ADDRESS, address))
    header = request[:2] + struct.pack("!5H", flags, 1, len(records), 0, 0)
    listed = (
        n + struct.pack("!2HIH", kind, 1, _DAY_S, len(data)) + data for n, kind, data in records
    )
    return header + request[len(header) :] + b"".join(listed)


def dns_decoys(request: bytes) -> list[bytes]:
    """For other questions, no answer at all, failures, and one that is cut short."""
    others = (bytes([request[0], request[1] + change & 255]) + request[2:] for change in (1, -1))
    return [
        *(dns_answer(other, _NOBODY) for other in others),
        *(dns_answer(request, _NOBODY, flags) for flags in (0x0180, 0x8181, 0x8182)),
        dns_answer(request, _NOBODY)[:-1],
    ]


def asks_the_time(request: bytes) -> bool:
    return len(request) == 48 and request[0] in (0x1B, 0x23)  # a client of version 3 or 4


def ntp_decoys(request: bytes, now_s: float) -> list[bytes]:
    """Hours wrong: for other requests, cut short, not from a server, or from one that is unsure."""
    wrong = ntp_answer(request, now_s + _DAY_S / 2)
    starts = (b"\x23\x02", b"\x25\x02", b"\xe4\x02", b"\x24\x00", b"\x24\x10")
    others = (wrong[:24] + echo + wrong[32:] for echo in (bytes(8), b"\xff" * 8))
    return [*others, wrong[:47], *(start + wrong[2:] for start in starts)]


def ntp_answer(request: bytes, now_s: float) -> bytes:
    stamp = struct.pack("!2I", int(FIRST_UNIX_S + now_s + _NTP_TO_UNIX_S), 0)
    # Version 4, from a server of stratum 2, with the request's own stamp echoed.
    return b"\x24\x02".ljust(24, b"\0") + request[40:48] + 2 * stamp
