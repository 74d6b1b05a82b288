"""Writes the inputs that the fuzz targets start from, into corpus/TARGET/."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile
from pathlib import Path

EDGES = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (1, 4), (4, 5), (2, 5)]
FRIENDS = {u: [a + b - u for a, b in EDGES if u in (a, b)] for u in range(6)}
KEY = "ab" * 32


def rice(members: list[int], low_bits: int) -> bytes:
    bits, length, after = 0, 0, 0
    for member in members:
        zeros, low = divmod(member - after, 1 << low_bits)
        bits |= (low << 1 | 1) << (length + zeros)
        length, after = length + zeros + 1 + low_bits, member + 1
    return bits.to_bytes((length + 7) // 8, "little")


def field(tag: int, value: bytes | int) -> bytes:
    """A protobuf field, short enough for one byte of length."""
    return bytes([tag << 3, value]) if isinstance(value, int) else bytes([tag << 3 | 2, len(value)]) + value


def edges(row: str, top: str = "", end: str = "") -> str:
    return top + "".join(row.format(n=n, u=u, v=v, flag=n % 2) + "\n" for n, (u, v) in enumerate(EDGES)) + end


def lists(row: str, mark: str, top: str = "", first: int = 0) -> str:
    return top + "".join(
        row.format(u=u, friends=mark.join(str(v + first) for v in friends)) + "\n" for u, friends in FRIENDS.items()
    )


def matrix(row: str, mark: str, top: str = "") -> str:
    return top + "".join(
        row.format(u=u, entries=mark.join(str(int(v in friends)) for v in FRIENDS)) + "\n"
        for u, friends in FRIENDS.items()
    )


def packed(data: bytes) -> list[bytes]:
    zipped, tarred = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readme.txt", "A graph")
        archive.writestr("graph.edges", data)
    with tarfile.open(fileobj=tarred, mode="w", format=tarfile.USTAR_FORMAT) as tar:
        member = tarfile.TarInfo("out.graph")
        member.size = len(data)
        tar.addfile(member, io.BytesIO(data))
    # One frame with one raw block.
    zstd = b"\x28\xb5\x2f\xfd\x00\x00" + (len(data) << 3 | 1).to_bytes(3, "little") + data
    compressed = [gzip.compress(data), bz2.compress(data), lzma.compress(data, preset=0), zstd]
    return [*compressed, zipped.getvalue(), tarred.getvalue()[:2048]]


def graph_files() -> list[bytes]:
    nodes = "".join(f"<node id='{u}'/>" for u in FRIENDS)
    texts = [
        edges("{u} {v}", "# Nodes: 6 Edges: 8\n"),
        edges("{u},{v}", "#nodes\n6\nnode,node\n"),
        edges("{n}0 {u} {v} {flag}", "% t i j weight\n"),
        edges('{n};"A{u}";"A{v}";0,5', "sep=;\nA title\nid;Source;Target;Weight\n", "9;NA;A1;1\n"),
        edges("2020-01-0{n},{u},N{u},{v},1990,2000", "date,user_id,name,friend_id,start,end\n"),
        edges("| {u} | {v} |", "| a | b |\n|---|---|\n", "(8 rows)\n"),
        edges("{u} -> {v};"),
        edges("('{u}', '{v}', {{}}),"),
        edges("(0, {u}) (0, {v}) {{}}"),
        edges("{u} {v}", lists("{u} Name", "") + "#\n"),
        edges("{u},{v}", lists("{u},Name", "", "nodedef>name,label\n") + "edgedef>a,b\n"),
        edges("1{u} 1{v} 1", "%%MatrixMarket matrix coordinate real symmetric\n% 15 15 8\n"),
        edges("1{u} 1{v}", "*Vertices 15\n*Edges\n"),
        edges("edge [ source {u} target {v} ]", "graph [\n" + lists("node [ id {u} ]", ""), "]"),
        edges("<edge source='{u}' target='{v}'/>", f"<graphml><graph>{nodes}", "</graph></graphml>"),
        edges("<edge source='{u}' target='{v}'/>", f"<gexf><graph><nodes>{nodes}</nodes><edges>", "</edges></graph></gexf>"),
        json.dumps({"nodes": [{"id": u} for u in FRIENDS], "links": [{"source": u, "target": v} for u, v in EDGES]}),
        lists("{u} {friends}", " "),
        lists("{u}\t[{friends}]", ", ", "user\tfriends\n"),
        lists("{u},{friends}", ",", "pupil,friend1,friend2,friend3,friend4\n"),
        lists("{friends}", " ", "6 8 0\n", first=1),
        "0 2\n1 {}\n2 {}\n1 1\n2 {}\n2 0\n",
        matrix("{entries}", " "),
        matrix("N{u},{entries}", ",", ",N0,N1,N2,N3,N5,N4\n"),
    ]
    files = [text.encode() for text in texts] + [texts[0].encode("utf-16")] + packed(texts[0].encode())
    return [b"\0\0" + file for file in files] + [b"\x0b\0a b c\nc d\n", b"\0\x01" + files[-8]]


def friend_lists() -> list[bytes]:
    follow = {"$type": "app.bsky.graph.follow", "subject": "did:plc:ann"}
    documents = [
        ["https://a.example/ann", "https://b.example/users/bob", None],
        [{"acct": "ann", "url": "https://a.example/@ann", "fqn": "ann@a.example"}],
        {"user": {"contacts": [{"account_id": "ann@a.example", "sharing": True, "receiving": True}]}},
        ["EVENT", "s", {"kind": 3, "pubkey": KEY, "created_at": 1, "tags": [["p", KEY], ["p", "x"]]}],
        {"subject": {"did": "did:plc:me"}, "follows": [{"did": "did:web:a.example"}], "cursor": ""},
        {"records": [{"value": follow}]},
    ]
    texts = [
        "# mine\n@Ann@café.example\n- Bob <bob@b.example:80>\n1. https://c.example/u/cy\n",
        'Account address,Languages\nann@a.example,"en, de"\nhttps://a.example/feed.xml,\n',
        "sep=;\nName;Address;Social\nAnn;a@mail.example;@ann@a.example\n",
        "Birds,ann@a.example\nChess,bob@b.example,withReplies=true\n",
        *map(json.dumps, documents),
    ]
    files = [text.encode() for text in texts] + [texts[0].encode("utf-16"), gzip.compress(texts[1].encode())]
    return [b"\0" + file for file in files]


def roster(users: int) -> bytes:
    """Keys of one repeated byte, the first two of which differ only at the end, and so are tied."""
    tied = [bytes(15) + b"\1", bytes(15) + b"\2"]
    shorts = [0, 0] + [rank << 21 for rank in range(2, users)]
    coded = rice([short + rank for rank, short in enumerate(shorts)], 20)
    return users.to_bytes(4, "little") + len(coded).to_bytes(4, "little") + coded + b"".join(tied)


ROW = field(1, bytes(32)) + field(2, b"\x05") + field(3, 9)
ENTRY = field(1, b"id") + field(2, b"a@b") + field(3, field(1, b"name")) + field(4, 99) + field(5, 99) + field(6, ROW)

SEEDS = {
    "codec": [bytes([bits, 40]) + rice([0, 3, 70, 900], bits) for bits in (0, 2, 9)],
    "message": [b"\x03\x64\x02\0" + b"\0\x01a\0\x02bc", b"\x03\x65\x02\0" + b"\0\x01\0\x02abc"],
    "roster": [bytes(8), roster(2), roster(9), roster(9) + b"\x21" * 7],
    "rows": [bytes([kind, 90, 3]) + row for kind in range(6) for row in (rice([1, 5, 40], 1), b"\0" + b"\x01\x15" * 20)],
    "journal": [b"triveil journal %d\n" % version + field(1, ENTRY) * version for version in (1, 2)],
    "friend_lists": friend_lists(),
    "graph_files": graph_files(),
    "vector_paths": [bytes([40, 9, shift]) + bytes(n * n % 251 for n in range(120)) for shift in (8, 255)],
}

if __name__ == "__main__":
    for target, seeds in SEEDS.items():
        folder = Path(__file__).parent / "corpus" / target
        folder.mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(seeds):
            (folder / f"seed-{number}").write_bytes(seed)
