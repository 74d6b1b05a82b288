"""Every entry of docs/test-vectors.json."""

import json
from fractions import Fraction
from pathlib import Path

import pytest
from google.protobuf.json_format import ParseDict

import arr
import rounds
from roster import Roster, key_of
from terms import check
from transport import survey_pb
from wire import StopError, decode_set, encode_set, low_bits

VECTORS = json.loads((Path(__file__).parents[3] / "docs/test-vectors.json").read_text())


def each(kind):
    return pytest.mark.parametrize("entry", VECTORS[kind])


def terms_of(entry, **changes):
    terms = survey_pb.Terms(id="s", relation=1, salt=bytes(16), max_users=entry["users"])
    return ParseDict(entry["terms"] | changes, terms)


def test_no_kind_of_vector_is_left_out():
    assert set(VECTORS) == {"sets", "rates", "keys", "rosters", "counts"}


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
    roster = Roster(bytes.fromhex(entry["bytes"]), users, bytes.fromhex(entry["digest"]))
    assert [roster.find(bytes.fromhex(key)) for key in entry["keys"]] == list(range(users))
    assert all(roster.find(bytes.fromhex(key)) is None for key in entry["strangers"])


@each("counts")
def test_counts(entry, monkeypatch):
    scales = []
    monkeypatch.setattr(rounds, "laplace", lambda scale: scales.append(scale) or 0)
    monkeypatch.setattr(arr, "draw_bound", lambda _, lower: (entry["bound"], lower))
    plan = check(terms_of(entry), Fraction(1))
    user = rounds.User(plan, entry["users"], entry["index"], frozenset(entry["friends"]))
    row, message = bytes.fromhex(entry["own_row"]), bytes.fromhex(entry["message"])
    assert user.draw_report(entry["bound"], row, message)["value"] == entry["tally"]
    assert scales[-1] == entry["sensitivity"] / plan.count
