"""Retries, against a stand-in for the server."""

import grpc
import pytest

from transport import Server, pb, retry
from wire import StopError


class Refusal(grpc.RpcError):
    def __init__(self, code, reason=None):
        self.code, self.details = lambda: grpc.StatusCode[code], lambda: ""
        self.trailing_metadata = lambda: [("triveil-reason", reason)] if reason else []


def test_a_broken_download_resumes_from_the_bytes_received():
    breaks = [Refusal("UNAVAILABLE"), Refusal("RESOURCE_EXHAUSTED", "rate-limited")]

    class Flaky(Server):
        def __init__(self):
            pass

        def _start(self, method, request):
            yield pb.Chunk(data=b"abcdef"[request.offset :][:2])
            if breaks:
                raise breaks.pop()

    assert Flaky().download("GetMessage", "s", 6) == b"abcdef"


@pytest.mark.parametrize("size", [0, 256 * 1024 + 1])
def test_a_chunk_that_is_empty_or_too_long_is_refused(size):
    class Odd(Server):
        def __init__(self, size):
            self._start = lambda *_: [pb.Chunk(data=bytes(size))]

    assert len(Odd(256 * 1024).download("GetMessage", "s", 10**6)) == 256 * 1024
    with pytest.raises(StopError, match="chunk"):
        Odd(size).download("GetMessage", "s", 10**6)


def test_a_final_refusal_is_not_retried():
    refusals = [Refusal("RESOURCE_EXHAUSTED", "too-large")]

    def attempt():
        raise refusals.pop()

    with pytest.raises(StopError, match="too-large"):
        retry(attempt)
