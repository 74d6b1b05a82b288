"""Claims about homes: real agents, each in a container of the `home` service."""

import json
import time
from math import comb

from shell import ROOT, call, note, require, text
from stack import REPLICAS, Stack, logs
from survey import Phase, Survey

DOMAINS = ("mastodon.example", "second.example", "third.example")
USERS, CLIQUES = 120, 4
TRIANGLES = CLIQUES * comb(USERS // CLIQUES, 3)
FOLLOWS = [(a, b) for a in range(USERS) for b in range(USERS) if a != b and a % CLIQUES == b % CLIQUES]
# So large that the estimate must be close. The ceiling makes each step last long enough to be killed in.
EPSILON = 20
LIMITS = f"--max-epsilon {EPSILON} --max-total-epsilon {EPSILON} --max-follows 200000"


def domain_of(user: int) -> str:
    return DOMAINS[user % len(DOMAINS)]


def handle(user: int) -> str:
    return f"u{user}@{domain_of(user)}"


def operator(stack: Stack, words: str) -> str:
    return text("docker", "exec", stack.containers[REPLICAS[0]], "triveil", *words.split())


def in_home(stack: Stack, script: str, stdin: str = "") -> str:
    flags = ["--rm", "--no-deps", "-T", "--entrypoint=sh"]
    script = f"cd /var/lib/triveil && {script}"
    return stack.compose("run", *flags, "home", "-c", script, stdin=stdin.encode()).decode()


def make_mastodon(stack: Stack) -> str:
    """Fills Mastodon's tables for the first domain, and returns the flags that read them through the narrow role."""
    local = [user for user in range(USERS) if domain_of(user) == DOMAINS[0]]
    hosts = ["NULL" if user in local else f"'{domain_of(user)}'" for user in range(USERS)]
    people = [f"({user}, 'u{user}', {host}, 'fine')" for user, host in enumerate(hosts)]
    follows = [pair for pair in FOLLOWS if set(pair) & set(local)] + [(user, USERS) for user in local]
    stack.sql("CREATE DATABASE mastodon", "postgres", "postgres")
    stack.sql(
        f"""CREATE TABLE people (n int, name text, host text, state text);
        CREATE TABLE edges (follower int, followed int, accepted bool DEFAULT true);
        INSERT INTO people VALUES {", ".join(people)}, ({USERS}, 'survey', NULL, 'fine');
        INSERT INTO edges VALUES {", ".join(map(str, follows))};
        {(ROOT / "tests/fixtures/homes/mastodon.sql").read_text()}
        {operator(stack, "home grants --software mastodon")}
        ALTER ROLE triveil_home PASSWORD 'test'""",
        "postgres",
        "mastodon",
    )
    return "--database postgres://triveil_home:test@postgres/mastodon --software mastodon --consent-account survey"


def start_agents(stack: Stack) -> list[str]:
    table = "follower,followed\n" + "".join(f"{handle(a)},{handle(b)}\n" for a, b in FOLLOWS)
    script = "cat > follows.csv"
    for domain in DOMAINS:
        accounts = " ".join(handle(user) for user in range(USERS) if domain_of(user) == domain)
        script += f" && printf '%s\\n' {accounts} > {domain}.txt"
        script += f" && triveil home init --json --domain {domain} --key {domain}.pem"
    for made in map(json.loads, in_home(stack, script, table).splitlines()):
        operator(stack, f"domain admit {made['domain']} {made['public_key']}")
    sources = [make_mastodon(stack), *(f"--follows follows.csv --accounts {it}.txt" for it in DOMAINS[1:])]
    agents = [
        stack.launch(
            "home",
            domain,
            # The first start of the first agent comes before it is on the database's network.
            f"cd /var/lib/triveil && until triveil home check --domain {domain} {source}; do sleep 1; done && "
            f"exec triveil home run --server https://proxy:7350 --ca-cert /run/tls/certificate.pem {LIMITS} "
            f"--domain {domain} --key {domain}.pem --journal {domain} {source}",
        )
        for domain, source in zip(DOMAINS, sources, strict=True)
    ]
    call("docker", "network", "connect", f"{stack.project}_back", agents[0])
    return agents


def three_homes_each_killed_in_one_phase_count_once(stack: Stack) -> None:
    agents, survey = start_agents(stack), Survey(stack, USERS)
    sizes = f"--users {USERS} --max-users {USERS} --mean-degree 30 --enrolment-time 90s --round-time 90s"
    operator(stack, f"survey create --id {survey.id} --mechanism ranked --epsilon {EPSILON} {sizes}")
    for phase, agent in zip(Phase, agents, strict=True):
        survey.wait_for(phase)
        # A start is followed by a step at once, so the second kill falls inside that step.
        for pause in (0, 2.5):
            time.sleep(pause)
            call("docker", "kill", agent)
            call("docker", "start", agent)
        require(survey.progress()[0] == phase, f"the kills missed {phase.name}")
        note(f"{phase.name}: killed {agent}")
    stack.wait_for_sql("the survey is done", f"(SELECT phase = 4 FROM surveys WHERE id = '{survey.id}')")
    survey.check_counts([USERS, USERS, len(DOMAINS)])

    result = json.loads(operator(stack, f"survey result {survey.id} --json"))
    require(result["homes"] == len(DOMAINS), f"not every home reported: {result}")
    require(abs(result["estimate"] / TRIANGLES - 1) < 0.3, f"{TRIANGLES} triangles came out as {result}")
    ledgers = in_home(stack, " && ".join(f"triveil home ledger --json --journal {it}" for it in DOMAINS))
    for ledger in map(json.loads, ledgers.splitlines()):
        charges = [(it["epsilon"], it["accounts"], it["complete"]) for it in ledger["surveys"]]
        require(charges == [(EPSILON, USERS // len(DOMAINS), True)], f"a home was not charged once: {ledger}")
    require(not any(handle(user) in logs(it) for it in agents for user in range(9)), "a log names an account")
    call("docker", "rm", "--force", *agents)
    note(f"estimate {result['estimate']:.0f} of {TRIANGLES}")


SCENARIOS = [three_homes_each_killed_in_one_phase_count_once]
