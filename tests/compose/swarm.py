"""A seeded survey whose simulated users run in containers of their own."""

import json
from dataclasses import dataclass
from typing import Any

from shell import require, text
from stack import Stack, logs
from survey import Phase, Survey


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


class Swarm(Survey):
    def __init__(self, stack: Stack, workload: Workload, flags: str = "", shards: int = 1) -> None:
        super().__init__(stack, workload.users)
        for shard in range(1, shards + 1):
            # An interface's counters go with its container, so the container prints them last.
            script = (
                f"{workload.command} --server https://proxy:7350 --data /var/lib/triveil --seed 1 --json "
                f"--survey {self.id} --shard {shard}/{shards} {flags} && cat /proc/net/dev"
            )
            self.clients.append(stack.launch("swarm", f"{self.id}-{shard}", script))

    def finish(self) -> Outcome:
        """Waits for the end, and checks that every upload was counted once. Returns the first shard's outcome."""
        outcomes = [read_outcome(swarm) for swarm in self.clients]
        for outcome in outcomes:
            require(outcome.report["failed_clients"] == 0, f"clients failed: {outcome.report}")
        self.check_counts([self.users] * len(Phase))
        return outcomes[0]


def read_outcome(swarm: str) -> Outcome:
    status = text("docker", "wait", swarm, timeout=240)
    lines = logs(swarm).splitlines()
    require(status == "0", f"{swarm} exited with {status}: {lines[-5:]}")
    (report,) = (json.loads(line) for line in lines if line.startswith("{"))
    (interface,) = (line.split(":")[1].split() for line in lines if line.lstrip().startswith("eth0:"))
    text("docker", "rm", swarm)
    return Outcome(report, int(interface[0]), int(interface[1]))
