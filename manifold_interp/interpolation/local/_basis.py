"""Polyharmonic splines: radial terms about some nodes, plus a polynomial.

    order   radial term   polynomial
    0       none          constant
    1       -r            constant
    2       r^2 log r     linear
    3       -r^5          quadratic
    4       r^7           cubic

Nodes are arrays (model, axis, node), with a whole number of SIMD vectors along the last axis.
"""

import itertools
from functools import cache

import numpy as np

from ..._core.arrays import Array
from ..._core.jit import inlined, kernel
from ..._core.lane_math import log
from ..._core.lanes import WIDTH, Lanes, at, lane, load, maximum, splat, sqrt, store

POWERS = (0, 1, 2, 5, 7)


@cache
def monomials(dim: int, order: int) -> Array:
    """Each term after the constant as (earlier term, axis to multiply it by), by rising degree."""
    degrees = range(max(order, 1))
    terms = [t for d in degrees for t in itertools.combinations_with_replacement(range(dim), d)]
    return np.array([(terms.index(t[:-1]), t[-1]) for t in terms[1:]], int).reshape(-1, 2)


def term_count(dim: int, order: int) -> int:
    """How many terms the polynomial has."""
    return 1 + len(monomials(dim, order))


def basis(nodes: Array, orders: Array, terms: Array, model: Array, places: Array) -> Array:
    """Every basis function of each place's model, as (place, node or term)."""
    out = np.empty((len(model), nodes.shape[2] + 1 + len(terms)))
    _fill(nodes, orders, terms, model, np.ascontiguousarray(places), out)
    return out


def spline_values(
    nodes: Array, orders: Array, terms: Array, model: Array, places: Array, coefficients: Array
) -> Array:
    """The splines at the places, from coefficients (model, column, basis function)."""
    out, row = np.empty((len(model), coefficients.shape[1])), np.empty(coefficients.shape[2])
    _combine(nodes, orders, terms, model, np.ascontiguousarray(places), coefficients, row, out)
    return out


def basis_gradients(
    nodes: Array, orders: Array, terms: Array, model: Array, places: Array
) -> Array:
    """The derivatives of `basis`, as (place, axis, node or term)."""
    offsets = places[:, :, None] - nodes[model]
    r = np.maximum(np.sqrt((offsets**2).sum(axis=1)), 1e-100)
    slope_over_r = np.choose(
        orders[model, None], [0, -1 / r, 2 * np.log(r) + 1, -5 * r**3, 7 * r**5]
    )
    values, slopes = [np.ones(len(places))], [np.zeros_like(places)]
    for earlier, axis in terms:
        values.append(values[earlier] * places[:, axis])
        slopes.append(slopes[earlier] * places[:, axis, None])
        slopes[-1][:, axis] += values[earlier]
    return np.concatenate([offsets * slope_over_r[:, None], np.stack(slopes, axis=-1)], axis=-1)


@inlined
def _radial(r2: Lanes, order: int) -> Lanes:
    if order == 0:
        return splat(0.0)
    if order == 2:
        return 0.5 * r2 * log(maximum(r2, 1e-200))
    r = sqrt(r2)
    if order == 1:
        return 0.0 - r
    return r2 * r2 * (r2 * r if order == 4 else 0.0 - r)


@inlined
def _row(nodes: Array, order: int, terms: Array, place: Array, row: Array) -> None:
    dim, count = nodes.shape
    for first in range(0, count, WIDTH):
        r2 = splat(0.0)
        for axis in range(dim):
            step = load(nodes, axis * count + first) - at(place, axis)
            r2 += step * step
        store(row, first, _radial(r2, order))
    row[count] = 1.0
    for term in range(len(terms)):
        row[count + 1 + term] = at(row, count + terms[term, 0]) * at(place, terms[term, 1])


@kernel
def _fill(
    nodes: Array, orders: Array, terms: Array, model: Array, places: Array, out: Array
) -> None:
    for j in range(len(model)):
        _row(nodes[model[j]], orders[model[j]], terms, places[j], out[j])


@kernel
def _combine(
    nodes: Array,
    orders: Array,
    terms: Array,
    model: Array,
    places: Array,
    coefficients: Array,
    row: Array,
    out: Array,
) -> None:
    count = nodes.shape[2]
    for j in range(len(model)):
        _row(nodes[model[j]], orders[model[j]], terms, places[j], row)
        for column in range(out.shape[1]):
            own, lanes = coefficients[model[j], column], splat(0.0)
            for first in range(0, count, WIDTH):
                lanes += load(row, first) * load(own, first)
            total = 0.0
            for k in range(WIDTH):
                total += lane(lanes, k)
            for term in range(count, len(row)):
                total += at(row, term) * at(own, term)
            out[j, column] = total
