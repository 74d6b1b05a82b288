"""Keeps one survey's terms and draws on disk, so that a restart sends the same bytes."""

import fcntl
import os
from collections.abc import Callable
from pathlib import Path

from wire import StopError, require


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class Journal:
    """A folder of files that are written once. One process holds it, until that process ends."""

    def __init__(self, root: Path, survey_id: str) -> None:
        # Named by the id alone: another address for the same server must not earn a fresh draw.
        self._folder = root / survey_id
        for folder in (root, self._folder):
            folder.mkdir(mode=0o700, exist_ok=True)
            _sync(folder.parent)
        try:
            fcntl.flock(os.open(self._folder, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StopError("another client is using this journal") from None

    def once(self, name: str, make: Callable[[], bytes]) -> bytes:
        """Returns the file `name`, making it if need be. It is on disk before this returns."""
        path, draft = self._folder / name, self._folder / "draft"
        if not path.exists():
            draft.write_bytes(make())
            _sync(draft)
            draft.rename(path)
        _sync(self._folder)
        return path.read_bytes()

    def pin(self, name: str, value: bytes) -> None:
        require(self.once(name, lambda: value) == value, f"{name}: not as in the journal")
