"""The claims about the deployment. They share one stack, and each leaves it whole."""

import json
import socket
import ssl
import time
from functools import cache
from urllib.request import ProxyHandler, build_opener

from shell import call, note, require, text, wait_until
from stack import REPLICAS, Stack
from survey import Outcome, Phase, Survey, Workload

# Downloads of up to 240 kB, so that a fault can break one part-way.
ARR = Workload(3000, "triveil run --mechanism one-ns", "--concurrency 64 --bandwidth 400kB/s")
SKETCH = Workload(3000, "triveil run --mechanism sketch", "--concurrency 64 --bandwidth 50kB/s")
# Downloads hardly larger than uploads, so that one bandwidth limit stretches both rounds.
SPARSE = Workload(
    2000,
    "triveil graph generate communities --users 2000 | triveil run --graph - --mechanism one-ns --max-download 1.5kB",
    "--concurrency 64 --bandwidth 2kB/s",
)

# Ethernet, IPv4, and TCP with timestamps.
HEADER_BYTES = 14 + 20 + 32


@cache
def undisturbed(stack: Stack, workload: Workload) -> Outcome:
    stack.wait_until_whole()
    return Survey(stack, workload, "--concurrency 2000 --ramp-up 5s" if workload is ARR else "").finish()


def slow_survey(stack: Stack, workload: Workload) -> Survey:
    undisturbed(stack, workload)
    return Survey(stack, workload, workload.pace)


def ends_as_if_undisturbed(survey: Survey, workload: Workload, felt: bool = True) -> None:
    report, expected = survey.finish().report, undisturbed(survey.stack, workload).report["estimate"]
    require(
        expected is not None and report["estimate"] == expected,
        f"the estimate is {report['estimate']}, and not {expected}",
    )
    require(report["retries"] > 0 or not felt, "no client had to retry, so the fault was not felt")
    note(f"{survey.users} reports, {report['retries']} retries, the same estimate: {expected}")
    survey.stack.wait_until_whole()


def check_whole_survey(stack: Stack, workload: Workload) -> Outcome:
    def counts() -> list[tuple[int, int]]:
        return [(stack.messages_served(it), stack.metric(it, "triveil_graph_loads_total")) for it in REPLICAS]

    before = counts()
    outcome = undisturbed(stack, workload)
    for replica, (served, loads), (served_before, loads_before) in zip(
        REPLICAS, counts(), before, strict=True
    ):
        require(
            served - served_before > workload.users / 4, f"{replica} served {served - served_before} messages"
        )
        require(loads - loads_before == 1, f"{replica} loaded the graph {loads - loads_before} times")
    report = outcome.report
    require(report["relative_error"] < 0.1, f"the estimate is far from the truth: {report}")
    note(
        f"{workload.users} users on {report['peak_connections']} connections, error {report['relative_error']:.2%}"
    )

    # `run` counts below TLS, so only packet headers are left. The 3% is for segments that were sent twice.
    download = report["download_bytes"]["total"] + report["roster_bytes"]
    payload = outcome.received_bytes - HEADER_BYTES * outcome.received_packets
    note(
        f"download {download:,} B; eth0 {outcome.received_bytes:,} B, or {payload:,} B without headers ({payload / download - 1:+.2%})"
    )
    require(0.995 < payload / download < 1.03, "the interface's counters disagree with the reported download")
    return outcome


def the_documented_command_runs_a_survey(stack: Stack) -> None:
    table = stack.compose("run", "--rm", "-T", "swarm").decode()
    require("Failed clients: 0" in table, f"unexpected output:\n{table}")


def the_published_ports_serve_tls_and_the_status_page(stack: Stack) -> None:
    proxy = stack.containers["proxy"]
    grpc, status = (int(text("docker", "port", proxy, port).rpartition(":")[2]) for port in ["7350", "7351"])
    context = ssl.create_default_context(
        cadata=text("docker", "exec", proxy, "cat", "/run/tls/certificate.pem")
    )
    context.set_alpn_protocols(["h2"])
    with context.wrap_socket(
        socket.create_connection(("127.0.0.1", grpc), 10), server_hostname="localhost"
    ) as tls:
        require(tls.selected_alpn_protocol() == "h2", "the proxy does not offer HTTP/2")
    with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{status}/", timeout=10) as page:
        require(b"<html" in page.read(), "there is no status page")
    for service in [*REPLICAS, "proxy"]:
        require(
            text("docker", "exec", stack.containers[service], "id", "-u") != "0", f"{service} runs as root"
        )


def arr_downloads_what_it_reports(stack: Stack) -> None:
    connections = check_whole_survey(stack, ARR).report["peak_connections"]
    require(connections >= 2000, f"only {connections} connections were open at once")


def the_sketch_downloads_what_it_reports(stack: Stack) -> None:
    check_whole_survey(stack, SKETCH)


def two_swarms_share_a_survey(stack: Stack) -> None:
    undisturbed(stack, SPARSE)
    ends_as_if_undisturbed(Survey(stack, SPARSE, shards=2), SPARSE, felt=False)


def a_replica_killed_in_each_round_loses_nothing(stack: Stack) -> None:
    survey = slow_survey(stack, SPARSE)
    for phase, replica in zip([Phase.ROUND_1, Phase.ROUND_2], REPLICAS, strict=True):
        with survey.amid(phase, f"killed {replica}"):
            call("docker", "kill", stack.containers[replica])
        call("docker", "start", stack.containers[replica])
        stack.wait_for(replica)
    ends_as_if_undisturbed(survey, SPARSE)


def postgres_restarted_in_each_round_loses_nothing(stack: Stack) -> None:
    survey, postgres = slow_survey(stack, SPARSE), stack.containers["postgres"]
    for phase, verb, fault in [
        (Phase.ROUND_1, "stop", "restarted"),
        (Phase.ROUND_2, "kill", "killed and restarted"),
    ]:
        with survey.amid(phase, f"{fault} PostgreSQL"):
            call("docker", verb, postgres)
            time.sleep(1)
            call("docker", "start", postgres)
            wait_until("PostgreSQL is back", lambda: stack.is_ready("postgres"))
    ends_as_if_undisturbed(survey, SPARSE)


def a_replica_cut_off_during_the_seal_catches_up(stack: Stack) -> None:
    replica, network = REPLICAS[0], f"{stack.project}_back"
    survey = slow_survey(stack, SPARSE)
    served = stack.messages_served(replica)
    with survey.amid(Phase.ROUND_1, f"cut off {replica}"):
        call("docker", "network", "disconnect", network, stack.containers[replica])
    with survey.amid(Phase.ROUND_2, f"reconnected {replica}"):
        require(not stack.is_in_rotation(replica), f"the proxy still sends calls to {replica}")
        # Holds the round open for as long as the replica takes to give up its dead connections.
        call("docker", "pause", *survey.swarms)
        call("docker", "network", "connect", "--alias", replica, network, stack.containers[replica])
        stack.wait_for(replica)
    call("docker", "unpause", *survey.swarms)
    ends_as_if_undisturbed(survey, SPARSE)
    require(stack.messages_served(replica) > served, f"{replica} served no message after it came back")


def downloads_outlast_a_replica_that_is_cut_off(stack: Stack) -> None:
    replica, network = REPLICAS[1], f"{stack.project}_back"
    survey = slow_survey(stack, ARR)
    with survey.amid(Phase.ROUND_2, f"cut off {replica} until the proxy dropped it"):
        call("docker", "network", "disconnect", network, stack.containers[replica])
        wait_until(f"the proxy drops {replica}", lambda: not stack.is_in_rotation(replica))
        call("docker", "network", "connect", "--alias", replica, network, stack.containers[replica])
    ends_as_if_undisturbed(survey, ARR)


def a_rolling_restart_loses_nothing(stack: Stack) -> None:
    survey = slow_survey(stack, SKETCH)
    for replica in REPLICAS:
        with survey.amid(Phase.ROUND_2, f"restarted {replica}"):
            call("docker", "stop", stack.containers[replica])
            status = text("docker", "inspect", "--format={{.State.ExitCode}}", stack.containers[replica])
            require(status == "0", f"{replica} did not stop cleanly: it exited with {status}")
        call("docker", "start", stack.containers[replica])
        stack.wait_for(replica)
    ends_as_if_undisturbed(survey, SKETCH, felt=False)


def a_backup_restores_the_surveys_of_its_moment(stack: Stack) -> None:
    """The commands are those of docs/deployment.md."""

    def surveys() -> list[object]:
        listed = text("docker", "exec", stack.containers[REPLICAS[0]], "triveil", "survey", "list", "--json")
        return [json.loads(line) for line in listed.splitlines()]

    undisturbed(stack, SPARSE)
    backed_up = surveys()
    dump = stack.compose("exec", "-T", "postgres", "pg_dump", "-U", "triveil", "-Fc", "triveil")
    stack.compose("exec", "-T", REPLICAS[0], "triveil", "survey", "create", "--users=100", "--mean-degree=10")
    require(surveys() != backed_up, "nothing changed after the backup")
    stack.compose("stop", *REPLICAS)
    restore = [
        "pg_restore",
        "-U",
        "triveil",
        "-d",
        "triveil",
        "--clean",
        "--if-exists",
        "--single-transaction",
    ]
    stack.compose("exec", "-T", "postgres", *restore, stdin=dump)
    stack.compose("start", *REPLICAS)
    stack.wait_until_whole()
    require(surveys() == backed_up, "the restored surveys differ from those that were backed up")
    note(f"{len(backed_up)} surveys from a dump of {len(dump) / 1e6:.1f} MB")


SCENARIOS = [
    the_published_ports_serve_tls_and_the_status_page,
    the_documented_command_runs_a_survey,
    arr_downloads_what_it_reports,
    the_sketch_downloads_what_it_reports,
    two_swarms_share_a_survey,
    a_replica_killed_in_each_round_loses_nothing,
    postgres_restarted_in_each_round_loses_nothing,
    a_replica_cut_off_during_the_seal_catches_up,
    downloads_outlast_a_replica_that_is_cut_off,
    a_rolling_restart_loses_nothing,
    a_backup_restores_the_surveys_of_its_moment,
]
