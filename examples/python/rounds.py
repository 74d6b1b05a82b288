"""What a user draws in each round. These are the only values that depend on her friends."""

from collections.abc import Sequence
from dataclasses import dataclass

import arr
import ranked
import sketch
from noise import laplace
from terms import RANKED, SKETCH, Plan
from wire import Reader


@dataclass(frozen=True, repr=False)
class User:
    plan: Plan
    users: int
    index: int
    friends: frozenset[int]
    classes: Sequence[int]  # For `ranked`: the class at each index.

    def own_plan(self) -> Plan:
        if self.plan.terms.mechanism == RANKED:
            return ranked.plan_of(self.plan, self.classes[self.index])
        return self.plan

    def draw_row(self) -> tuple[int, bytes]:
        """Returns the sketch's bound (0 for ARR) and her row."""
        lower = sorted(friend for friend in self.friends if friend < self.index)
        if self.plan.terms.mechanism in (SKETCH, RANKED):
            return sketch.draw_row(self.own_plan(), self.index, lower)
        return 0, arr.draw_row(self.plan, self.index, lower)

    def draw_report(self, bound: int, row: bytes, message: bytes) -> dict[str, int]:
        """Returns the fields of her report, given what `draw_row` returned."""
        plan, reader = self.own_plan(), Reader(message)
        friends = self.friends - reader.absent(self.users) - {self.index}
        lower = sorted(friend for friend in friends if friend < self.index)
        if plan.terms.mechanism == SKETCH:
            tally, sensitivity = sketch.count(plan, self.index, lower, bound, reader)
        elif plan.terms.mechanism == RANKED:
            tally, sensitivity = ranked.count(plan, self.classes, self.index, lower, bound, reader)
        else:
            edges = list(arr.edges_among(plan, self.users, self.index, set(lower), row, reader))
            bound, kept = arr.draw_bound(plan, lower)
            tally, sensitivity = arr.count(plan, edges, set(kept), bound)
        degree = len(friends) + laplace(1 / plan.stars) if plan.stars else 0
        value = tally + laplace(sensitivity / plan.count)
        return {"value": value, "bound": bound, "degree": degree}
