"""Stand-ins for the public images, made from Debian's packages and a program that was built on this machine.

The packages are unpacked but not configured, which takes seconds and needs no root. What their
scripts would have set up is written here.
"""

import hashlib
import json
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from shell import ROOT, call, require, succeeds, text

BASE = ["base-files", "bash", "coreutils", "dash", "libc-bin", "libgcc-s1", "tar"]
# Pulled in only for the packages' own scripts, PostgreSQL's JIT and its cluster wrappers.
UNUSED = ("libllvm", "libz3", "locales_", "libc-l10n_", "perl", "libperl")
SYSTEM_PATH = "/usr/local/bin:/usr/sbin:/usr/bin"
USERS = {"root": 0, "haproxy": 99, "postgres": 999}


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


def load(tag: str, root: Path, settings: list[str]) -> None:
    """Imports `root` as an image."""
    pack = ["tar", "-c", "--owner=0", "--group=0", "-C", str(root), "."]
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
        f"ENV PATH=/{programs.relative_to(root)}:{SYSTEM_PATH} PGDATA=/var/lib/postgresql/18/docker",
        'ENTRYPOINT ["bash", "/entrypoint"]',
        'CMD ["postgres"]',
    ]
    load(tag, root, settings)


def program() -> Path:
    if "TRIVEIL_BIN" in os.environ:
        return Path(os.environ["TRIVEIL_BIN"]).resolve()
    output = text("cargo", "build", "--locked", "--bin", "triveil", "--message-format=json", timeout=3600)
    (path,) = filter(None, (json.loads(line).get("executable") for line in output.splitlines()))
    return Path(path)


def sources(built: Path) -> set[Path]:
    """The files that cargo needs to build the program, as paths from the repository's root."""
    packages = json.loads(text("cargo", "metadata", "--no-deps", "--format-version=1"))["packages"]
    files = {ROOT / "Cargo.lock", *ROOT.glob("proto/**/*.proto")}
    for package in packages:
        files.add(Path(package["manifest_path"]))
        # Cargo finds tests by itself, but insists on any other target that a manifest names.
        files.update(Path(it["src_path"]) for it in package["targets"] if it["kind"] != ["test"])
    # rustc lists what it read for each crate: the workspace's libraries, and the program.
    deps = built.parent / "deps"
    listings = [deps / f"{it.stem.removeprefix('lib')}.d" for it in deps.glob("libtriveil_*.rlib")]
    listings += [it.with_suffix(".d") for it in deps.glob("triveil-*") if it.samefile(built)]
    require(listings, f"{built} is not in the folder where cargo built it")
    for listing in listings:
        names = (line[:-1] for line in listing.read_text().splitlines() if line.endswith(":"))
        files.update((ROOT / name).resolve() for name in names if not name.startswith("/"))
    return {file.relative_to(ROOT) for file in files if file.is_file()}


def builder(work: Path, tag: str) -> None:
    """Stands in for the Rust image, without compiling everything a second time: see `prebuilt-cargo`."""
    require(shutil.which("cargo"), "the builder's stand-in needs cargo: install Rust with rustup")
    built = program()
    root = unpack(work, ["binutils", "ca-certificates"])
    authorities = sorted(root.glob("usr/share/ca-certificates/mozilla/*.crt"))
    (root / "etc/ssl/certs/ca-certificates.crt").write_bytes(b"".join(map(Path.read_bytes, authorities)))
    shutil.copy(ROOT / "tests/compose/prebuilt-cargo", root / "usr/bin/cargo")
    (root / "prebuilt").mkdir()
    shutil.copy(built, root / "prebuilt/triveil")
    sums = (
        f"{hashlib.sha256((ROOT / it).read_bytes()).hexdigest()}  {it}\n" for it in sorted(sources(built))
    )
    (root / "prebuilt/sources").write_text("".join(sums))
    load(tag, root, [f"ENV PATH={SYSTEM_PATH}"])
