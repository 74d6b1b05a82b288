"""Turns handles into places on the roster."""

import hashlib
import re

from wire import Reader, decode_set, require

_HANDLE = re.compile(r"@?([\w.-]+@[a-z0-9.-]*[a-z0-9]|did:[a-z]+:[\w.:%-]+|[0-9a-f]{64})", re.ASCII)


def normalize(text: str, where: str) -> str:
    found = _HANDLE.fullmatch(text.lower())
    require(found and text.isascii(), f"{where} is not an ASCII user@domain, a DID or a hex key")
    return text.lower().removeprefix("@")


def key_of(salt: bytes, handle: str) -> bytes:
    return hashlib.sha256(salt + handle.encode()).digest()[:16]


class Roster:
    """A roster that is checked whole on arrival, so that no look-up can fail."""

    def __init__(self, data: bytes, users: int, digest: bytes) -> None:
        require(hashlib.sha256(data).digest() == digest, "the roster does not match its digest")
        self.users, reader = users, Reader(data)
        require(int.from_bytes(reader.take(4), "little") == users, "the roster's size is wrong")
        coded = reader.take(int.from_bytes(reader.take(4), "little"))
        self._places: dict[int, list[int]] = {}
        for index, member in enumerate(decode_set(coded, 20, (users << 21) + users)):
            self._places.setdefault(member - index, []).append(index)
        require(sum(map(len, self._places.values())) == users, "the roster's size is wrong")
        shared = [i for places in self._places.values() if len(places) > 1 for i in places]
        self._keys = {index: reader.take(16) for index in shared}
        reader.finish()

    def find(self, key: bytes) -> int | None:
        short_hash = (int.from_bytes(key[:8], "big") * self.users << 21) >> 64
        places = self._places.get(short_hash, [])
        return next((i for i in places if len(places) == 1 or self._keys[i] == key), None)
