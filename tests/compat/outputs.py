"""What programs may parse: each command's JSON fields with their types, and the metrics with their labels.

The commands are run for real, so the flags and values that they use must keep working too.
"""

import json
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, build_opener

TYPES = {bool: "boolean", int: "number", float: "number", str: "string", list: "array", dict: "object"}
USERS = ["ann@a.example", "bo@a.example", "cy@a.example"]


def fields(path: str, value: Any) -> Iterator[str]:
    """A null promises only that the field is there."""
    yield path
    if value is not None:
        yield f"{path}: {TYPES[type(value)]}"
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from fields(f"{path}.{name}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from fields(f"{path}[]", inner)


class Session:
    def __init__(self, program: Path, folder: Path) -> None:
        self.program, self.folder = program, folder
        self.lines: set[str] = set()

    def run(self, command: str) -> str:
        done = subprocess.run(
            [self.program, *command.split()],
            cwd=self.folder,
            env={},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=300,
            check=False,
        )
        if done.returncode != 0:
            raise SystemExit(f"`triveil {command}` no longer works:\n{done.stderr}")
        return done.stdout

    def record(self, command: str, flags: str) -> list[Any]:
        objects = [json.loads(line) for line in self.run(f"{command} {flags} --json").splitlines()]
        self.lines.update(line for it in objects for line in fields(f"json {command} $", it))
        return objects

    def laboratory(self) -> None:
        self.run("graph generate communities --users 120 --size 30 --out graph")
        self.record("graph stats", "graph --four-cycles")
        for alias in ["edges", "edgelist", "csv", "tsv", "snap", "konect"]:
            self.record("graph stats", f"graph --format {alias}")
        self.record("plan", "--users 1000 --mean-degree 20")
        seeded = "--graph graph --seed 1 --epsilon 4"
        self.record("run", f"{seeded} --mechanism sketch,one-ns --clustering")
        self.record("simulate", f"{seeded} --runs 3 --mechanism sketch,full,one-ns,two-ns --clustering")
        for clipping in ["double", "edge", "max-degree", "published"]:
            self.record("simulate", f"{seeded} --runs 1 --mechanism full --clipping {clipping}")
        header = self.run(f"simulate {seeded} --runs 1 --mechanism one-round,sketch --csv").splitlines()[0]
        self.lines.update(f"csv simulate {column}" for column in header.split(","))

    def survey(self, server: str) -> None:
        remote = f"--server {server} --data ."
        terms = f"{remote} --users 3 --max-users 3 --mean-degree 2"
        (self.folder / "friends").write_text("\n".join(USERS))
        self.record("friends", "friends")
        self.record("survey create", f"{terms} --id s --mechanism sketch --clustering")

        def join(user: str) -> None:
            token = self.record("token", f"{user} --data .")[0]["token"]
            self.record(
                "join", f"--server {server} --survey s --token {token} --friends friends --journal {user} -y"
            )

        with ThreadPoolExecutor(len(USERS)) as pool:
            list(pool.map(join, USERS))
        self.record("survey result", f"s --wait {remote}")
        # Now it has a result to print.
        join(USERS[0])
        self.record("ledger", f"--journal {USERS[0]}")
        self.record("survey show", f"s {remote}")
        for verb in ["advance", "cancel"]:
            self.record("survey create", f"{terms} --id {verb} --mechanism one-ns")
            self.record(f"survey {verb}", f"{verb} {remote}")
        self.record("survey list", remote)
        self.record("survey delete", f"cancel {remote}")
        # Some metrics are there only while a survey is open.
        self.record("survey create", terms)

    def metrics(self, address: str) -> None:
        with build_opener(ProxyHandler({})).open(f"{address}/metrics", timeout=30) as response:
            page = response.read().decode()
        for name, kind in re.findall(r"^# TYPE (\S+) (\S+)", page, re.MULTILINE):
            self.lines.add(f"metric {name}: {kind}")
        for name, labels in re.findall(r"^(\w+)\{(.*)\}", page, re.MULTILINE):
            self.lines.update(f"metric {name} by {label}" for label in re.findall(r'(\w+)="', labels))


def promises(program: Path) -> set[str]:
    with tempfile.TemporaryDirectory() as folder:
        session, log = Session(program, Path(folder)), Path(folder, "log")
        session.laboratory()
        serve = "serve --data . --listen 127.0.0.1:0 --ops-listen 127.0.0.1:0 --log-format json"
        with log.open("w") as file:
            server = subprocess.Popen([program, *serve.split()], cwd=folder, env={}, stderr=file)
        try:
            deadline = time.monotonic() + 60
            while not (found := re.search(r'^.*"listening".*\n', log.read_text(), re.MULTILINE)):
                if server.poll() is not None or time.monotonic() > deadline:
                    raise SystemExit(f"`triveil {serve}` no longer works:\n{log.read_text()}")
                time.sleep(0.05)
            listening = json.loads(found[0])
            session.survey(f"http://{listening['grpc']}")
            session.metrics(listening["ops"])
        finally:
            server.kill()
            server.wait()
    return session.lines
