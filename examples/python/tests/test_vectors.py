"""Every entry of docs/test-vectors.json."""

import json
from fractions import Fraction
from pathlib import Path

import pytest
from google.protobuf.json_format import ParseDict

import arr
import rounds
import sketch
from roster import Roster, key_of
from terms import check
from transport import survey_pb
from wire import StopError, decode_set, encode_set, low_bits

VECTORS = json.loads((Path(__file__).parents[3] / "docs/test-vectors.json").read_text())


def each(*kinds):
    return pytest.mark.parametrize("entry", [entry for kind in kinds for entry in VECTORS[kind]])


def terms_of(entry, **changes):
    terms = survey_pb.Terms(id="s", relation=1, salt=bytes(16), max_users=entry["users"])
    return ParseDict(entry["terms"] | changes, terms)


def user_of(entry, friends):
    plan = check(terms_of(entry), Fraction(100))
    classes = entry.get("classes", [])
    return rounds.User(plan, entry["users"], entry["index"], frozenset(friends), classes)


def test_no_kind_of_vector_is_left_out():
    kinds = "sets rates keys rosters counts hashes sums ranked_rosters ranked_counts"
    assert {kind for kind, entries in VECTORS.items() if entries} == set(kinds.split())


@each("sets")
def test_sets(entry):
    data, k = bytes.fromhex(entry["bytes"]), entry["low_bits"]
    if entry["members"] is None:
        with pytest.raises(StopError):
            list(decode_set(data, k, entry["universe"]))
    else:
        assert list(decode_set(data, k, entry["universe"])) == entry["members"]
        assert encode_set(entry["members"], k) == data


@each("rates")
def test_rates(entry):
    assert low_bits(entry["rate"]) == entry["low_bits"]


@each("keys")
def test_keys(entry):
    assert key_of(bytes.fromhex(entry["salt"]), entry["handle"]).hex() == entry["key"]


@each("rosters")
def test_rosters(entry):
    users = len(entry["keys"])
    roster = Roster(bytes.fromhex(entry["bytes"]), users, bytes.fromhex(entry["digest"]), False)
    assert [roster.find(bytes.fromhex(key)) for key in entry["keys"]] == list(range(users))
    assert all(roster.find(bytes.fromhex(key)) is None for key in entry["strangers"])


@each("ranked_rosters")
def test_ranked_rosters(entry):
    users = len(entry["keys"])
    roster = Roster(bytes.fromhex(entry["bytes"]), users, bytes.fromhex(entry["digest"]), True)
    assert [roster.find(bytes.fromhex(key)) for key in entry["keys"]] == entry["indices"]
    assert [roster.classes[index] for index in entry["indices"]] == entry["classes"]


@each("hashes")
def test_hashes(entry):
    pair = int(entry["seed"]), entry["row"], entry["column"]
    assert sketch.bucket_and_sign(*pair, entry["buckets"]) == (entry["bucket"], entry["sign"])
    assert sketch.bucket_and_sign(*pair, 2**32)[0] == entry["hash"]  # Then the bucket is h itself.


@each("sums")
def test_sums(entry):
    sums = sketch.bucket_sums(int(entry["seed"]), entry["row"], entry["friends"], entry["buckets"])
    assert [sums[bucket] for bucket in range(entry["buckets"])] == entry["sums"]


@each("counts", "ranked_counts")
def test_counts(entry, monkeypatch):
    scales = []
    monkeypatch.setattr(rounds, "laplace", lambda scale: scales.append(scale) or 0)
    monkeypatch.setattr(arr, "draw_bound", lambda _, lower: (entry["bound"], lower))
    user = user_of(entry, entry["friends"])
    row, message = bytes.fromhex(entry["own_row"]), bytes.fromhex(entry["message"])
    assert user.draw_report(entry["bound"], row, message)["value"] == entry["tally"]
    assert scales[-1] == entry["sensitivity"] / user.own_plan().count
