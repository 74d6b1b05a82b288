"""`ranked`: the sign sketch, with a budget for each class. `classes` has the one at each index."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import sketch
from noise import laplace
from terms import HOME, STEPS, Plan
from wire import Reader

_ENROLMENT_SHARE = Fraction(1, 50)


def draw_degree(plan: Plan, friends: int) -> int:
    """Returns x, which she sends to enrol."""
    return friends + laplace(1 / (plan.triangles * _ENROLMENT_SHARE))


def plan_of(plan: Plan, number: int) -> Plan:
    """The budget and the margin of the class with this number."""
    t, alpha = Fraction(2 * (number % HOME) + 1, 32), plan.terms.alpha
    if number < HOME:
        degree, percent = plan.triangles / 5, 75 - 35 * t
    else:
        degree, percent = plan.triangles / 10, 85 - 30 * t
        alpha = math.ceil(Fraction(15 * alpha, 7))
    rest = plan.triangles * (1 - _ENROLMENT_SHARE) - degree
    row = Fraction(math.floor(rest * percent / 100 * 10**10), 10**10)
    return replace(plan, degree=degree, row=row, count=rest - row, alpha=alpha)


def count(
    plan: Plan, classes: Sequence[int], index: int, lower: list[int], bound: int, message: Reader
) -> tuple[int, int]:
    """Returns the tally and its sensitivity. Only the framing can raise, whatever her list."""
    plans, c = [plan_of(plan, number) for number in range(2 * HOME)], plan.bits_per_friend
    rows = sketch.read_rows(plans[HOME], index, message)
    part = max(map(sketch.part_of, plans))

    def weigh(k: int, buckets: int) -> int:
        owner, claimed = plans[classes[k]], buckets / c
        scale, is_shortest = float(1 / owner.degree), buckets <= math.ceil(c * owner.alpha)
        correction = 0.5 - scale if is_shortest else 2 * scale**2 / claimed
        friends = min(claimed - owner.alpha - 1 + correction, claimed)
        return sketch.weight_of(owner, part, max(friends / buckets, -1))

    own, first = plans[classes[index]], plans[classes[index] // HOME * HOME]
    largest = sketch.weight_of(own, part, 1 / c) + sketch.weight_of(first, part, 1 / c)
    room = 23 * (bound - own.alpha) + 20 * own.alpha
    capacity = math.ceil(Fraction(room * (largest * part + 2 * STEPS), 80 * part))
    return part * sketch.walk(plan, rows, lower, weigh, capacity), part * capacity
