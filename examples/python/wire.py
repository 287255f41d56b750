"""The layouts that a line fixture needs, from docs/protocol.md.

A layout is a dict of field names and types, in wire order. A missing value is None.
"""

import io
import struct
from dataclasses import dataclass


class ProtocolError(Exception):
    """The board's bytes are damaged, or not what was asked for."""


def crc32c(data: bytes) -> int:
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0x82F63B78 if crc & 1 else 0)
    return crc ^ 0xFFFFFFFF


@dataclass(frozen=True)
class Int:
    code: str
    missing: int | None = None


@dataclass(frozen=True)
class Bytes:
    size: int


@dataclass(frozen=True)
class Text:
    most: int


@dataclass(frozen=True)
class List:
    item: dict


U8, U16, U32, U64, I32, BOOL = (Int(code) for code in "BHIQi?")
MAYBE_U8, MAYBE_U32 = Int("B", 2**8 - 1), Int("I", 2**32 - 1)
MAYBE_U64, MAYBE_I32 = Int("Q", 2**64 - 1), Int("i", -(2**31))


def encode(layout, value) -> bytes:
    match layout:
        case Int(code, missing):
            return struct.pack("<" + code, missing if value is None else value)
        case Bytes(size) if len(value) == size:
            return value
        case Text(most) if len(value.encode()) <= most:
            return bytes([len(value.encode())]) + value.encode()
        case dict():
            return b"".join(encode(field, value[name]) for name, field in layout.items())
    raise ValueError(f"{value!r} does not fit {layout}")


def take(stream: io.BytesIO, size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise ProtocolError("the message ends early")
    return data


def read(layout, stream: io.BytesIO):
    """Reads one value. What follows it, such as a newer firmware's fields, is left in the stream."""
    match layout:
        case Int(code, missing):
            (value,) = struct.unpack("<" + code, take(stream, struct.calcsize("<" + code)))
            return None if value == missing else value
        case Bytes(size):
            return take(stream, size)
        case Text():
            return take(stream, read(U8, stream)).decode()
        case List(item):
            return [read(item, stream) for _ in range(read(U8, stream))]
    return {name: read(field, stream) for name, field in layout.items()}


IDENTITY = {
    "protocol_major": U8,
    "protocol_minor": U8,
    "profile_layout": U8,
    "capabilities": U32,
    "serial": Text(24),
    "lot": Text(16),
    "firmware": Text(16),
    "simulated": BOOL,
    "node": U8,
    "has_authority": BOOL,
    "authority": Bytes(8),
    "min_generation": U32,
}

FAULT = {
    "cause": U8,
    "level": U8,
    "source": U8,
    "quantity": U8,
    "sensor": U8,
    "cell": MAYBE_U8,
    "value": MAYBE_I32,
    "limit": MAYBE_I32,
}

PROFILE_LAYOUT = 1
PROFILE_NUMBERS = """
    dv_start_mv dv_stop_mv min_cell_mv max_concurrent on_min_ms on_max_ms off_ms settle_ms
    window_s window_on_s max_load_ma
    t1_c t2_c hysteresis_c
    cell_ov_mv cell_uv_mv max_current_ma limit_current_ma cell_min_c cell_max_c board_max_c timeout_min
    tolerance_permille tolerance_c persist_ms lock_after_s denies_to_lock
    self_test_interval_min host_timeout_ms
""".split()
PROFILE = {"name": Text(24), "mode": U8, **dict.fromkeys(PROFILE_NUMBERS, I32)}
STORED_PROFILE = {"layout": U8, "origin": U8, "hash": Bytes(8), "profile": PROFILE}
WRITE_PROFILE = {"layout": U8, "replaces": Bytes(8), "profile": PROFILE}

PAGE_HEADER = {"from_seq": U32, "end_seq": U32}
STAMP = {"kind": U8, "seq": U32, "boot": U32, "uptime_us": U64}

CREDENTIAL_FIELDS = {"version": U8, "name": Text(32), "role": U8, "generation": U32, "public_key": Bytes(32)}
CHALLENGE = {"boot": U32, "counter": U32}
RECEIPT = {"challenge": CHALLENGE, "command": U8, "refusal": U8, "record_seq": MAYBE_U32}
CONDITION = {"check": U8, "met": BOOL, "cell": MAYBE_U8, "sensor": U8, "value": MAYBE_I32, "limit": MAYBE_I32}
VIOLATION = {"field": U8, "rule": U8, "value": I32, "limit": I32}
OUTCOME = {"receipt": RECEIPT, "unmet": List(CONDITION), "violations": List(VIOLATION)}
