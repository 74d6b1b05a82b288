"""Claims about the deployment when a part of it fails in the middle of a survey."""

import time

from shell import call, require, text, wait_until
from stack import REPLICAS, Stack
from survey import Phase
from workloads import ARR, SKETCH, SPARSE, ends_as_if_undisturbed, slow_survey

ROUNDS = (Phase.ROUND_1, Phase.ROUND_2)


def a_replica_killed_in_each_round_loses_nothing(stack: Stack) -> None:
    survey = slow_survey(stack, SPARSE)
    for phase, replica in zip(ROUNDS, REPLICAS, strict=True):
        with survey.amid(phase, f"killed {replica}"), survey.stuck_in_a_write(replica):
            call("docker", "kill", stack.containers[replica])
        with survey.held():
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
            with survey.stuck_in_a_write(REPLICAS[0]):
                call("docker", verb, postgres)
            time.sleep(1)
            call("docker", "start", postgres)
            wait_until("PostgreSQL is back", lambda: stack.is_ready("postgres"))
    ends_as_if_undisturbed(survey, SPARSE)


def a_replica_cut_off_during_the_seal_catches_up(stack: Stack) -> None:
    replica, survey = REPLICAS[0], slow_survey(stack, SPARSE)
    served = stack.messages_served(replica)
    with survey.amid(Phase.ROUND_1, f"cut off {replica}"), survey.stuck_in_a_write(replica):
        stack.disconnect(replica)
    # It may take the replica a long while to give up its dead connections.
    with survey.amid(Phase.ROUND_2, f"reconnected {replica}"), survey.held():
        require(not stack.is_in_rotation(replica), f"the proxy still sends calls to {replica}")
        stack.reconnect(replica)
        stack.wait_for(replica)
    ends_as_if_undisturbed(survey, SPARSE)
    require(stack.messages_served(replica) > served, f"{replica} served no message after it came back")


def downloads_outlast_a_replica_that_is_cut_off(stack: Stack) -> None:
    replica, survey = REPLICAS[1], slow_survey(stack, ARR)
    with survey.amid(Phase.ROUND_2, f"cut off {replica} until the proxy dropped it"):
        stack.disconnect(replica)
        wait_until(f"the proxy drops {replica}", lambda: not stack.is_in_rotation(replica))
    stack.reconnect(replica)
    ends_as_if_undisturbed(survey, ARR)


def a_rolling_restart_loses_nothing(stack: Stack) -> None:
    survey = slow_survey(stack, SKETCH)
    for replica in REPLICAS:
        with survey.amid(Phase.ROUND_2, f"restarted {replica}"):
            call("docker", "stop", stack.containers[replica])
            status = text("docker", "inspect", "--format={{.State.ExitCode}}", stack.containers[replica])
            require(status == "0", f"{replica} did not stop cleanly: it exited with {status}")
        with survey.held():
            call("docker", "start", stack.containers[replica])
            stack.wait_for(replica)
    ends_as_if_undisturbed(survey, SKETCH, felt=False)


SCENARIOS = [
    a_replica_killed_in_each_round_loses_nothing,
    postgres_restarted_in_each_round_loses_nothing,
    a_replica_cut_off_during_the_seal_catches_up,
    downloads_outlast_a_replica_that_is_cut_off,
    a_rolling_restart_loses_nothing,
]
