"""The sparse form of kriging, against the dense formulas of a textbook."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, eigh
from scipy.sparse import csr_array
from threadpoolctl import threadpool_info, threadpool_limits

from manifold_interp._core.threads import one_blas_thread
from manifold_interp.estimators.kriging._spde._cholesky import Cholesky, Pattern
from manifold_interp.estimators.kriging._spde._field import LatentField
from manifold_interp.estimators.kriging._spde._laplacian import Laplacian
from manifold_interp.estimators.kriging._spde._likelihood import Likelihood, Replicates
from manifold_interp.estimators.kriging._spde._sites import Sites
from manifold_interp.estimators.kriging._spde._spectrum import Spectrum

RINGS = 130, 70
NUMBERS = np.array([1.0, 0.2, -0.7, -2.0])


@given(st.integers(1, 400), st.floats(0, 0.2), st.integers(0, 99))
def test_the_factor_of_any_pattern(count, reach, seed):
    random = np.random.default_rng(seed)
    places = random.random((count, 2))
    is_near = np.linalg.norm(places[:, None] - places, axis=2) <= reach
    matrix = is_near * random.uniform(0.1, 1, (count, count))
    matrix += matrix.T
    matrix += np.diag(matrix.sum(axis=1))
    pattern, right = Pattern(csr_array(matrix)), random.normal(size=(count, 3))
    factor = Cholesky(pattern, pattern.values_of(csr_array(matrix)))
    assert_allclose(matrix @ factor.solve(right), right, atol=1e-10)
    assert factor.log_determinant() == pytest.approx(np.linalg.slogdet(matrix)[1])
    inverse = pattern.matrix_of(factor.inverse_entries()).toarray()
    assert_allclose(inverse, is_near * np.linalg.inv(matrix), atol=1e-12)


def ring(count):
    """The stiffness of a closed chain with steps of 1."""
    same = np.eye(count)
    return 2 * same - np.roll(same, 1, axis=0) - np.roll(same, -1, axis=0)


def anywhere(count, random):
    """The basis of random points between the nodes of both rings."""
    nodes = random.choice(np.delete(np.arange(sum(RINGS) - 1), RINGS[0] - 1), count, replace=False)
    basis, shares = np.zeros((count, sum(RINGS))), random.random(count)
    basis[range(count), nodes], basis[range(count), nodes + 1] = 1 - shares, shares
    return csr_array(basis)


@pytest.fixture(scope="module")
def data():
    random, nodes = np.random.default_rng(0), np.arange(sum(RINGS), dtype=float)
    stiffness = csr_array(block_diag(*map(ring, RINGS)))
    laplacian, basis = (
        Laplacian(nodes[:, None], stiffness, np.ones(len(nodes)), 1),
        anywhere(40, random),
    )
    values = basis @ np.sin(nodes[:, None] / [6, 11]) + random.normal(0, 0.1, (40, 2))
    return Sites(laplacian, basis, values, random.integers(1, 3, 40), random.random(40))


def model_of(numbers):
    return Spectrum(5.0, tuple(numbers[:3]), 1.0, np.exp(numbers[3]))


def dense_covariances(data, model):
    """The nodes' covariance, from the spectrum; the sites'; and which piece each site is on."""
    rates, waves = np.linalg.eigh(data.laplacian.stiffness.toarray())
    lines = [(1 + np.exp(b) * rates / model.rate) / (1 + np.exp(b)) for b in model.log_lengths]
    of_nodes = waves * (model.spacing / np.prod(lines, axis=0)) @ waves.T
    basis = data.basis.toarray()
    of_sites = basis @ of_nodes @ basis.T + np.diag(LatentField(data, model).site_noise)
    return of_nodes, of_sites, np.eye(2)[data.pieces]


def test_values_variances_and_weights_are_those_of_ordinary_kriging(data):
    model, queries = model_of(NUMBERS), anywhere(25, np.random.default_rng(1))
    posterior, pieces = LatentField(data, model), data.laplacian.pieces[queries.argmax(axis=1)]
    of_nodes, of_sites, means = dense_covariances(data, model)
    system = np.block([[of_sites, means], [means.T, np.zeros((2, 2))]])
    right = np.vstack([data.basis @ of_nodes @ queries.T, np.eye(2)[pieces].T])
    solution = np.linalg.solve(system, right)
    weights = solution[:-2].T
    assert_allclose(posterior.weights(queries, pieces), weights, atol=1e-9)
    assert_allclose(queries @ posterior.solved.field, weights @ data.values, atol=1e-9)

    of_field = np.diag(queries @ of_nodes @ queries.T) - (solution * right).sum(axis=0)
    expected = of_field + posterior.unresolved(queries)
    assert_allclose(posterior.variances(queries, pieces), expected, atol=1e-6)

    precision = np.linalg.inv(system)[:-2, :-2]
    errors = precision @ data.values / precision.diagonal()[:, None]
    assert_allclose(posterior.left_out.errors, errors, atol=1e-9)
    assert_allclose(posterior.left_out.variances, 1 / precision.diagonal())


def test_the_cost_is_the_restricted_likelihood(data):
    _, of_sites, means = dense_covariances(data, model_of(NUMBERS))
    inverse = np.linalg.inv(of_sites)
    of_means = means.T @ inverse @ means
    projected = inverse - inverse @ means @ np.linalg.solve(of_means, means.T @ inverse)
    freedom = len(data) - 2
    variances = np.diag(data.values.T @ projected @ data.values) / freedom
    volume = np.linalg.slogdet(of_sites)[1] + np.linalg.slogdet(of_means)[1]
    likelihood = Likelihood(data, model_of(NUMBERS), Replicates(0, np.zeros(2)))
    constant = -len(data.laplacian) * np.log(5.0)  # The lines leave out the spacing.
    assert likelihood.cost == pytest.approx(volume + freedom * np.log(variances).mean() + constant)
    assert_allclose(likelihood.variances, variances)


@pytest.mark.parametrize(
    "replicates", [Replicates(0, np.zeros(2)), Replicates(7, np.array([0.1, 0.05]))]
)
def test_the_gradient_is_that_of_the_cost(data, replicates):
    def cost(numbers):
        return Likelihood(data, model_of(numbers), replicates).cost

    slopes = [(cost(NUMBERS + step) - cost(NUMBERS - step)) / 2e-5 for step in 1e-5 * np.eye(4)]
    assert_allclose(Likelihood(data, model_of(NUMBERS), replicates).gradient(), slopes, atol=1e-5)


def test_the_variance_follows_the_parameters_as_its_gradient_says(data):
    def at(numbers):
        return Likelihood(data, model_of(numbers), Replicates(7, np.array([0.1, 0.05])))

    steps = 1e-5 * np.eye(4)
    rises = [np.log(at(NUMBERS + h).variances / at(NUMBERS - h).variances).mean() for h in steps]
    assert_allclose(at(NUMBERS).log_variance_gradient(), np.divide(rises, 2e-5), atol=1e-6)


def test_a_merged_ring_keeps_the_rates_of_its_long_waves():
    angles = 2 * np.pi * np.arange(600) / 600
    positions = 600 / (2 * np.pi) * np.column_stack([np.cos(angles), np.sin(angles)])
    seeds = np.sort(np.random.default_rng(0).permutation(600)[:100])
    merged, _ = Laplacian(positions, csr_array(ring(600)), np.ones(600), 1).merged(
        seeds, positions[seeds]
    )
    rates = eigh(merged.stiffness.toarray(), np.diag(merged.masses), eigvals_only=True)
    assert_allclose(rates[1:5], (2 * np.pi / 600 * np.array([1, 1, 2, 2])) ** 2, rtol=0.03)


def test_blas_gets_its_threads_back_when_the_last_user_is_done():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before, first, second = threads(), one_blas_thread(), one_blas_thread()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert 1 in threads()
        assert threads() == before
