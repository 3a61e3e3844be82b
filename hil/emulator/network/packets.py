"""The headers of Ethernet, IPv4, UDP and TCP."""

import struct
from typing import NamedTuple

ARP, IPV4 = 0x0806, 0x0800
TCP, UDP = 6, 17
FIN, SYN, RESET, ACK = 0x01, 0x02, 0x04, 0x10

ETHERNET = struct.Struct("!6s6sH")  # destination, source, type
UDP_HEADER = struct.Struct("!4H")  # source port, destination port, length, checksum
_IP_HEADER = struct.Struct("!BxH4xBBH4s4s")
_TCP_HEADER = struct.Struct("!2H2I2BH4x")
_HOPS = 64
_TCP_CHECKSUM_AT = 16
_MOST_SEGMENT_OPTION = struct.pack("!2BH", 2, 4, 1460)


class IpPacket(NamedTuple):
    protocol: int
    source: bytes
    destination: bytes
    payload: bytes

    @classmethod
    def decode(cls, data: bytes) -> "IpPacket":
        version_and_words, length, _, protocol, _, *addresses = _IP_HEADER.unpack_from(data)
        source, destination = addresses
        return cls(protocol, source, destination, data[4 * (version_and_words & 15) : length])

    def encode(self) -> bytes:
        def header(check: int) -> bytes:
            length = _IP_HEADER.size + len(self.payload)
            addresses = self.source, self.destination
            return _IP_HEADER.pack(0x45, length, _HOPS, self.protocol, check, *addresses)

        return header(checksum(header(0))) + self.payload


class Segment(NamedTuple):
    source_port: int
    destination_port: int
    sequence: int
    acknowledged: int
    flags: int
    window: int
    data: bytes

    @classmethod
    def decode(cls, data: bytes) -> "Segment":
        source, destination, sequence, acknowledged, words, flags, window = _TCP_HEADER.unpack_from(
            data
        )
        return cls(
            source, destination, sequence, acknowledged, flags, window, data[4 * (words >> 4) :]
        )

    def in_packet(self, source: bytes, destination: bytes) -> IpPacket:
        options = _MOST_SEGMENT_OPTION if self.flags & SYN else b""
        words = (_TCP_HEADER.size + len(options)) // 4
        ports = self.source_port, self.destination_port
        numbers = self.sequence % 2**32, self.acknowledged % 2**32
        header = _TCP_HEADER.pack(*ports, *numbers, words << 4, self.flags, self.window)
        whole = bytearray(header + options + self.data)
        summed_with = source + destination + struct.pack("!2H", TCP, len(whole))
        struct.pack_into("!H", whole, _TCP_CHECKSUM_AT, checksum(summed_with + whole))
        return IpPacket(TCP, source, destination, bytes(whole))


def checksum(data: bytes) -> int:
    """That of RFC 1071. Adding 16-bit words with their carries is a remainder by 65,535."""
    return -int.from_bytes(data + bytes(len(data) % 2)) % 0xFFFF
