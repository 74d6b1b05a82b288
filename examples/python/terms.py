"""Checks a survey's terms, and works out the budget from them."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from wire import require

STEPS = 1 << 16  # G: the steps that make a count of one.
HOME = 16  # What a home adds to a band, to make the number of a class.
FULL, ONE_NS, TWO_NS, SKETCH, ONE_ROUND, RANKED = range(1, 7)
DOUBLE, EDGE, MAX_DEGREE, PUBLISHED = range(1, 5)

# The percent of the triangles' budget for the degree, the row and the count.
_SPLITS = {
    **{(m, c): (10, 45, 45) for m in (FULL, ONE_NS, TWO_NS) for c in (DOUBLE, EDGE)},
    **{(m, MAX_DEGREE): (0, 50, 50) for m in (FULL, ONE_NS, TWO_NS)},
    **{(SKETCH, c): (20, 40, 40) for c in (DOUBLE, EDGE)},
    **{(ONE_ROUND, c): (0, 100, 0) for c in (DOUBLE, EDGE, MAX_DEGREE)},
    (RANKED, DOUBLE): (0, 0, 0),  # Her class decides: see `ranked.plan_of`.
}


@dataclass(frozen=True)
class Plan:
    """Checked terms, and the epsilon of each draw."""

    terms: Any
    stars: Fraction
    triangles: Fraction
    degree: Fraction
    row: Fraction
    count: Fraction
    alpha: int

    @property
    def rho(self) -> float:
        return math.exp(-self.row) * (1 + 1e-5)

    @property
    def keep(self) -> Fraction:
        """ARR's keep rate. The terms may round it up; she must not."""
        return min(Fraction(self.terms.keep_rate), 1 / (1 + Fraction(self.rho)))

    @property
    def bits_per_friend(self) -> float:
        return float(self.terms.bits_per_friend_256ths / 256)


def check(terms: Any, max_epsilon: Fraction) -> Plan:
    """Refuses terms that are out of range, not private, or dearer than `max_epsilon`."""
    require(terms.clipping != PUBLISHED, "published clipping is not private")
    require(not terms.required_features, "the survey needs a feature that this client lacks")
    epsilon = Fraction(terms.epsilon_millionths, 10**6)
    sketch, one_round = terms.mechanism in (SKETCH, RANKED), terms.mechanism == ONE_ROUND
    in_range = {
        "id": re.fullmatch(r"[A-Za-z0-9_-]{1,64}", terms.id),
        "name": len(terms.name.encode()) <= 200 and not re.search("[\0-\x1f\x7f-\x9f]", terms.name),
        "relation": terms.relation in (1, 2),
        "salt": len(terms.salt) == 16,
        "mechanism or clipping": (terms.mechanism, terms.clipping) in _SPLITS,
        "epsilon": Fraction(1, 100) <= epsilon <= 100,
        "clustering": not (one_round and terms.clustering),
        "alpha": one_round or 1 <= terms.alpha <= 10**6,
        "beta": sketch or one_round or 0 < terms.beta < 1,
        "max_degree": one_round or terms.clipping != MAX_DEGREE or 1 <= terms.max_degree <= 2**24,
        "bits_per_friend_256ths": not sketch or 16 <= terms.bits_per_friend_256ths <= 16384,
        "max_users": 1 <= terms.max_users <= 2**24,
    }
    for field, holds in in_range.items():
        require(holds, f"the survey's {field} is out of range")
    require(epsilon <= max_epsilon, f"epsilon {float(epsilon):g} is above --max-epsilon")

    stars = epsilon / 10 if terms.clustering else Fraction(0)
    split = _SPLITS[terms.mechanism, terms.clipping]
    degree, row, count = ((epsilon - stars) * percent / 100 for percent in split)
    plan = Plan(terms, stars, epsilon - stars, degree, row, count, terms.alpha)
    rho, keep = plan.rho, terms.keep_rate
    keep_in_range = keep * rho >= 1e-9 and keep <= (1 + 1e-12) / (1 + rho)
    require(sketch or keep_in_range, "the survey's keep_rate is out of range")
    return plan
