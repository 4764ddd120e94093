"""The vector-valued TCE, against enumeration of every event."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import nnls

import tailforge as tf
from cases import FAMILIES, PUBLISHED, close

CONES = {
    "orthant": tf.Cone.orthant(2),
    "costs": tf.Cone.transaction_costs([[0, 0.5], [0.25, 0]]),
    "free": tf.Cone.transaction_costs(np.zeros((2, 2))),
    "one way": tf.Cone.from_generators([[1, 0], [0, 1], [1, -1]]),
    "three markets": tf.Cone.transaction_costs([[0, 0.1, 0.5], [0.2, 0, 0.1], [0.5, 0.5, 0]]),
}


def enumerated(rows, masses, cone, share, strict):
    """Use the generators, not the normals, to decide what is worse."""
    worse = np.array([[nnls(cone.generators.T, b - a)[1] < 1e-9 for b in rows] for a in rows])
    means = []
    for chosen in map(np.array, product([False, True], repeat=len(rows))):
        mass = sum(masses[chosen])
        if (mass > share if strict else mass >= share) and not worse[np.ix_(chosen, ~chosen)].any():
            means.append(np.average(rows[chosen], axis=0, weights=masses[chosen].astype(float)))
    return (np.array(means) @ cone.normals.T).max(axis=0)


@pytest.mark.parametrize("cone", CONES.values(), ids=CONES)
@pytest.mark.parametrize("kind", ["equal", "counts", "arbitrary"])
def test_against_enumeration(cone, kind):
    random = np.random.default_rng(len(kind))
    for trial in range(24):
        rows = random.integers(-2 - trial // 8, 3, (8, cone.normals.shape[1])).astype(float)
        weights = {
            "equal": np.ones(8, int),
            "counts": random.multinomial(20, np.ones(8) / 8),
            "arbitrary": random.integers(1, 10**12, 8),
        }[kind]
        masses = np.array([Fraction(int(w), int(weights.sum())) for w in weights])
        level, strict = random.choice(["0.25", "0.5", "0.7", "0.75", "0.9"]), trial % 2 == 1
        law = tf.Scenarios(rows, None if kind == "equal" else masses.astype(float))
        found = tf.vector_tce(law, float(level), cone, variant="upper" if strict else "lower")
        assert found.bounds == close(
            enumerated(rows, masses, cone, 1 - Fraction(level), strict), 1e-12, abs=1e-12
        )


@pytest.mark.parametrize(
    "case", PUBLISHED["bentahar"]["orthant"], ids=lambda case: str(case["level"])
)
def test_the_papers_example(case):
    assert tf.example("two-markets").values.tolist() == PUBLISHED["bentahar"]["losses"]
    found = tf.vector_tce(tf.example("two-markets"), case["level"])
    assert found.vertices == close([case["corner"]])
    assert found.cheapest([1, 3]) == close(case["corner"])
    assert found.contains([case["corner"], np.add(case["corner"], [-1e-6, 9])]).tolist() == [
        True,
        False,
    ]


def test_a_continuous_law_gives_scalar_shortfalls_and_the_grid_approaches_them():
    law, cone = FAMILIES["gh"]().marginal([0, 1]), CONES["costs"]
    found = tf.vector_tce(law, 0.9, cone)
    assert found.bounds == close(
        [law.total(normal).expected_shortfall(0.9) for normal in cone.normals]
    )
    coarse, fine = (
        tf.vector_tce(tf.discretize(law, cells, 24, samples=20_000, rng=0), 0.9, cone).bounds
        for cells in (24, 96)
    )
    assert (coarse > fine).all()
    assert fine == close(found.bounds + 0.25, abs=0.15)  # rounding up adds half a cell


def test_normals_and_vertices_match_brute_force():
    random = np.random.default_rng(5)
    cone = tf.Cone.transaction_costs(random.uniform(0.1, 0.2, (3, 3)) * (1 - np.eye(3)))
    rays = (sign * np.cross(a, b) for a, b in combinations(cone.generators, 2) for sign in (1, -1))
    rays = [ray / ray.sum() for ray in rays if ray.any() and (cone.generators @ ray > -1e-12).all()]
    assert np.unique(np.round(rays, 10), axis=0) == close(np.unique(cone.normals.round(10), axis=0))

    found = tf.vector_tce(FAMILIES["scenarios"](), 0.9, cone)
    faces = (list(three) for three in combinations(range(len(found.bounds)), 3))
    corners = [
        np.linalg.solve(found.normals[f], found.bounds[f])
        for f in faces
        if abs(np.linalg.det(found.normals[f])) > 1e-9
    ]
    corners = np.unique(
        np.round([corner for corner in corners if found.contains(corner)], 8), axis=0
    )
    assert found.vertices == close(corners, abs=1e-8)
    prices = cone.normals.mean(axis=0)
    assert found.cheapest(prices) @ prices == close((corners @ prices).min(), 1e-7)
    assert tf.vector_tce(tf.example("two-markets"), 0.8, CONES["free"]).vertices.shape == (0, 2)


def test_limits_and_refusals():
    random = np.random.default_rng(0)
    rows = random.normal(size=(3000, 2))
    assert tf.vector_tce(tf.Scenarios(rows), 0.99).bounds == close(
        np.sort(rows, axis=0)[-30:].mean(axis=0)
    )
    with pytest.raises(tf.InputError, match="limit is 2000"):
        tf.vector_tce(tf.Scenarios(rows, random.dirichlet(np.ones(3000))), 0.9)
    with pytest.raises(tf.InputError, match="unbounded"):
        tf.vector_tce(tf.example("two-markets"), 0.8, CONES["costs"]).cheapest([1, 10])
    with pytest.raises(tf.InputError, match="orthant"):
        tf.Cone.from_generators([[1, 1], [1, 0]])
    with pytest.raises(tf.InputError, match="whole space"):
        tf.Cone.from_generators([[1, 0], [0, 1], [-1, -1]])
    with pytest.raises(tf.InputError, match="2 dimensions"):
        tf.vector_tce(tf.example("two-markets"), 0.8, tf.Cone.orthant(3))


@pytest.mark.parametrize("level", [0.35, 0.6, 0.85])
def test_theorem_3_1_and_the_events_that_bind(level):
    """With distinct, equally likely outcomes the WCE is the TCE. Otherwise it asks no less."""
    random = np.random.default_rng(3)
    values = random.normal(size=(9, 2))
    subsets = [np.flatnonzero(bits) for bits in np.ndindex(*[2] * 9)]
    for chances in np.full(9, 1 / 9), np.append(0, random.dirichlet(np.ones(8))):
        law = tf.Scenarios(values, chances)
        wce, tce = tf.vector_wce(law, level), tf.vector_tce(law, level)
        large = [rows for rows in subsets if chances[rows].sum() >= 1 - level]
        means = [np.average(values[rows], axis=0, weights=chances[rows]) for rows in large]
        assert wce.bounds == pytest.approx(np.max(means, axis=0), rel=1e-13)
        assert (wce.bounds >= tce.bounds - 1e-14).all()
        if not np.ptp(chances):
            assert tce.bounds == pytest.approx(wce.bounds, rel=1e-13)
        for found in wce, tce:
            for normal, bound, rows in zip(found.normals, found.bounds, found.binding):
                assert chances[rows].sum() >= 1 - level
                assert np.average(values[rows] @ normal, weights=chances[rows]) == pytest.approx(
                    bound
                )


def test_the_limit_of_the_wce():
    law = tf.Scenarios(np.arange(46.0).reshape(23, 2), np.arange(1, 24) / 276)
    with pytest.raises(tf.InputError, match="limit is 22"):
        tf.vector_wce(law, 0.9)
