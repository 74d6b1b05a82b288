"""Compiles the client as an app gets it: alone, without `internal` or features that other crates turn on."""

import json
import os
import subprocess
import tempfile
from pathlib import Path


def compiles(root: Path, program: Path) -> bool:
    """Whether the client, its docs and `program` all compile."""
    package = ["--locked", "--package", "triveil-client"]
    check = ["cargo", "check", *package, "--message-format=json-render-diagnostics"]
    messages = subprocess.run(check, cwd=root, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    (library,) = (
        it for it in map(json.loads, messages) if it.get("target", {}).get("name") == "triveil_client"
    )
    if "internal" in library["features"]:
        raise SystemExit("an app would get the client's `internal` feature")
    metadata = Path(library["filenames"][0])
    with tempfile.TemporaryDirectory() as out:
        rustc = ["rustc", "--edition=2024", "--crate-type=lib", "--emit=metadata", f"--out-dir={out}"]
        crates = [f"--extern=triveil_client={metadata}", f"-Ldependency={metadata.parent}"]
        kept = subprocess.run([*rustc, *crates, str(program)], cwd=root, check=False).returncode == 0
    print(f"client: {program.name} {'compiles' if kept else 'no longer compiles'}", flush=True)
    strict = {**os.environ, "RUSTDOCFLAGS": "-D warnings"}
    docs = subprocess.run(["cargo", "doc", *package, "--no-deps"], cwd=root, env=strict, check=False)
    return kept and docs.returncode == 0
