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


def test_a_final_refusal_is_not_retried():
    refusals = [Refusal("RESOURCE_EXHAUSTED", "too-large")]

    def attempt():
        raise refusals.pop()

    with pytest.raises(StopError, match="too-large"):
        retry(attempt)
