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

from ..._core.arrays import Array, aligned_empty
from ..._core.jit import inlined, kernel
from ..._core.simd import WIDTH, Lanes, at, lane_sum, load, log, maximum, put, splat, sqrt, store

POWERS = (0, 1, 2, 5, 7)
"""The power of r in the radial term, for each order."""
DEGREES = (0, 0, 1, 2, 3)
"""The degree of the polynomial, for each order."""
_LEAST_R = 1e-100  # Stands in for r = 0, where a logarithm or a quotient is multiplied by 0 anyway.
_PLACES_AT_ONCE = 16  # Short loops over several places pipeline better than one long one.


@cache
def monomials(dim: int, order: int) -> Array:
    """Each term after the constant as (earlier term, axis to multiply it by), by rising degree."""
    degrees = range(DEGREES[order] + 1)
    terms = [t for d in degrees for t in itertools.combinations_with_replacement(range(dim), d)]
    return np.array([(terms.index(t[:-1]), t[-1]) for t in terms[1:]], int).reshape(-1, 2)


@cache
def degrees(dim: int, order: int) -> Array:
    """The degree of each term, the constant included."""
    found = [0]
    for earlier, _ in monomials(dim, order):
        found.append(found[earlier] + 1)
    return np.array(found)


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
    out = np.empty((len(splines), coefficients.shape[1]))
    rows = aligned_empty((_PLACES_AT_ONCE, (coefficients.shape[2] // WIDTH + 1) * WIDTH))
    _combine(nodes, orders, terms, splines, np.ascontiguousarray(places), coefficients, rows, out)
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
def _row(nodes: Array, spline: int, order: int, terms: Array, place: Array, row: Array) -> None:
    """Every function of one spline at one place."""
    dim, count = nodes.shape[1:]
    for first in range(0, count, WIDTH):
        r2 = splat(0.0)
        for axis in range(dim):
            step = load(nodes, (spline * dim + axis) * count + first) - at(place, axis)
            r2 += step * step
        store(row, first, _radial(r2, order))
    put(row, count, 1.0)
    for term in range(len(terms)):
        earlier, axis = at(terms, 2 * term), at(terms, 2 * term + 1)
        put(row, count + 1 + term, at(row, count + earlier) * at(place, axis))


@kernel
def _fill(
    nodes: Array, orders: Array, terms: Array, splines: Array, places: Array, out: Array
) -> None:
    for j in range(len(splines)):
        _row(nodes, splines[j], orders[splines[j]], terms, places[j], out[j])


@kernel
def _fill_at_nodes(
    nodes: Array, orders: Array, terms: Array, splines: Array, place: Array, out: Array
) -> None:
    for j in range(len(splines)):
        own = nodes[splines[j]]
        for node in range(own.shape[1]):
            for axis in range(len(place)):
                place[axis] = own[axis, node]
            _row(nodes, splines[j], orders[splines[j]], terms, place, out[j, node])


@kernel
def _combine(
    nodes: Array,
    orders: Array,
    terms: Array,
    splines: Array,
    places: Array,
    coefficients: Array,
    rows: Array,
    out: Array,
) -> None:
    count, (columns, width) = nodes.shape[2], coefficients.shape[1:]
    for start in range(0, len(splines), len(rows)):
        some = range(np.uint64(min(len(rows), len(splines) - start)))
        own_places, own_splines = places[start:], splines[start:]
        for j in some:
            spline = own_splines[j]
            _row(nodes, spline, at(orders, spline), terms, own_places[j], rows[j])
        for column in range(columns):
            for j in some:
                row = rows[j]
                own = (own_splines[j] * columns + column) * width
                lanes = splat(0.0)
                for first in range(0, count, WIDTH):
                    lanes += load(row, first) * load(coefficients, own + first)
                total = lane_sum(lanes)
                for term in range(count, width):
                    total += at(row, term) * at(coefficients, own + term)
                put(out, (start + np.int64(j)) * columns + column, total)
