"""Polyharmonic splines: radial terms about some nodes, plus a polynomial.

    order   radial term   polynomial
    0       none          constant
    1       -r            constant
    2       r^2 log r     linear
    3       -r^5          quadratic
    4       r^7           cubic

Nodes are arrays (spline, axis, node), with a whole number of SIMD vectors along the last axis.
"""

import itertools
from functools import cache

import numpy as np

from ..._core.arrays import Array
from ..._core.jit import inlined, kernel
from ..._core.lane_math import log
from ..._core.lanes import WIDTH, Lanes, at, lane, load, maximum, splat, sqrt, store

POWERS = (0, 1, 2, 5, 7)
"""Of r in the radial term, for each order."""
DEGREES = (0, 0, 1, 2, 3)
"""Of the polynomial, for each order."""
_LEAST_R = 1e-100  # Stands in for r = 0, where a logarithm or a quotient is multiplied by 0 anyway.


@cache
def monomials(dim: int, order: int) -> Array:
    """Each term after the constant as (earlier term, axis to multiply it by), by rising degree."""
    degrees = range(DEGREES[order] + 1)
    terms = [t for d in degrees for t in itertools.combinations_with_replacement(range(dim), d)]
    return np.array([(terms.index(t[:-1]), t[-1]) for t in terms[1:]], int).reshape(-1, 2)


def functions(nodes: Array, orders: Array, terms: Array, splines: Array, places: Array) -> Array:
    """Every basis function of each place's spline, as (place, node or term)."""
    out = np.empty((len(splines), nodes.shape[2] + 1 + len(terms)))
    _fill(nodes, orders, terms, splines, np.ascontiguousarray(places), out)
    return out


def at_nodes(nodes: Array, orders: Array, terms: Array, splines: Array) -> Array:
    """The same at each spline's own nodes, as (spline, node, node or term)."""
    out = np.empty((len(splines), nodes.shape[2], nodes.shape[2] + 1 + len(terms)))
    _fill_at_nodes(nodes, orders, terms, splines, np.empty(nodes.shape[1]), out)
    return out


def values(
    nodes: Array, orders: Array, terms: Array, splines: Array, places: Array, coefficients: Array
) -> Array:
    """The splines at the places, from coefficients (spline, column, basis function)."""
    out, row = np.empty((len(splines), coefficients.shape[1])), np.empty(coefficients.shape[2])
    _combine(nodes, orders, terms, splines, np.ascontiguousarray(places), coefficients, row, out)
    return out


def gradients(nodes: Array, orders: Array, terms: Array, splines: Array, places: Array) -> Array:
    """The derivatives of `functions`, as (place, axis, node or term)."""
    offsets = places[:, :, None] - nodes[splines]
    r = np.maximum(np.sqrt((offsets**2).sum(axis=1)), _LEAST_R)
    slope_over_r = np.choose(
        orders[splines, None], [0, -1 / r, 2 * np.log(r) + 1, -5 * r**3, 7 * r**5]
    )
    powers, slopes = [np.ones(len(places))], [np.zeros_like(places)]
    for earlier, axis in terms:  # The product rule, term by term.
        powers.append(powers[earlier] * places[:, axis])
        slopes.append(slopes[earlier] * places[:, axis, None])
        slopes[-1][:, axis] += powers[earlier]
    return np.concatenate([offsets * slope_over_r[:, None], np.stack(slopes, axis=-1)], axis=-1)


@inlined
def _radial(r2: Lanes, order: int) -> Lanes:
    if order == 0:
        return splat(0.0)
    if order == 2:
        return 0.5 * r2 * log(maximum(r2, _LEAST_R * _LEAST_R))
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
    nodes: Array, orders: Array, terms: Array, splines: Array, places: Array, out: Array
) -> None:
    for j in range(len(splines)):
        _row(nodes[splines[j]], orders[splines[j]], terms, places[j], out[j])


@kernel
def _fill_at_nodes(
    nodes: Array, orders: Array, terms: Array, splines: Array, place: Array, out: Array
) -> None:
    for j in range(len(splines)):
        own = nodes[splines[j]]
        for node in range(own.shape[1]):
            for axis in range(len(place)):
                place[axis] = own[axis, node]
            _row(own, orders[splines[j]], terms, place, out[j, node])


@kernel
def _combine(
    nodes: Array,
    orders: Array,
    terms: Array,
    splines: Array,
    places: Array,
    coefficients: Array,
    row: Array,
    out: Array,
) -> None:
    count = nodes.shape[2]
    for j in range(len(splines)):
        _row(nodes[splines[j]], orders[splines[j]], terms, places[j], row)
        for column in range(out.shape[1]):
            own, lanes = coefficients[splines[j], column], splat(0.0)
            for first in range(0, count, WIDTH):
                lanes += load(row, first) * load(own, first)
            total = 0.0
            for k in range(WIDTH):
                total += lane(lanes, k)
            for term in range(count, len(row)):
                total += at(row, term) * at(own, term)
            out[j, column] = total
