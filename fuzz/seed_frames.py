"""A conversation in each protocol, for `frames`. The target mends lengths and checksums."""

from collections.abc import Iterator
from ipaddress import ip_address
from struct import pack

MAC = bytes.fromhex("02aabbccddee")
V4 = {"us": "10.1.0.2", "router": "10.1.0.1", "server": "10.2.0.2", "phone": "10.7.0.2"}
V6 = {"us": "fd01::9", "router": "fd01::1", "server": "fd02::2", "phone": "fd07::2"}
ICMP, TCP, UDP, ICMP6 = 1, 6, 17, 58
FIN, SYN, RST, ACK = 1, 2, 4, 16


def raw(address: str) -> bytes:
    return ip_address(address).packed


def record(frame: bytes, pause: int = 2, offload: bytes = b"") -> bytes:
    return pack("!BH", (0xC0 if offload else 0x40) | pause, len(offload + frame)) + offload + frame


def ip(source: str, to: str, protocol: int, data: bytes, fragment: int = 0, ttl: int = 255) -> bytes:
    """A destination of zeros stands for whoever answered last."""
    mac = b"\xff" * 6 if raw(to)[0] in (224, 255) else bytes(6)
    if ":" in to:
        header = pack("!HIHBB", 0x86DD, 0x60200000, len(data), protocol, ttl)
    else:
        header = pack("!HBBHHHBBH", 0x800, 0x45, 2, 20 + len(data), 7, fragment, ttl, protocol, 0)
    return mac + MAC + header + raw(source) + raw(to) + data


def udp(ports: tuple[int, int], data: bytes) -> bytes:
    return pack("!4H", *ports, 8 + len(data), 0) + data


def tcp(port: int, sequence: int, ack: int, flags: int, options: bytes = b"", data: bytes = b"") -> bytes:
    offset = (20 + len(options)) // 4 << 4
    return pack("!HHIIBBHI", 40000, port, sequence, ack, offset, flags, 9000, 0) + options + data


def greeting() -> bytes:
    arp = pack("!HHHBBH", 0x806, 1, 0x800, 6, 4, 1) + MAC + raw(V4["us"]) + bytes(6) + raw(V4["router"])
    solicitation = pack("!BxHI", 135, 0, 0) + raw(V6["router"]) + b"\1\1" + MAC
    return record(b"\xff" * 6 + MAC + arp, 8) + record(ip(V6["us"], V6["router"], ICMP6, solicitation))


def in_family(hosts: dict[str, str]) -> Iterator[bytes]:
    def to(host: str, protocol: int, data: bytes, **keys: int) -> bytes:
        return ip(hosts["us"], hosts[host], protocol, data, **keys)

    def connection(host: str, port: int, data: bytes, offload: bytes = b"") -> bytes:
        syn = tcp(port, 0, 0, SYN, bytes.fromhex("020401000402080a000000010000000001030307"))
        rest = [tcp(port, 1 + len(data), 100, ACK), tcp(port, 1 + len(data), 100, ACK | FIN)]
        opening = record(to(host, TCP, syn), 4) + record(to(host, TCP, tcp(port, 1, 1, ACK, data=data)), 4, offload)
        return opening + b"".join(record(to(host, TCP, segment), 15) for segment in rest)

    is_v6 = hosts is V6
    icmp, echo, too_big = (ICMP6, 128, (2, 0)) if is_v6 else (ICMP, 8, (3, 4))
    ping = pack("!BxHHH", echo, 0, 1, 1)
    quoted = ip(hosts["router"], hosts["us"], TCP, tcp(80, 1, 1, ACK))[14:]
    question = pack("!6H", 1, 0x100, 1, 0, 0, 0) + b"\6server\0\0\1\0\1"
    reverse = pack("!6H", 1, 0x100, 1, 0, 0, 0) + b"\0012\0010\0012\00210\7in-addr\4arpa\0\0\14\0\1"
    segments = pack("<BB4H", 1, 4 if is_v6 else 1, 0, 100, 54 if is_v6 else 34, 16)
    yield record(to("router", icmp, ping)) + record(to("server", icmp, ping + bytes(1400)))
    yield record(to("server", UDP, udp((5, 7), b"echo"))) + record(to("server", UDP, udp((5, 9), b""), ttl=1))
    yield record(to("router", UDP, udp((5, 53), question))) + record(to("router", UDP, udp((5, 53), reverse)))
    yield connection("router", 80, b"GET /3KB HTTP/1.1\r\nHost: a\r\n\r\n") + record(
        to("router", icmp, pack("!BBHI", *too_big, 0, 1280) + quoted))
    post = b"POST / HTTP/1.1\r\nHost: a\r\n"
    yield connection("router", 80, post + b"Content-Length: 2\r\nExpect: 100-continue\r\n\r\nab")
    yield connection("router", 80, post + b"Transfer-Encoding: chunked\r\n\r\n2\r\nab\r\n0\r\n\r\n")
    yield connection("server", 7, bytes(350), segments) + record(to("server", TCP, tcp(7, 352, 1, RST)))


def others() -> Iterator[bytes]:
    us, router = V4["us"], V4["router"]
    whole = pack("!BxHHH", 8, 0, 1, 1) + bytes(24)
    yield record(ip(us, router, ICMP, whole[:16], 0x2000)) + record(ip(us, router, ICMP, whole[16:], 2))
    yield b"".join(record(ip(V6["us"], V6["router"], 44, pack("!BxHI", ICMP6, at, 5) + whole[:16])) for at in (1, 16))
    yield record(ip(V6["us"], V6["router"], 0, bytes.fromhex("3c00010400000000" "2b00010400000000" "3b00000000000000")))
    prefix = pack("!4B3I", 3, 4, 64, 0xC0, 900, 600, 0) + raw("fd09::")
    advertisement = pack("!BxHBxHII", 134, 0, 64, 1800, 0, 0) + prefix + pack("!BBHI", 5, 1, 0, 1400)
    solicitation = record(ip("fe80::9", "ff02::2", ICMP6, b"\x85" + bytes(7)))
    yield record(ip("fe80::9", "ff02::1", ICMP6, advertisement)) + solicitation
    for command in (1, 2):
        route = pack("!BBHHH", command, 2, 0, 2, 0) + raw("10.9.0.0") + raw("255.255.0.0") + pack("!II", 0, 3)
        route6 = pack("!BBH", command, 1, 0) + raw("fd09::") + pack("!HBB", 0, 64, 3)
        yield record(ip(us, "224.0.0.9", UDP, udp((520, 520), route))) + record(
            ip("fe80::9", "ff02::9", UDP, udp((521, 521), route6)))

    def dhcp(operation: int, kind: int, ports: tuple[int, int]) -> bytes:
        options = bytes([99, 130, 83, 99, 53, 1, kind, 50, 4, 10, 1, 0, 101, 54, 4, 10, 1, 0, 1, 255])
        message = pack("!4BI20x", operation, 1, 6, 0, 7) + MAC + bytes(202) + options
        return record(ip("0.0.0.0", "255.255.255.255", UDP, udp(ports, message)))

    yield dhcp(1, 1, (68, 67)) + dhcp(1, 3, (68, 67)) + dhcp(1, 7, (68, 67)) + dhcp(2, 2, (67, 68))


def through_lte() -> Iterator[bytes]:
    inner = ip(V4["phone"], V4["server"], UDP, udp((5, 7), b"up"))[14:]
    pdu = pack("!BBHI", 0x34, 255, 8 + len(inner), 0x135) + bytes.fromhex("000000c001000100") + inner
    for message in (pdu, pack("!BBHII", 0x32, 1, 4, 0, 0), pack("!BBHI", 0x30, 254, 0, 0x135)):
        yield record(ip(V4["us"], V4["router"], UDP, udp((2152, 2152), message)))
    yield record(ip(V4["us"], V4["phone"], ICMP, pack("!BxHHH", 8, 0, 1, 1)))


def conversations() -> list[bytes]:
    wired = [*in_family(V4), *in_family(V6), *others()]
    attached = record(b"", 12) + greeting()
    return [b"W" + greeting() + it for it in wired] + [b"L" + attached + it for it in through_lte()]


def bursts() -> list[bytes]:
    """For `rings`: from each of its six ports, with lengths on both sides of a slot's end."""
    opaque = [record(b"\xff" * 6 + MAC + b"\x88\xb5" + bytes(size), 31) for size in (0, 1500, 1950, 2050, 4000)]
    tagged = record(b"\xff" * 6 + MAC + bytes.fromhex("81000005" "88b5") + bytes(50))
    return [bytes([port]) + it for port in range(6) for it in (*opaque, tagged, *in_family(V4), *in_family(V6))]
