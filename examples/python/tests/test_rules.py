"""The rules that keep a user private, without a server."""

import math
import secrets
from collections import Counter
from fractions import Fraction
from random import Random

import pytest
from test_vectors import VECTORS, each, terms_of, user_of

import arr
import ranked
import sketch
from journal import Journal
from noise import laplace
from terms import check
from transport import open_channel
from wire import StopError, decode_set, low_bits

SKETCH, FULL = VECTORS["counts"][0], VECTORS["counts"][3]
RANKED = SKETCH | {"terms": SKETCH["terms"] | {"mechanism": "MECHANISM_RANKED"}}


@pytest.fixture(autouse=True)
def seeded(monkeypatch):
    generator = Random(1)
    monkeypatch.setattr(secrets, "randbelow", generator.randrange)
    monkeypatch.setattr(secrets, "randbits", generator.getrandbits)


def assert_rate(hits, draws, chance):
    """Within four standard deviations."""
    assert abs(hits - draws * chance) < 4 * math.sqrt(draws * chance * (1 - chance))


def test_noise_is_discrete_laplace():
    seen, ratio = Counter(laplace(Fraction(5, 3)) for _ in range(20_000)), math.exp(-3 / 5)
    for x in range(-5, 6):
        assert_rate(seen[x], 20_000, (1 - ratio) / (1 + ratio) * ratio ** abs(x))


def test_an_arr_row_holds_friends_and_strangers_at_their_rates():
    plan = check(terms_of(FULL), Fraction(1))
    row = arr.draw_row(plan, 40_000, list(range(0, 40_000, 2)))
    seen = Counter(j % 2 for j in decode_set(row, low_bits(0.25 * plan.rho), 40_000))
    assert_rate(seen[0], 20_000, 0.25)
    assert_rate(seen[1], 20_000, 0.25 * math.exp(-0.45))


@pytest.mark.parametrize(
    ("entry", "epsilon"),
    [
        (SKETCH, 0.4),
        (RANKED | {"classes": [0] * 40}, 0.57646875),
        (RANKED | {"classes": [0] * 37 + [31] * 3}, 0.49225),
    ],
)
def test_a_sketch_bit_lies_at_its_rate(entry, epsilon):
    user, lies = user_of(entry, [3]), 0
    for _ in range(5_000):
        bound, row = user.draw_row()
        bucket, sign = sketch.bucket_and_sign(user.plan.terms.seed, user.index, 3, bound)
        lies += (int.from_bytes(row, "little") >> bucket & 1) != (sign > 0)
    assert_rate(lies, 5_000, math.exp(-epsilon) / 2)


def test_a_bit_can_still_be_a_coin_when_its_chance_is_too_small_for_a_float(monkeypatch):
    plan = check(terms_of(SKETCH, epsilon_millionths=10**8), Fraction(100))
    assert plan.rho**50 == 0
    monkeypatch.setattr(sketch, "laplace", lambda _: 0)
    monkeypatch.setattr(sketch, "bucket_and_sign", lambda *_: (0, 1))
    monkeypatch.setattr(secrets, "randbits", lambda _: 0)
    assert sketch.draw_row(plan, 50, list(range(50)))[1][0] == 1
    monkeypatch.setattr(secrets, "randbelow", lambda _: 0)
    assert sketch.draw_row(plan, 50, list(range(50)))[1][0] == 0


def test_a_keep_rate_within_the_margin_is_lowered():
    most = 1 / (1 + Fraction(check(terms_of(FULL), Fraction(1)).rho))
    assert check(terms_of(FULL, keep_rate=most * (1 + 5e-13)), Fraction(1)).keep == most


@pytest.mark.parametrize("clustering", [False, True])
def test_every_class_spends_exactly_the_surveys_epsilon(clustering, monkeypatch):
    plan = check(terms_of(RANKED, epsilon_millionths=999_983, clustering=clustering), Fraction(1))
    monkeypatch.setattr(ranked, "laplace", lambda scale: scale)
    enrolment = 1 / ranked.draw_degree(plan, 0)
    assert enrolment == plan.triangles / 50
    for own in (ranked.plan_of(plan, number) for number in range(32)):
        assert own.stars + enrolment + own.degree + own.row + own.count == Fraction("0.999983")
        assert (own.row * 10**10).denominator == 1


@pytest.mark.parametrize(
    ("entry", "changes"),
    [
        (FULL, {"clipping": "CLIPPING_PUBLISHED"}),
        (FULL, {"clipping": "CLIPPING_MAX_DEGREE"}),
        (FULL, {"epsilon_millionths": 1_000_001}),
        (FULL, {"epsilon_millionths": 9_999}),
        (FULL, {"keep_rate": 0.62}),
        (FULL, {"keep_rate": "NaN"}),
        (FULL, {"beta": 1}),
        (FULL, {"id": "../s"}),
        (FULL, {"mechanism": "MECHANISM_ONE_ROUND", "clustering": True}),
        (FULL, {"required_features": ["new"]}),
        (RANKED, {"clipping": "CLIPPING_EDGE"}),
        (RANKED, {"bits_per_friend_256ths": 16_385}),
        (SKETCH, {"alpha": 0}),
        (SKETCH, {"bits_per_friend_256ths": 15}),
        (SKETCH, {"clipping": "CLIPPING_MAX_DEGREE", "max_degree": 5}),
    ],
)
def test_bad_terms_are_refused(entry, changes):
    with pytest.raises(StopError):
        check(terms_of(entry, **changes), Fraction(1))


@each("counts", "ranked_counts")
def test_whether_a_damaged_message_stops_her_does_not_depend_on_her_friends(entry):
    row = bytes.fromhex(entry["own_row"])

    def stops(friends, message):
        try:
            user_of(entry, friends).draw_report(entry["bound"], row, message)
        except StopError:
            return True
        return False

    whole, outcomes = bytes.fromhex(entry["message"]), set()
    for at in range(0, len(whole), len(whole) // 15):
        message = whole[:at] + b"\0" + whole[at + 1 :]
        outcomes.add((stops([], message), stops(range(entry["users"]), message)))
    assert outcomes == {(False, False), (True, True)}


def test_a_journal_keeps_the_first_value_and_has_one_holder(tmp_path):
    journal = Journal(tmp_path, "s")
    assert journal.once("row", lambda: b"1") == journal.once("row", lambda: b"2") == b"1"
    with pytest.raises(StopError):
        journal.pin("row", b"2")
    with pytest.raises(StopError):
        Journal(tmp_path, "s")


def test_cleartext_is_refused_beyond_loopback(monkeypatch):
    monkeypatch.delattr("grpc.insecure_channel")
    with pytest.raises(StopError):
        open_channel("http://survey.example:7350", None)
