"""Byte layouts: Rice-coded sets, and the frames of a message."""

import math
from collections.abc import Iterable, Iterator


class StopError(Exception):
    """A reason to go no further. Its text never names a friend."""


def require(holds: object, problem: str) -> None:
    if not holds:
        raise StopError(problem)


def low_bits(rate: float) -> int:
    return next((k for k in range(32) if 2**k * -math.log1p(-rate) >= 0.4812), 32)


def encode_set(members: Iterable[int], k: int) -> bytes:
    codes, start = [], 0
    for member in members:
        gap, start = member - start, member + 1
        codes.append("0" * (gap >> k) + "1" + "".join(str(gap >> t & 1) for t in range(k)))
    bits = "".join(codes)
    return int(bits[::-1] or "0", 2).to_bytes((len(bits) + 7) // 8, "little")


def decode_set(data: bytes, k: int, universe: int) -> Iterator[int]:
    """Yields the members in constant memory. A StopError may follow some of them."""
    bits = (byte >> t & 1 for byte in data for t in range(8))
    start = zeros = 0
    for bit in bits:
        if not bit:
            zeros += 1
            continue
        low = [digit << t for t, digit in zip(range(k), bits, strict=False)]
        member = start + (zeros << k) + sum(low)
        require(len(low) == k and member < universe, "a set does not decode")
        yield member
        start, zeros = member + 1, 0
    require(zeros < 8, "a set does not decode")


class Reader:
    """Reads a download from the front. Its errors depend on the bytes alone."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, count: int) -> bytes:
        self._at += count
        require(self._at <= len(self._data), "the download is too short")
        return self._data[self._at - count : self._at]

    def length(self, longest: int) -> int:
        value = 0
        for shift in range(0, 35, 7):
            (byte,) = self.take(1)
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        require(byte < 0x80 and value <= longest, "a frame is too long")
        return value

    def frame(self, longest: int) -> bytes:
        return self.take(self.length(longest))

    def absent(self, users: int) -> set[int]:
        """Reads the frame that opens every message."""
        frame = self.frame(users // 7 + 16)
        require(not frame or frame[0] <= 32, "the opening frame does not decode")
        return set(decode_set(frame[1:], frame[0], users)) if frame else set()

    def finish(self) -> None:
        require(self._at == len(self._data), "the download is too long")
