"""What a user draws in each round. These are the only values that depend on her friends."""

from dataclasses import dataclass

import arr
import sketch
from noise import laplace
from terms import SKETCH, Plan
from wire import Reader


@dataclass(frozen=True, repr=False)
class User:
    plan: Plan
    users: int
    index: int
    friends: frozenset[int]

    def draw_row(self) -> tuple[int, bytes]:
        """Returns the sketch's bound (0 for ARR) and her row."""
        lower = sorted(friend for friend in self.friends if friend < self.index)
        if self.plan.terms.mechanism == SKETCH:
            return sketch.draw_row(self.plan, self.index, lower)
        return 0, arr.draw_row(self.plan, self.index, lower)

    def draw_report(self, bound: int, row: bytes, message: bytes) -> dict[str, int]:
        """Returns the fields of her report, given what `draw_row` returned."""
        plan, reader = self.plan, Reader(message)
        friends = self.friends - reader.absent(self.users) - {self.index}
        lower = sorted(friend for friend in friends if friend < self.index)
        if plan.terms.mechanism == SKETCH:
            tally, sensitivity = sketch.count(plan, self.index, lower, bound, reader)
        else:
            edges = list(arr.edges_among(plan, self.users, self.index, set(lower), row, reader))
            bound, kept = arr.draw_bound(plan, lower)
            tally, sensitivity = arr.count(plan, edges, set(kept), bound)
        degree = len(friends) + laplace(1 / plan.stars) if plan.stars else 0
        value = tally + laplace(sensitivity / plan.count)
        return {"value": value, "bound": bound, "degree": degree}
