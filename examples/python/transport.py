"""The calls to the server: TLS, the token, retries and resumed downloads."""

import ipaddress
import random
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import grpc

from wire import StopError, require

sys.path.append(str(Path(__file__).resolve().parents[2] / "proto"))
survey_pb: Any = grpc.protos("triveil/v1/survey.proto")
pb, _services = grpc.protos_and_services("triveil/v1/participant.proto")

_PATIENCE_SECONDS, _CALL_SECONDS, _CHUNK_BYTES = 3600, 300, 64 * 1024
_LARGEST_CHUNK_BYTES = 256 * 1024
_TRANSIENT = {"UNAVAILABLE", "DATA_LOSS", "DEADLINE_EXCEEDED"}
_BROKEN = {"CANCELLED", "INTERNAL", "UNKNOWN"}  # With no reason, these are a broken stream.


def pauses() -> Iterator[float]:
    seconds = 0.1
    while True:
        yield seconds * random.uniform(0.5, 1)
        seconds = min(seconds * 1.5, 30)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def open_channel(url: str, ca_cert: bytes | None) -> grpc.Channel:
    parts = urlsplit(url)
    require(parts.scheme in ("http", "https") and parts.hostname, "--server is not an http(s) URL")
    target = f"dns:///{parts.netloc}"
    if parts.scheme == "https":
        return grpc.secure_channel(target, grpc.ssl_channel_credentials(ca_cert))
    require(_is_loopback(parts.hostname or ""), "http:// is for loopback only; use https://")
    target += "" if parts.port else ":80"
    return grpc.insecure_channel(target, [("grpc.enable_http_proxy", 0)])


def retry(attempt: Callable[[], Any]) -> Any:
    give_up, pause = time.monotonic() + _PATIENCE_SECONDS, pauses()
    while True:
        try:
            return attempt()
        except grpc.RpcError as error:
            trailers: Any = error.trailing_metadata() or ()
            code, reason = error.code().name, dict(trailers).get("triveil-reason")
            again = code in _TRANSIENT or (reason == "rate-limited" if reason else code in _BROKEN)
            problem = f"{code}: {reason or error.details()!r}"
            if not again or time.monotonic() > give_up:
                raise StopError(problem) from None
            print(f"retrying after {problem}", file=sys.stderr)
            time.sleep(next(pause))


class Server:
    def __init__(self, channel: grpc.Channel, token: str) -> None:
        self._stub = _services.ParticipantServiceStub(channel)
        self._metadata = [("authorization", f"Bearer {token}")]

    def _start(self, method: str, request: Any) -> Any:
        return getattr(self._stub, method)(request, metadata=self._metadata, timeout=_CALL_SECONDS)

    def call(self, method: str, request: Any) -> Any:
        return retry(lambda: self._start(method, request))

    def download(self, method: str, survey_id: str, longest: int) -> bytes:
        data = bytearray()

        def resume() -> bytes:
            request = pb.DownloadRequest(survey_id=survey_id, offset=len(data))
            for chunk in self._start(method, request):
                require(0 < len(chunk.data) <= _LARGEST_CHUNK_BYTES, "a chunk is empty or too long")
                data.extend(chunk.data)
                require(len(data) <= longest, "the download is too long")
            return bytes(data)

        return bytes(retry(resume))

    def upload_row(self, survey_id: str, digest: bytes, row: bytes) -> None:
        first = pb.RowChunk(survey_id=survey_id, roster_digest=digest, total_bytes=len(row))
        first.data = row[:_CHUNK_BYTES]
        starts = range(_CHUNK_BYTES, len(row), _CHUNK_BYTES)
        chunks = [first, *(pb.RowChunk(data=row[at : at + _CHUNK_BYTES]) for at in starts)]
        retry(lambda: self._start("UploadRow", iter(chunks)))
