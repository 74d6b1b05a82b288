"""A seeded survey whose clients run in containers of their own, and what must hold once it is over."""

import itertools
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from shell import note, require, text, wait_until
from stack import REPLICAS, Stack, logs


class Phase(IntEnum):
    """The numbers of triveil.v1.Phase, which the store holds."""

    ENROLMENT = 1
    ROUND_1 = 2
    ROUND_2 = 3


@dataclass(frozen=True)
class Workload:
    users: int
    command: str
    # Flags that stretch the rounds to several seconds, however fast the machine is.
    pace: str


@dataclass(frozen=True)
class Outcome:
    """What `triveil run --json` printed, and what its container's interface received."""

    report: dict[str, Any]
    received_bytes: int
    received_packets: int


class Survey:
    numbers = itertools.count(1)

    def __init__(self, stack: Stack, workload: Workload, flags: str = "", shards: int = 1) -> None:
        self.stack, self.users, self.id = stack, workload.users, f"test-{next(self.numbers)}"
        self.swarms = [f"{stack.project}-{self.id}-{shard}" for shard in range(1, shards + 1)]
        for shard, name in enumerate(self.swarms, 1):
            # An interface's counters go with its container, so the container prints them last.
            script = (
                f"{workload.command} --server https://proxy:7350 --data /var/lib/triveil --seed 1 --json "
                f"--survey {self.id} --shard {shard}/{shards} {flags} && cat /proc/net/dev"
            )
            stack.compose(
                "run", "--detach", "--no-deps", "-T", "--name", name, "--entrypoint=sh", "swarm", "-c", script
            )

    def progress(self) -> tuple[int, int]:
        """The phase and its answers so far, according to the database."""
        answers = "SELECT count(*) FROM uploads WHERE survey = serial AND uploads.phase = surveys.phase"
        rows = self.stack.sql(f"SELECT phase, ({answers}) FROM surveys WHERE id = '{self.id}'")
        return (int(rows[0][0]), int(rows[0][1])) if rows else (0, 0)

    @contextmanager
    def amid(self, phase: Phase, fault: str) -> Iterator[None]:
        """Runs the block once the phase is under way, and fails if no answers are still to come after it."""
        wait_until(f"{phase.name} is under way", lambda: self.progress() >= (phase, self.users // 20))
        before = self.progress()
        yield
        after = self.progress()
        require(
            before[0] == after[0] == phase and after[1] < self.users,
            f"{fault}: missed {phase.name}, for the survey went from {before} to {after}",
        )
        note(f"{phase.name}, between answers {before[1]} and {after[1]} of {self.users}: {fault}")

    def finish(self) -> Outcome:
        """Waits for the end, and checks that every upload was counted once. Returns the first shard's outcome."""
        outcomes = [read_outcome(swarm) for swarm in self.swarms]
        for outcome in outcomes:
            require(outcome.report["failed_clients"] == 0, f"clients failed: {outcome.report}")
        counted = self.stack.sql(
            f"SELECT enrolled, participants, reports FROM surveys WHERE id = '{self.id}'"
        )
        stored = self.stack.sql(
            f"SELECT count(*) FROM uploads JOIN surveys ON survey = serial WHERE id = '{self.id}' GROUP BY uploads.phase"
        )
        everyone = [str(self.users)] * len(Phase)
        require(counted == [everyone], f"{self.users} users were counted as {counted}")
        require([count for (count,) in stored] == everyone, f"{self.users} users were stored as {stored}")
        log = "".join(logs(self.stack.containers[replica]) for replica in REPLICAS)
        for phase in ["enrolment", "round-1", "round-2"]:
            ends = log.count(f'survey="{self.id}" ended={phase} ')
            require(ends == 1, f"{phase} ended {ends} times")
        return outcomes[0]


def read_outcome(swarm: str) -> Outcome:
    status = text("docker", "wait", swarm, timeout=240)
    lines = logs(swarm).splitlines()
    require(status == "0", f"{swarm} exited with {status}: {lines[-5:]}")
    (report,) = (json.loads(line) for line in lines if line.startswith("{"))
    (interface,) = (line.split(":")[1].split() for line in lines if line.lstrip().startswith("eth0:"))
    text("docker", "rm", swarm)
    return Outcome(report, int(interface[0]), int(interface[1]))
