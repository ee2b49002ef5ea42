"""Random networks of masses, springs and dashpots, with their eigenvalues from mpmath."""

from fractions import Fraction
from typing import NamedTuple

import mpmath
import numpy as np
import scipy.linalg as la

SUPPORTS = ("none", "spring", "unit", "empty", "penalty", "multiplier")
SUPPORTS += ("penalty in both", "multiplier in both", "tie in both")


class Network(NamedTuple):
    """The matrices as they are exported, and those of the structure that they stand for."""

    exported: np.ndarray
    meant: np.ndarray


def springs(n, *elements):
    """The matrix of (i, j, value) elements, where j = None is the ground."""
    directions = [np.eye(n)[i] - (0 if j is None else np.eye(n)[j]) for i, j, _ in elements]
    return sum(value * np.outer(b, b) for b, (*_, value) in zip(directions, elements, strict=True))


def network(seed, support):
    """A connected network with some of: massless nodes, a stiff link, a negative term."""
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 8)
    M, D, K = matrices = np.zeros((3, n, n))
    mass, rate = 10 ** rng.uniform(-2, 4), 10 ** rng.uniform(1, 3)

    def add(A, size, i, j=None):
        b = np.eye(n)[i] - (0 if j is None else np.eye(n)[j])
        A += size * 10 ** rng.uniform(-0.7, 0.7) * np.outer(b, b)

    def anywhere():
        i, j = rng.choice(n, 2, replace=False)
        return (i, j) if rng.random() < 0.6 else (i,)

    damped, massless = rng.random() < 0.7, rng.choice([0, 0.4])
    for i in range(n):
        if i == n - 1 or rng.random() >= massless:
            add(M, mass, i)
        if i and damped and rng.random() < 0.15:
            add(D, mass * rate, i, rng.integers(i))
        elif i:
            add(K, mass * rate**2, i, rng.integers(i))
    for _ in range(damped * rng.integers(3)):
        add(D, mass * rate * 10 ** rng.uniform(-3, 0.5), *anywhere())
    if rng.random() < 0.3 and support != "tie in both":  # Its penalty would leave M no digits.
        add(K, mass * rate**2 * 10 ** rng.uniform(3, 10), *anywhere())
    if rng.random() < 0.3:
        add(*((D, -0.1 * mass * rate) if damped else (K, -mass * rate**2)), *anywhere())
    if damped and rng.random() < 0.4:
        D += rng.choice([0, 0.02]) * rate * M + rng.choice([0, 0.01]) / rate * K
    if support in ("spring", "tie in both"):
        add(K, mass * rate**2, 0)
    return _supported(matrices, support, K.max() * 10 ** rng.uniform(5, 25))


def _supported(matrices, support, penalty):
    held, first = matrices[:, 1:, 1:], np.eye(len(matrices[0]))[0]
    both = np.array([support.endswith("both"), 0, 1])[:, None, None]
    if support in ("unit", "empty"):
        ones = (support == "unit") * np.array([1, 0, 1])
        return Network(np.stack(list(map(la.block_diag, ones, held))), held)
    if support.startswith("penalty"):
        exported = matrices + both * max(penalty, 1e9) * np.outer(first, first)
        return Network(exported, held if both[0] else exported)
    if support.startswith("multiplier"):
        border = np.pad(np.outer(first, [1]), ((0, 1), (len(first), 0)))
        exported = np.pad(matrices, ((0, 0), (0, 1), (0, 1))) + both * (border + border.T)
        return Network(exported, held)
    if support == "tie in both":
        tie, joined = (
            first - np.roll(first, 1),
            np.eye(len(first))[:, 1:] + np.outer(first, first[:-1]),
        )
        size = max(1e4 * matrices[2].max(), 1e7)
        return Network(matrices + both * size * np.outer(tie, tie), joined.T @ matrices @ joined)
    return Network(matrices, matrices)


def exact_roots(matrices):
    """All finite eigenvalues by rising size, or None if the determinant is always zero."""
    M, D, K = np.vectorize(Fraction)(matrices)
    degree = 2 * len(M)
    # Newton's divided differences give the polynomial exactly from its values at 0, 1, 2, …
    table = [_determinant(z * z * M + z * D + K) for z in range(degree + 1)]
    for order in range(1, degree + 1):
        table[order:] = [
            (b - a) / order for a, b in zip(table[order - 1 :], table[order:], strict=False)
        ]
    polynomial = np.array([table[-1]])
    for z in reversed(range(degree)):
        polynomial = np.convolve(polynomial, np.array([1, -z], object))
        polynomial[-1] += table[z]
    polynomial = np.trim_zeros(polynomial, "f")
    if not len(polynomial):
        return None
    nonzero = np.trim_zeros(polynomial, "b")
    with mpmath.workdps(30):
        rising = [mpmath.mpf(c.numerator) / c.denominator for c in nonzero[::-1]]
        guesses = np.roots(np.array(nonzero / nonzero[0], float)) + 1e-30
        guesses = [
            z * (1 + 1e-9j * (i + 1)) for i, z in enumerate(guesses.astype(complex).tolist())
        ]
        roots = mpmath.polyroots(rising, 2000, False, 600, roots_init=guesses, asc=True)
    roots = np.array([0] * (len(polynomial) - len(nonzero)) + list(roots), complex)
    return roots[np.argsort(abs(roots))]


def _determinant(A):
    A, product = A.copy(), Fraction(1)
    for i in range(len(A)):
        rows = i + np.flatnonzero(A[i:, i])
        if not len(rows):
            return Fraction(0)
        A[[i, rows[0]]] = A[[rows[0], i]]
        product *= A[i, i] * (1 if rows[0] == i else -1)
        A[i + 1 :] -= np.outer(A[i + 1 :, i] / A[i, i], A[i])
    return product
