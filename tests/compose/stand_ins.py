"""Stand-ins for the public images, made from Debian's packages and this machine's Rust toolchain.

The packages are unpacked but not configured, which takes seconds and needs no root. What their
scripts would have set up is written here.
"""

import json
import os
import shutil
import subprocess
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from shell import ROOT, call, require, succeeds, text

BASE = ["base-files", "bash", "coreutils", "dash", "libc-bin", "libgcc-s1", "tar"]
# Pulled in only for the packages' own scripts, PostgreSQL's JIT and its cluster wrappers.
UNUSED = ("libllvm", "libz3", "locales_", "libc-l10n_", "perl", "libperl")
SYSTEM_PATH = "/usr/local/bin:/usr/sbin:/usr/bin"
USERS = {"root": 0, "haproxy": 99, "postgres": 999}
BUILD_VARIABLES = ("RUSTFLAGS", "CARGO_INCREMENTAL", "CARGO_PROFILE_")


def unpack(work: Path, packages: list[str]) -> Path:
    """A root file system with the base, `packages` and all that they depend on."""
    require(
        shutil.which("apt-get"), "stand-ins are made with apt-get: use Debian, or let the images be pulled"
    )
    archives, root, nothing_installed = work / "archives", work / "root", work / "status"
    (archives / "partial").mkdir(parents=True)
    nothing_installed.touch()
    download = [
        *["apt-get", "install", "--yes", "--download-only", "--no-install-recommends"],
        *["-o", f"Dir::State::status={nothing_installed}", "-o", f"Dir::Cache::archives={archives}"],
        *["-o", "Dir::Cache::pkgcache=", "-o", "Debug::NoLocking=true", *BASE, *packages],
    ]
    if not succeeds(*download):
        require(os.geteuid() == 0, "apt-get cannot download the packages: run `sudo apt-get update` first")
        succeeds("apt-get", "update")
        call(*download)

    for folder in ["bin", "sbin", "lib", "lib64"]:
        (root / "usr" / folder).mkdir(parents=True)
        (root / folder).symlink_to(f"usr/{folder}")
    debs = [deb for deb in archives.glob("*.deb") if not deb.name.startswith(UNUSED)]
    skip = [f"--exclude=./usr/share/{folder}" for folder in ["doc", "info", "locale", "man"]]
    with ThreadPoolExecutor(2) as pool:
        for files in pool.map(lambda deb: call("dpkg-deb", "--fsys-tarfile", deb), debs):
            call("tar", "-xpC", root, "--keep-directory-symlink", *skip, stdin=files)
    (root / "etc/passwd").write_text("".join(f"{name}:x:{n}:{n}::/:/bin/sh\n" for name, n in USERS.items()))
    (root / "etc/group").write_text("".join(f"{name}:x:{n}:\n" for name, n in USERS.items()))
    return root


def load(tag: str, root: Path, settings: list[str], from_host: Iterable[Path] = ()) -> None:
    """Imports `root` as an image, with the files `from_host` at the paths that they have here."""
    listing = root.with_name("from-host")
    listing.write_text("".join(f"{path.relative_to('/')}\n" for path in from_host))
    pack = ["tar", "-c", "--owner=0", "--group=0", "-C", str(root), ".", "-C", "/", "-T", str(listing)]
    changes = [f"--change={setting}" for setting in settings]
    with subprocess.Popen(pack, stdout=subprocess.PIPE) as tar:
        load = subprocess.run(
            ["docker", "import", *changes, "-", tag], stdin=tar.stdout, capture_output=True, check=False
        )
    require(tar.returncode == load.returncode == 0, f"cannot import {tag}: {load.stderr.decode()}")


def runtime(work: Path, tag: str) -> None:
    load(tag, unpack(work, []), [f"ENV PATH={SYSTEM_PATH}"])


def haproxy(work: Path, tag: str) -> None:
    command = json.dumps(["haproxy", "-W", "-db", "-f", "/usr/local/etc/haproxy/haproxy.cfg"])
    load(tag, unpack(work, ["haproxy"]), [f"ENV PATH={SYSTEM_PATH}", f"CMD {command}"])


def postgres(work: Path, tag: str) -> None:
    root = unpack(work, ["postgresql", "openssl", "util-linux"])
    (programs,) = root.glob("usr/lib/postgresql/*/bin")
    shutil.copy(ROOT / "tests/compose/postgres-entrypoint", root / "entrypoint")
    settings = [
        f"ENV PATH=/{programs.relative_to(root)}:{SYSTEM_PATH} PGDATA=/var/lib/postgresql/data",
        'ENTRYPOINT ["bash", "/entrypoint"]',
        'CMD ["postgres"]',
    ]
    load(tag, root, settings)


def dev_build() -> tuple[Path, set[Path]]:
    """Builds in the dev profile. Returns the target folder, and the sources and artifacts that took part."""
    output = text("cargo", "build", "--locked", "--bin", "triveil", "--message-format=json", timeout=3600)
    messages = [json.loads(line) for line in output.splitlines()]
    (program,) = (Path(message["executable"]) for message in messages if message.get("executable"))
    debug = program.parent
    files = {debug / ".fingerprint"}
    # Cargo names the program by its link, and looks for it under its hashed name.
    files.update(path for path in debug.glob("deps/triveil-*") if path.samefile(program))
    for message in messages:
        if message["reason"] == "build-script-executed":
            files.add(Path(message["out_dir"]).parent)
        elif message["reason"] == "compiler-artifact":
            if message["package_id"].startswith("registry+"):
                files.add(Path(message["manifest_path"]).parent)
            for path in map(Path, message["filenames"]):
                files.add(path.parent if path.parent.parent == debug / "build" else path)
    return debug.parent, files


def rust(work: Path, tag: str) -> None:
    """A builder that is offline, and in which cargo finds the dependencies already compiled.

    Cargo's fingerprints hold absolute paths, so everything keeps the path that it has here.
    """
    require(shutil.which("cargo"), "the builder's stand-in needs cargo: install Rust with rustup")
    target, files = dev_build()
    toolchain = Path(text("rustc", "--print", "sysroot"))
    home = Path(os.environ.get("CARGO_HOME", Path.home() / ".cargo"))
    files |= {toolchain / "bin/cargo", toolchain / "bin/rustc", toolchain / "lib"}
    files |= {home / "registry/index", home / "registry/cache", *home.glob("config.toml")}

    root = unpack(work, ["gcc", "libc6-dev", "ca-certificates"])
    (root / "usr/bin/cc").symlink_to("gcc")
    authorities = sorted(root.glob("usr/share/ca-certificates/mozilla/*.crt"))
    (root / "etc/ssl/certs/ca-certificates.crt").write_bytes(b"".join(map(Path.read_bytes, authorities)))
    variables = {
        "PATH": f"{toolchain}/bin:{SYSTEM_PATH}",
        "CARGO_HOME": str(home),
        "CARGO_TARGET_DIR": str(target),
        "CARGO_NET_OFFLINE": "true",
        # These change the fingerprints too.
        **{name: value for name, value in os.environ.items() if name.startswith(BUILD_VARIABLES)},
    }
    load(tag, root, [f"ENV {name}={json.dumps(value)}" for name, value in variables.items()], sorted(files))
