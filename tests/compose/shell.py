"""Running commands, waiting, and failing with a reason."""

import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


class Failure(Exception):
    """A claim did not hold, or a step could not be taken."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Failure(otherwise)


def call(*command: str | Path, stdin: bytes = b"", timeout: float = 600) -> bytes:
    """The command's standard output. Its standard error is shown only if it fails."""
    words = " ".join(map(str, command))
    try:
        done = subprocess.run(
            command, cwd=ROOT, input=stdin, capture_output=True, timeout=timeout, check=False
        )
    except subprocess.TimeoutExpired:
        raise Failure(f"`{words}` took more than {timeout} s") from None
    if done.returncode != 0:
        said = (done.stdout[-2000:] + done.stderr[-4000:]).decode(errors="replace")
        raise Failure(f"`{words}` exited with {done.returncode}:\n{said}")
    return done.stdout


def text(*command: str | Path, timeout: float = 600) -> str:
    return call(*command, timeout=timeout).decode().strip()


def succeeds(*command: str | Path, timeout: float = 600) -> bool:
    try:
        call(*command, timeout=timeout)
    except Failure:
        return False
    return True


def wait_until(what: str, holds: Callable[[], object], seconds: float = 90) -> None:
    deadline = time.monotonic() + seconds
    while not holds():
        require(time.monotonic() < deadline, f"waited {seconds} s in vain until {what}")
        time.sleep(0.25)


def note(line: str) -> None:
    print(f"    {line}", flush=True)


@contextmanager
def step(name: str) -> Iterator[None]:
    print(name, flush=True)
    started = time.monotonic()
    yield
    note(f"ok, {time.monotonic() - started:.0f} s")
