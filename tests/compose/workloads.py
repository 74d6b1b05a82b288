"""The surveys that scenarios share, and how each ends when nothing goes wrong."""

from functools import cache

from shell import note, require
from stack import Stack
from swarm import Outcome, Swarm, Workload

# Downloads of up to 240 kB, so that a fault can break one part-way.
ARR = Workload(3000, "triveil run --mechanism one-ns", "--concurrency 64 --bandwidth 400kB/s")
SKETCH = Workload(3000, "triveil run --mechanism sketch", "--concurrency 64 --bandwidth 50kB/s")
# Downloads hardly larger than uploads, so that one bandwidth limit stretches both rounds.
SPARSE = Workload(
    600,
    "triveil graph generate communities --users 600 | triveil run --graph - --mechanism one-ns --max-download 1.5kB",
    "--concurrency 32 --bandwidth 2kB/s",
)


@cache
def undisturbed(stack: Stack, workload: Workload) -> Outcome:
    stack.wait_until_whole()
    return Swarm(stack, workload, "--concurrency 2000 --ramp-up 5s" if workload is ARR else "").finish()


def slow_survey(stack: Stack, workload: Workload) -> Swarm:
    undisturbed(stack, workload)
    return Swarm(stack, workload, workload.pace)


def ends_as_if_undisturbed(survey: Swarm, workload: Workload, felt: bool = True) -> None:
    report, expected = survey.finish().report, undisturbed(survey.stack, workload).report["estimate"]
    require(
        expected is not None and report["estimate"] == expected,
        f"the estimate is {report['estimate']}, and not {expected}",
    )
    require(report["retries"] > 0 or not felt, "no client had to retry, so the fault was not felt")
    note(f"{survey.users} reports, {report['retries']} retries, the same estimate: {expected}")
    survey.stack.wait_until_whole()
