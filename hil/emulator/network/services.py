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


def dns_answer(request: bytes) -> bytes:
    # A response with one question and one answer, whose name points back to the question's.
    header = request[:2] + struct.pack("!5H", 0x8180, 1, 1, 0, 0)
    return header + request[len(header) :] + struct.pack("!3HIH", 0xC00C, 1, 1, _DAY_S, 4) + SERVER


def ntp_answer(request: bytes, now_s: float) -> bytes:
    stamp = struct.pack("!2I", int(FIRST_UNIX_S + now_s + _NTP_TO_UNIX_S), 0)
    # Version 4, from a server of stratum 2, with the request's own stamp echoed.
    return b"\x24\x02".ljust(24, b"\0") + request[40:48] + 2 * stamp
