"""One running copy of docker-compose.yml, and the ways to look into it."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager

from shell import ROOT, call, require, succeeds, text, wait_until

REPLICAS = ("replica-1", "replica-2")


def logs(container: str, lines: str = "all") -> str:
    command = ["docker", "logs", "--tail", lines, container]
    return subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False
    ).stdout


class Stack:
    def __init__(self, project: str) -> None:
        require(shutil.which("docker") and succeeds("docker", "info"), "install Docker and start its daemon")
        program = ["docker", "compose"] if succeeds("docker", "compose", "version") else ["docker-compose"]
        program = shlex.split(os.environ.get("COMPOSE", "")) or program
        require(shutil.which(program[0]), "install Compose 1.29 or later (Debian: docker-compose)")
        self.version = text(*program, "version", "--short")
        self.project = project
        self.command = [*program, "--project-name", project, "--file", str(ROOT / "docker-compose.yml")]
        self.containers: dict[str, str] = {}
        # Any free ports, so that a real deployment can run beside the test.
        os.environ.update(TRIVEIL_PUBLISH="127.0.0.1:", TRIVEIL_PUBLISH_STATUS="127.0.0.1:", TRIVEIL_HOST="")

    def compose(self, *arguments: str, stdin: bytes = b"", timeout: float = 300) -> bytes:
        return call(*self.command, *arguments, stdin=stdin, timeout=timeout)

    def find_containers(self) -> dict[str, str]:
        """Each container's name, with its service's."""
        form = '--format={{.Names}} {{.Label "com.docker.compose.service"}}'
        listed = text(
            "docker", "ps", "--all", f"--filter=label=com.docker.compose.project={self.project}", form
        )
        return dict(line.split() for line in listed.splitlines())

    def start(self) -> None:
        self.compose("up", "--detach", "--no-build")
        self.containers = {service: name for name, service in self.find_containers().items()}
        self.wait_until_whole()

    def launch(self, service: str, name: str, script: str) -> str:
        """Runs a shell script in a new container of `service`, and returns the container's name at once."""
        name = f"{self.project}-{name}"
        flags = ["--detach", "--no-deps", "-T", "--name", name, "--entrypoint=sh"]
        self.compose("run", *flags, service, "-c", script)
        return name

    def remove(self) -> None:
        succeeds("docker", "rm", "--force", "--volumes", *self.find_containers())
        self.compose("down", "--volumes")

    def last_logs(self) -> str:
        return "".join(f"--- {name}\n{logs(name, '25')}" for name in self.find_containers())

    def psql(self, user: str = "triveil", database: str = "triveil") -> list[str]:
        psql = ["psql", "-qAt", "-v", "ON_ERROR_STOP=1", "-U", user, database]
        return ["docker", "exec", "-i", self.containers["postgres"], *psql]

    def sql(self, script: str, user: str = "triveil", database: str = "triveil") -> list[list[str]]:
        rows = call(*self.psql(user, database), stdin=script.encode()).decode()
        return [row.split("|") for row in rows.splitlines()]

    @contextmanager
    def locked(self, row: str) -> Iterator[None]:
        """Lets nobody update the row `TABLE WHERE …` until the block ends, or PostgreSQL does."""
        with subprocess.Popen(self.psql(), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as psql:
            assert psql.stdin and psql.stdout
            lock = f"SELECT count(*) FROM (SELECT FROM {row} FOR NO KEY UPDATE) AS locked"
            print(f"BEGIN; SET LOCAL lock_timeout = '60s'; {lock};", file=psql.stdin, flush=True)
            require(psql.stdout.readline() == "1\n", f"cannot lock {row}")
            yield

    def wait_for_sql(self, what: str, condition: str, seconds: int = 90) -> None:
        """Polls inside the database, for each `docker exec` costs a tenth of a second of CPU."""
        pause = "PERFORM pg_sleep(0.05), pg_stat_clear_snapshot()"
        loop = f"FOR i IN 1..{seconds * 20} LOOP EXIT WHEN {condition}; {pause}; END LOOP"
        held = self.sql(f"DO $$ BEGIN {loop}; END $$; SELECT {condition}")
        require(held == [["t"]], f"waited {seconds} s in vain until {what}")

    def address(self, replica: str) -> str:
        form = "--format={{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}"
        return text("docker", "inspect", form, self.containers[replica])

    def disconnect(self, replica: str) -> None:
        call("docker", "network", "disconnect", f"{self.project}_back", self.containers[replica])

    def reconnect(self, replica: str) -> None:
        call(
            "docker",
            "network",
            "connect",
            "--alias",
            replica,
            f"{self.project}_back",
            self.containers[replica],
        )

    def is_ready(self, service: str) -> bool:
        postgres = service == "postgres"
        check = ["pg_isready", "--host=127.0.0.1"] if postgres else ["bash", "/usr/local/bin/ready"]
        return succeeds("docker", "exec", self.containers[service], *check)

    def is_in_rotation(self, replica: str) -> bool:
        """Whether the proxy sends it calls, going by the last change in the proxy's log."""
        changes = re.findall(rf"replicas/{replica} is (UP|DOWN|going DOWN)", logs(self.containers["proxy"]))
        return not changes or changes[-1] == "UP"

    def wait_for(self, replica: str) -> None:
        wait_until(f"{replica} is back", lambda: self.is_in_rotation(replica) and self.is_ready(replica))

    def wait_until_whole(self) -> None:
        for replica in REPLICAS:
            self.wait_for(replica)
        wait_until("the proxy is ready", lambda: self.is_ready("proxy"))

    def metric(self, replica: str, series: str) -> int:
        fetch = r"exec 3<>/dev/tcp/127.0.0.1/7351; printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3; cat <&3"
        page = text("docker", "exec", self.containers[replica], "bash", "-c", fetch)
        return sum(int(line.split()[-1]) for line in page.splitlines() if line.startswith(f"{series} "))

    def messages_served(self, replica: str) -> int:
        return self.metric(replica, 'triveil_call_seconds_count{method="GetMessage"}')
