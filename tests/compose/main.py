"""Builds, starts, tests and removes the deployment in docker-compose.yml.

It needs Docker, and Compose 1.29 or later, whose command COMPOSE may name. An image that is neither
here nor can be pulled gets a stand-in, which needs apt-get. The builder's compiles nothing: it holds
the program that TRIVEIL_BIN names, or else the one that cargo builds here. RUST_IMAGE, RUNTIME_IMAGE,
POSTGRES_IMAGE and HAPROXY_IMAGE name other images. TRIVEIL_IMAGE names one to test in place of building it.
"""

import argparse
import os
import re
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import faults
import homes
import service
import stand_ins
from shell import ROOT, Failure, note, require, step, succeeds, text
from stack import Stack

# The claims about the deployment. They share one stack, and each leaves it whole.
SCENARIOS = [*service.SCENARIOS, *homes.SCENARIOS, *faults.SCENARIOS]
BUILD_IMAGES = {"RUST_IMAGE": stand_ins.builder, "RUNTIME_IMAGE": stand_ins.runtime}
SERVICE_IMAGES = {"POSTGRES_IMAGE": stand_ins.postgres, "HAPROXY_IMAGE": stand_ins.haproxy}


def is_here(image: str) -> bool:
    return succeeds("docker", "image", "inspect", image)


def make_stand_in(make: Callable[[Path, str], None], tag: str, image: str) -> None:
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as work:
        make(Path(work), tag)
    note(f"made a stand-in for {image} in {time.monotonic() - started:.0f} s")


def remove_stand_in(tag: str) -> None:
    """Also removes the nameless stages that the legacy builder has left on top of it."""
    if not is_here(tag):
        return
    (base,) = text("docker", "history", "--quiet", tag).split()
    nameless = text("docker", "images", "--quiet", "--filter=dangling=true").split()
    stages = [it for it in nameless if base in text("docker", "history", "--quiet", it).split()]
    succeeds("docker", "rmi", *stages, tag)


def provide_images(project: str, pull: bool, cleanup: ExitStack) -> None:
    """Sets the variables by which docker-compose.yml finds its images."""
    defaults = dict(re.findall(r"\$\{(\w+_IMAGE):-(.+?)\}", (ROOT / "docker-compose.yml").read_text()))
    prebuilt = os.environ.get("TRIVEIL_IMAGE")
    require(
        not prebuilt or is_here(prebuilt), f"TRIVEIL_IMAGE names {prebuilt}, which is not on this machine"
    )
    with ThreadPoolExecutor(2) as pool:
        jobs = []
        for variable, make in (SERVICE_IMAGES if prebuilt else BUILD_IMAGES | SERVICE_IMAGES).items():
            image = os.environ[variable] = os.environ.get(variable) or defaults[variable]
            if is_here(image) or (pull and succeeds("docker", "pull", image)):
                note(f"using {image}")
                continue
            tag = os.environ[variable] = f"{project}:{make.__name__}"
            cleanup.callback(remove_stand_in, tag)
            if make is stand_ins.builder:
                os.environ["CARGO_PROFILE"] = "dev"
            jobs.append(pool.submit(make_stand_in, make, tag, image))
        for job in jobs:
            job.result()


def build(stack: Stack, cleanup: ExitStack) -> None:
    tag = os.environ["TRIVEIL_IMAGE"] = f"{stack.project}:triveil"
    cleanup.callback(succeeds, "docker", "rmi", tag)
    stack.compose("build", "--force-rm", timeout=3600)
    size = int(text("docker", "image", "inspect", "--format={{.Size}}", tag))
    profile = os.environ.get("CARGO_PROFILE", "release")
    note(f"{profile} profile, {size / 1e6:.0f} MB")


def main() -> int:
    parser = argparse.ArgumentParser("tests/compose/run", description=__doc__)
    parser.add_argument("--no-pull", action="store_true", help="ask no registry for an image")
    parser.add_argument("only", nargs="*", help="run only the scenarios whose names contain one of these")
    flags = parser.parse_args()
    chosen = [it for it in SCENARIOS if any(word in it.__name__ for word in flags.only or [""])]
    if not chosen:
        parser.error("the scenarios are " + ", ".join(it.__name__ for it in SCENARIOS))
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    started = time.monotonic()
    try:
        with ExitStack() as cleanup:
            stack = Stack(f"triveil-test-{os.getpid()}")
            with step("Finding the images"):
                provide_images(stack.project, not flags.no_pull, cleanup)
            if not os.environ.get("TRIVEIL_IMAGE"):
                with step("Building deploy/Dockerfile"):
                    build(stack, cleanup)
            cleanup.callback(stack.remove)
            try:
                with step(f"Starting docker-compose.yml with Compose {stack.version}"):
                    stack.start()
                for scenario in chosen:
                    with step(scenario.__name__):
                        scenario(stack)
            except Failure:
                print(stack.last_logs(), file=sys.stderr)
                raise
    except Failure as failure:
        print(f"FAILED: {failure}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    print(f"{len(chosen)} scenarios passed in {time.monotonic() - started:.0f} s")
    return 0


if __name__ == "__main__":
    sys.exit(main())
