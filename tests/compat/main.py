"""Checks that all that the last release offered is still there.

Each file in released/ lists one promise to a line: the proto files' fields and calls, the flags, the JSON
fields and the metrics. A line that this tree no longer gives is a failure. client.rs uses every public
item of the client, and must compile against it as an app gets it.

It needs cargo, and grpcio-tools for its protoc. TRIVEIL_BIN names the program [target/debug/triveil].
"""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path

import client
import flags
import outputs
import wire

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def main() -> int:
    parser = argparse.ArgumentParser("tests/compat/run", description=__doc__)
    parser.add_argument("--record", action="store_true", help="at a release: write the listings anew")
    parser.add_argument("--proto", type=Path, default=ROOT / "proto", help="the folder of proto files")
    parser.add_argument("only", nargs="*", help="some of: proto, flags, outputs, client")
    given = parser.parse_args()
    program = Path(os.environ.get("TRIVEIL_BIN", ROOT / "target/debug/triveil")).resolve()
    listings: dict[str, Callable[[], set[str]]] = {
        "proto": lambda: wire.promises(given.proto),
        "flags": lambda: flags.promises(program),
        "outputs": lambda: outputs.promises(program),
    }
    names = given.only or [*listings, "client"]
    if unknown := set(names) - {*listings, "client"}:
        parser.error(f"there is no check named {unknown.pop()}")

    holds = True
    for name in filter(listings.__contains__, names):
        path, present = HERE / "released" / f"{name}.txt", listings[name]()
        if given.record:
            # `name: type` says all that `name` does.
            implied = {line.rpartition(": ")[0] for line in present}
            path.write_text("".join(f"{line}\n" for line in sorted(present - implied)))
        promised = path.read_text().splitlines()
        gone = [line for line in promised if line not in present]
        print(f"{name}: {len(promised) - len(gone)} of {len(promised)} kept", *gone, sep="\n    gone: ")
        holds &= bool(promised) and not gone
    if "client" in names:
        holds &= client.compiles(ROOT, HERE / "client.rs")
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
