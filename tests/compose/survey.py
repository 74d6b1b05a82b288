"""A survey as the database sees it, whoever takes part: when to strike, and what must hold once it is over."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

from shell import call, note, require
from stack import REPLICAS, Stack, logs


class Phase(IntEnum):
    """The numbers of triveil.v1.Phase, which the store holds."""

    ENROLMENT = 1
    ROUND_1 = 2
    ROUND_2 = 3


class Survey:
    """Picks an id. Whoever creates the survey and takes part adds her containers to `clients`."""

    numbers = itertools.count(1)

    def __init__(self, stack: Stack, users: int) -> None:
        self.stack, self.users, self.id = stack, users, f"test-{next(self.numbers)}"
        self.clients: list[str] = []
        answers = "SELECT count(*) FROM uploads WHERE survey = serial AND uploads.phase = surveys.phase"
        self.progress_query = f"SELECT phase, ({answers}) FROM surveys WHERE id = '{self.id}'"

    def wait_for(self, phase: Phase, answers: int = 0) -> None:
        self.stack.wait_for_sql(
            f"{phase.name} is under way", f"({phase.value}, {answers}) <= ({self.progress_query})"
        )

    def progress(self) -> tuple[int, int]:
        """The phase and its answers so far."""
        ((phase, answers),) = self.stack.sql(self.progress_query)
        return int(phase), int(answers)

    @contextmanager
    def amid(self, phase: Phase, fault: str) -> Iterator[None]:
        """Runs the block once the phase is under way, and fails if no answers are still to come after it."""
        self.wait_for(phase, self.users // 20)
        before = self.progress()
        yield
        after = self.progress()
        require(
            before[0] == after[0] == phase and after[1] < self.users,
            f"{fault}: missed {phase.name}, for the survey went from {before} to {after}",
        )
        note(f"{phase.name}, between answers {before[1]} and {after[1]} of {self.users}: {fault}")

    @contextmanager
    def stuck_in_a_write(self, replica: str) -> Iterator[None]:
        """Runs the block while `replica` has inserted an upload and cannot count it yet.

        Left to chance, a fault often falls between two calls, and the proxy hides it.
        """
        stuck = f"""EXISTS (SELECT FROM pg_stat_activity JOIN pg_locks USING (pid)
            WHERE client_addr = '{self.stack.address(replica)}' AND wait_event_type = 'Lock'
            AND relation = 'uploads'::regclass AND mode = 'RowExclusiveLock')"""
        with self.stack.locked(f"surveys WHERE id = '{self.id}'"):
            self.stack.wait_for_sql(f"{replica} is in the middle of a write", stuck)
            yield

    @contextmanager
    def held(self) -> Iterator[None]:
        """Freezes the clients during the block, so that a round need not be long enough for a recovery."""
        call("docker", "pause", *self.clients)
        yield
        call("docker", "unpause", *self.clients)

    def check_counts(self, uploads: list[int]) -> None:
        """Checks that every user was counted once, and each phase ended once, with so many `uploads` stored."""
        counted = self.stack.sql(
            f"SELECT enrolled, participants, reports FROM surveys WHERE id = '{self.id}'"
        )
        stored = self.stack.sql(
            f"SELECT count(*) FROM uploads JOIN surveys ON survey = serial WHERE id = '{self.id}' GROUP BY uploads.phase ORDER BY uploads.phase"
        )
        everyone = [str(self.users)] * len(Phase)
        require(counted == [everyone], f"{self.users} users were counted as {counted}")
        require([int(count) for (count,) in stored] == uploads, f"{uploads} uploads were stored as {stored}")
        log = "".join(logs(self.stack.containers[replica]) for replica in REPLICAS)
        for phase in ["enrolment", "round-1", "round-2"]:
            ends = log.count(f'survey="{self.id}" ended={phase} ')
            require(ends == 1, f"{phase} ended {ends} times")
