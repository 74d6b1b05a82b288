"""The sign sketch. `lower` is always her lower friends, in rising order."""

import math
import secrets
from collections import Counter
from collections.abc import Callable
from fractions import Fraction

from noise import bernoulli, laplace
from terms import DOUBLE, STEPS, Plan
from wire import Reader

_PARTS = 1024  # W: the largest weight.
_LOW32, _LOW64 = 2**32 - 1, 2**64 - 1


def _mix64(x: int) -> int:
    x = (x + 0x9E3779B97F4A7C15) & _LOW64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & _LOW64
    x = (x ^ x >> 27) * 0x94D049BB133111EB & _LOW64
    return x ^ x >> 31


def _mix32(x: int) -> int:
    x = (x ^ x >> 16) * 0x85EBCA6B & _LOW32
    x = (x ^ x >> 13) * 0xC2B2AE35 & _LOW32
    return x ^ x >> 16


def bucket_and_sign(seed: int, owner: int, friend: int, buckets: int) -> tuple[int, int]:
    h = _mix32(_mix32(friend ^ _mix64(seed) & _LOW32) ^ _mix64(seed + owner) >> 32)
    return h * buckets >> 32, 1 if h & 1 else -1


def _buckets(plan: Plan, bound: int) -> int:
    return math.ceil(Fraction(plan.terms.bits_per_friend_256ths * bound, 256))


def _gain(rho: float, load: float) -> float:
    """g: the mean of a true edge's unweighted term, in a row with this load."""
    total = 0.0
    for others in range(64):
        sums = ((math.comb(others, up), 1 + 2 * up - others) for up in range(others + 1))
        mean = sum(ways * math.copysign(1 - rho ** abs(s), s) for ways, s in sums) / 2**others
        total += math.exp(-load) * load**others / math.factorial(others) * mean
    return total


def part_of(plan: Plan) -> int:
    """u: the steps in one part of a weight."""
    return math.ceil(STEPS / _PARTS / _gain(plan.rho, 1 / plan.bits_per_friend))


def weight_of(plan: Plan, part: int, load: float) -> int:
    return min(math.floor(STEPS / part / _gain(plan.rho, load) + 0.5), _PARTS)


def bucket_sums(seed: int, index: int, lower: list[int], buckets: int) -> Counter[int]:
    sums = Counter[int]()
    for friend in lower:
        bucket, sign = bucket_and_sign(seed, index, friend, buckets)
        sums[bucket] += sign
    return sums


def draw_row(plan: Plan, index: int, lower: list[int]) -> tuple[int, bytes]:
    """Returns her bound and her row, spending the budgets of both."""
    bound = max(len(lower) + laplace(1 / plan.degree), 0) + plan.alpha
    buckets, rho = _buckets(plan, bound), Fraction(plan.rho)
    bits = secrets.randbits(buckets) | 1 << buckets
    for bucket, total in bucket_sums(plan.terms.seed, index, lower, buckets).items():
        if not all(bernoulli(rho) for _ in range(abs(total))):
            bits = bits & ~(1 << bucket) | (total > 0) << bucket
    return bound, bits.to_bytes(buckets // 8 + 1, "little")


def read_rows(plan: Plan, index: int, message: Reader) -> list[bytes]:
    longest = _buckets(plan, index + plan.alpha + 50 // plan.degree) // 8 + 1
    lengths = [message.length(longest) for _ in range(index)]
    rows = [message.take(length) for length in lengths]
    message.finish()
    return rows


def walk(
    plan: Plan,
    rows: list[bytes],
    lower: list[int],
    weigh: Callable[[int, int], int],
    capacity: int | None,
) -> int:
    """The signed sum of her pairs' terms, in parts. `weigh` takes a row's index and buckets."""
    used, total = Counter[tuple[int, int]](), 0
    for place, k in enumerate(lower):
        row = rows[k]
        buckets = 8 * (len(row) - 1) + row[-1].bit_length() - 1 if row and row[-1] else 0
        if not buckets:
            continue
        weight = weigh(k, buckets)
        for j in lower[:place]:
            bucket, sign = bucket_and_sign(plan.terms.seed, k, j, buckets)
            sign *= 1 if row[bucket // 8] >> bucket % 8 & 1 else -1
            term = weight
            if capacity is not None:
                term = min(weight, capacity - used[j, sign], capacity - used[k, sign])
                used.update({(j, sign): term, (k, sign): term})
            total += sign * term
    return total


def count(plan: Plan, index: int, lower: list[int], bound: int, message: Reader) -> tuple[int, int]:
    """Returns the tally and its sensitivity. Only the framing can raise, whatever her list."""
    rows, part = read_rows(plan, index, message), part_of(plan)

    def weigh(_: int, buckets: int) -> int:
        friends = max(buckets / plan.bits_per_friend - plan.alpha - 1, 0)
        return weight_of(plan, part, friends / buckets)

    if plan.terms.clipping == DOUBLE:
        capacity = math.ceil(Fraction(bound * (_PARTS * part + STEPS), 2 * part))
        return part * walk(plan, rows, lower, weigh, capacity), part * capacity
    total, most = part * walk(plan, rows, lower, weigh, None), STEPS * math.comb(bound, 2)
    tally = max(-most, min(total, most)) * bound // max(len(lower), bound)
    return tally, bound * (_PARTS * part + STEPS // 2) + 1
