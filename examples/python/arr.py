"""Asymmetric randomized response: `full`, `one-ns`, `two-ns` and `one-round`."""

import math
import secrets
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction

from noise import bernoulli, laplace
from terms import DOUBLE, FULL, MAX_DEGREE, ONE_NS, STEPS, TWO_NS, Plan
from wire import Reader, StopError, decode_set, encode_set, low_bits

Edge = tuple[int, int]  # (k, j) with j < k, so that edges sort in the order they are walked.


def draw_row(plan: Plan, index: int, lower: list[int]) -> bytes:
    friends, keep, false = set(lower), plan.keep, plan.keep * Fraction(plan.rho)
    members = (j for j in range(index) if bernoulli(keep if j in friends else false))
    return encode_set(members, low_bits(plan.keep * plan.rho))


def draw_bound(plan: Plan, lower: list[int]) -> tuple[int, list[int]]:
    """Returns her bound, and the lower friends that she keeps."""
    bound = plan.terms.max_degree
    if plan.terms.clipping != MAX_DEGREE:
        bound = max(len(lower) + laplace(1 / plan.degree) + plan.alpha, 0)
    return bound, secrets.SystemRandom().sample(lower, min(len(lower), bound))


def _pairs(x: int) -> int:
    return x * (x - 1) // 2


def edges_among(
    plan: Plan, users: int, index: int, lower: set[int], own_row: bytes, message: Reader
) -> Iterator[Edge]:
    """Yields the noisy edges within `lower`. Only the framing can raise, whatever her list."""
    keep, rate = float(plan.keep), plan.keep * plan.rho
    k = low_bits(rate)

    def size(universe: int, members: int) -> int:
        return (members * (k + 1) + (universe >> k) + 7) // 8

    def decode(frame: bytes, universe: int, edge_of: Callable[[int], Edge]) -> list[Edge]:
        with suppress(StopError):  # An error here would tell the server whose row she read.
            return list(filter(lower.issuperset, map(edge_of, decode_set(frame, k, universe))))
        return []

    longest = size(index, min(index, math.floor(index * keep + 10 * math.sqrt(index * keep) + 30)))
    if plan.terms.mechanism == FULL:
        span = next((2**e for e in range(16) if 2**e * rate * users >= 128), 2**16)
        frames = [message.frame(span * longest) for _ in range(0, index, span)]
        message.finish()

        def edge_in_block(member: int) -> Edge:
            owner = (1 + math.isqrt(1 + 8 * (first + member))) // 2
            return owner, first + member - _pairs(owner)

        for t in sorted({friend // span for friend in lower}):
            first, end = _pairs(t * span), _pairs(min((t + 1) * span, index))
            yield from decode(frames[t], end - first, edge_in_block)
        return

    own, whole_rows = list(decode_set(own_row, k, index)), plan.terms.mechanism == ONE_NS
    frames = [message.frame(longest if whole_rows else size(len(own), len(own))) for _ in own]
    message.finish()

    def edge_in_row(member: int) -> Edge:
        return owner, member if whole_rows else own[member]

    for t, owner in enumerate(own):
        if owner in lower:
            yield from decode(frames[t], owner if whole_rows else t, edge_in_row)


def _threshold(bound: int, rate: float, beta: float) -> int:
    """The least k >= 1 with P[Binomial(bound, rate) >= k] <= beta, and at most `bound`."""
    tail = 0.0
    for k in range(bound, 0, -1):
        ways = math.lgamma(bound + 1) - math.lgamma(k + 1) - math.lgamma(bound - k + 1)
        tail += math.exp(ways + k * math.log(rate) + (bound - k) * math.log1p(-rate))
        if tail > beta:
            return min(k + 1, bound)
    return min(1, bound)


def count(plan: Plan, edges: list[Edge], kept: set[int], bound: int) -> tuple[int, int]:
    """Returns the tally and its sensitivity."""
    terms, keep, cap = plan.terms, float(plan.keep), bound
    if terms.clipping == DOUBLE:
        cap = _threshold(bound, keep ** (1 + (terms.mechanism == TWO_NS)), terms.beta)
    used, total = Counter[int](), 0
    for edge in edges:
        if all(end in kept and used[end] < cap for end in edge):
            used.update(edge)
            total += 1
    sampling = keep ** {FULL: 1, ONE_NS: 2, TWO_NS: 3}[terms.mechanism]
    z = math.floor(sampling * plan.rho * 2**62)
    return total * STEPS - (z * _pairs(len(kept)) >> 46), max(cap * STEPS, z * bound >> 46) + 1
