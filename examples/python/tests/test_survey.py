"""Real surveys beside Rust clients, with the binary that TRIVEIL_BIN names."""

import itertools
import json
import math
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from roster import key_of
from transport import Server, open_channel, survey_pb

BINARY = os.environ.get("TRIVEIL_BIN")
CLIENT = Path(__file__).parents[1] / "client.py"
pytestmark = pytest.mark.skipif(not BINARY, reason="TRIVEIL_BIN is not set")

HANDLES = [f"u{user:08}@lab.example" for user in range(24)]


def graph(mechanism):
    """Returns the Rust users' edges, the Python user's friends, and all the triangles.

    The Rust users form cliques. She is last on the roster, so each edge between her friends makes
    one more triangle, which she alone reports. In `ranked`, that takes the lowest degree.
    """
    side, known = (24, 18) if mechanism == "ranked" else (12, 24)
    edges = [(a, b) for b in range(len(HANDLES)) for a in range(b) if a // side == b // side]
    hers = sum(b < known for _, b in edges)
    return edges, HANDLES[:known], len(HANDLES) // side * math.comb(side, 3) + hers


def triveil(*args):
    return subprocess.run([BINARY, *args], stdout=subprocess.PIPE, text=True, check=True).stdout


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def url(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = Path("log")
    serve = ("serve", "--data", "data", "--listen", "127.0.0.1:0", "--log-format", "json")
    with log.open("w") as sink, running(BINARY, *serve, stderr=sink) as server:
        while not (lines := [x for x in log.read_text().split("\n")[:-1] if '"grpc"' in x]):
            assert server.poll() is None, log.read_text()
            time.sleep(0.02)
        yield "http://" + json.loads(lines[0])["grpc"]


def last_handle(url):
    server = Server(open_channel(url, None), triveil("token", HANDLES[0], "--data", "data").strip())
    salt = server.call("GetSurvey", survey_pb.GetSurveyRequest(survey_id="s")).terms.salt
    highest = max(key_of(salt, handle) for handle in HANDLES)
    handles = (f"py{number}@lab.example" for number in itertools.count())
    return next(handle for handle in handles if key_of(salt, handle) > highest)


# Each tolerance is about five standard deviations. Without her, at least 132 triangles are missing.
@pytest.mark.parametrize(
    ("mechanism", "flags", "tolerance"),
    [
        ("sketch", "--epsilon 100 --bits-per-friend 64 --alpha 2 --clustering", 80),
        ("ranked", "--epsilon 100 --bits-per-friend 64 --alpha 2 --clustering", 100),
        ("full", "--epsilon 40 --sampling max --clipping max-degree --max-degree 24", 50),
        ("one-ns", "--epsilon 40 --sampling max --alpha 2", 25),
        ("two-ns", "--epsilon 40 --sampling max --alpha 2 --clipping edge", 25),
        ("one-round", "--epsilon 20 --sampling max", 0.1),
    ],
    ids=["sketch", "ranked", "full", "one-ns", "two-ns", "one-round"],
)
def test_her_triangles_are_counted(url, mechanism, flags, tolerance):
    edges, friends, triangles = graph(mechanism)
    users, where = len(HANDLES) + 1, ("--server", url, "--data", "data")
    setting = ("--mechanism", mechanism, *flags.split())
    size = f"--users {users} --max-users {users} --mean-degree {2 * len(edges) // users}".split()
    triveil("survey", "create", *where, "--id", "s", *size, *setting)
    Path("graph").write_text("".join(f"{a} {b}\n" for a, b in edges))
    Path("token").write_text(triveil("token", last_handle(url), "--data", "data"))
    Path("friends").write_text("\n@".join(["stranger@lab.example # not enrolled", *friends]))
    client = [sys.executable, CLIENT, "--server", url, "--max-epsilon", "100"]
    client += ["--token-file", "token", "--friends", "friends", "--journal", "journal"]

    with running(BINARY, "run", *where, "--survey", "s", "--graph", "graph", *setting) as others:
        subprocess.run(client, check=True, timeout=60)
        assert others.wait(60) == 0

    result = json.loads(triveil("survey", "result", *where, "--json", "s"))
    assert result["participants"] == users
    assert mechanism == "one-round" or result["reports"] == users
    assert result["estimate"] == pytest.approx(triangles, abs=tolerance)
    if "--clustering" in flags:
        report = json.loads(Path("journal/s/report").read_text())
        assert report["degree"] == pytest.approx(len(friends), abs=1)

    # A fresh draw would be refused as a conflict, so success means that the same bytes went out.
    Path("friends").write_text("")
    subprocess.run([*client, "--survey", "s"], check=True, timeout=60)
