"""Turns handles into places on the roster."""

import hashlib
import re

from terms import HOME
from wire import Reader, decode_set, require

_HANDLE = re.compile(r"@?([\w.-]+@[a-z0-9.-]*[a-z0-9]|did:[a-z]+:[\w.:%-]+|[0-9a-f]{64})", re.ASCII)


def normalize(text: str, where: str) -> str:
    found = _HANDLE.fullmatch(text.lower())
    require(found and text.isascii(), f"{where} is not an ASCII user@domain, a DID or a hex key")
    return text.lower().removeprefix("@")


def key_of(salt: bytes, handle: str) -> bytes:
    return hashlib.sha256(salt + handle.encode()).digest()[:16]


def _fields(reader: Reader, count: int, bits: int) -> list[int]:
    data = reader.take((count * bits + 7) // 8)
    return [data[at // 8] >> at % 8 & (1 << bits) - 1 for at in range(0, count * bits, bits)]


class Roster:
    """A roster that is checked whole on arrival, so that no look-up can fail."""

    def __init__(self, data: bytes, users: int, digest: bytes, ranked: bool) -> None:
        require(hashlib.sha256(data).digest() == digest, "the roster does not match its digest")
        self.users, reader = users, Reader(data)
        require(int.from_bytes(reader.take(4), "little") == users, "the roster's size is wrong")
        coded = reader.take(int.from_bytes(reader.take(4), "little"))
        self._places: dict[int, list[int]] = {}
        for rank, member in enumerate(decode_set(coded, 20, (users << 21) + users)):
            self._places.setdefault(member - rank, []).append(rank)
        require(sum(map(len, self._places.values())) == users, "the roster's size is wrong")
        shared = [i for places in self._places.values() if len(places) > 1 for i in places]
        self._keys = {rank: reader.take(16) for rank in shared}
        bands = homes = [0] * users  # With one band, an entry's index is its rank.
        if ranked:
            bands, homes = _fields(reader, users, 4), _fields(reader, users, 1)
        reader.finish()
        order = sorted(range(users), key=bands.__getitem__)
        self._indices = {rank: index for index, rank in enumerate(order)}
        self.classes = [bands[rank] + HOME * homes[rank] for rank in order]

    def find(self, key: bytes) -> int | None:
        short_hash = (int.from_bytes(key[:8], "big") * self.users << 21) >> 64
        places = self._places.get(short_hash, [])
        ranks = (rank for rank in places if len(places) == 1 or self._keys[rank] == key)
        return next((self._indices[rank] for rank in ranks), None)
