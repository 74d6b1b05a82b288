"""Claims about the deployment while nothing goes wrong."""

import json
import socket
import ssl
from urllib.request import ProxyHandler, build_opener

from shell import note, require, text
from stack import REPLICAS, Stack
from swarm import Outcome, Swarm, Workload
from workloads import ARR, SKETCH, SPARSE, ends_as_if_undisturbed, undisturbed

# Ethernet, IPv4, and TCP with timestamps.
HEADER_BYTES = 14 + 20 + 32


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
    ends_as_if_undisturbed(Swarm(stack, SPARSE, shards=2), SPARSE, felt=False)


def the_database_is_on_its_volume_and_the_replicas_are_no_superusers(stack: Stack) -> None:
    roles = "SELECT DISTINCT rolname, rolsuper OR rolcreatedb OR rolcreaterole FROM pg_stat_activity"
    remote = stack.sql(
        f"{roles} JOIN pg_roles ON usename = rolname WHERE client_addr IS NOT NULL", "postgres"
    )
    require(remote == [["triveil", "f"]], f"the replicas' roles, and whether they are special: {remote}")
    can_read = "test -r /run/password/superuser && echo yes || echo no"
    answer = text("docker", "exec", stack.containers[REPLICAS[0]], "sh", "-c", can_read)
    require(answer == "no", "a replica can read the superuser's password")

    ((folder,),) = stack.sql("SHOW data_directory", "postgres")
    mounts = json.loads(text("docker", "inspect", "--format={{json .Mounts}}", stack.containers["postgres"]))
    volumes = {mount["Destination"]: mount.get("Name") for mount in mounts}
    require(volumes.get(folder) == f"{stack.project}_database", f"{folder} is not the volume: {volumes}")
    require(not folder.startswith("/var/lib/postgresql"), "images from 18 on have rules for that folder")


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
    the_database_is_on_its_volume_and_the_replicas_are_no_superusers,
    arr_downloads_what_it_reports,
    the_sketch_downloads_what_it_reports,
    two_swarms_share_a_survey,
    a_backup_restores_the_surveys_of_its_moment,
]
