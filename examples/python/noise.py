"""Exact random draws: integer arithmetic on the system's cryptographic generator."""

import secrets
from fractions import Fraction


def bernoulli(chance: Fraction) -> bool:
    return secrets.randbelow(chance.denominator) < chance.numerator


def _bernoulli_exp(x: Fraction) -> bool:
    """True with probability e^-x, for x from 0 to 1."""
    k = 1
    while bernoulli(x / k):
        k += 1
    return k % 2 == 1


def laplace(scale: Fraction) -> int:
    """Draws x in proportion to e^(-|x|/scale): Canonne, Kamath and Steinke, 2020, Algorithm 2."""
    while True:
        part, whole = secrets.randbelow(scale.numerator), 0
        if not _bernoulli_exp(Fraction(part, scale.numerator)):
            continue
        while _bernoulli_exp(Fraction(1)):
            whole += 1
        size = (part + whole * scale.numerator) // scale.denominator
        negative = secrets.randbits(1)
        if size or not negative:  # Or else zero would come up twice as often as it should.
            return -size if negative else size
