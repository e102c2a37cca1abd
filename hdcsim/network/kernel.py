"""The compiled substeps, in low-rank form. docs/kernel.md has the derivation.

A convolution is done as analysis (cells to harmonics), a product, and synthesis (back to cells).
Cells are stored by [row, image, spoke]: a spoke is an angle θ, and its four images are the cells at
θ, −θ, π − θ and π + θ. Harmonics are stored by [family, order]: the families are the even cosines,
even sines, odd cosines and odd sines. On a spoke's images, the members of a family differ only in
sign, so each product is formed once for four cells.
"""

from math import log
from typing import Any

import numpy as np
from numba import njit

from hdcsim.network.compiling import cached_kernel
from hdcsim.network.lanes import ROUNDER, WIDTH, load, power_of_two, splat, store
from hdcsim.network.model import MAX_RATE, SHIFT_GAIN, SLOPE, TAU, THRESHOLD

ORDERS = 6  # in each family, so harmonics 0 to 11
Lanes = Any
Four = tuple[Lanes, Lanes, Lanes, Lanes]

# Rows of `cells`. `paper` uses RATE, LEFT and RIGHT; `precise` uses RATE and CURRENT.
RATE, LEFT, RIGHT, CURRENT, FOLDED, FOLDED_SHIFT = range(6)
CELL_ROWS = 6
# Rows of `spectra`: four constants, then the harmonics of the input to each ring.
RECURRENT, SHIFT, NUMBER, FIRST, INPUT, SHIFT_INPUT = range(6)
SPECTRUM_ROWS = 6

_LN2 = log(2)
_inlined = njit(forceinline=True, error_model="numpy")


@_inlined
def _exp_ratio(current: Lanes) -> tuple[Lanes, Lanes]:
    """exp(−SLOPE (current − THRESHOLD)) as a fraction, which leaves φ a single division.

    The exponential is 2ᵏ eʳ with |r| ≤ ln 2 / 2, where the [4/4] Padé form is within 3e-12.
    """
    octaves = current * (-SLOPE / _LN2) + SLOPE * THRESHOLD / _LN2
    rounded = octaves + ROUNDER
    x = octaves - (rounded - ROUNDER)  # r / ln 2
    square = x * x
    even = (square * (_LN2**4 / 1680) + 3 * _LN2**2 / 28) * square + 1.0
    odd = (square * (_LN2**3 / 84) + _LN2 / 2) * x
    return (even + odd) * power_of_two(rounded), even - odd


@_inlined
def _zeros() -> Four:
    return splat(0.0), splat(0.0), splat(0.0), splat(0.0)


@_inlined
def _load_four(array: np.ndarray, row: int, start: int) -> Four:
    return (
        load(array, (row, 0, start)),
        load(array, (row, 1, start)),
        load(array, (row, 2, start)),
        load(array, (row, 3, start)),
    )


@_inlined
def _store_four(array: np.ndarray, row: int, start: int, values: Four) -> None:
    store(array, (row, 0, start), values[0])
    store(array, (row, 1, start), values[1])
    store(array, (row, 2, start), values[2])
    store(array, (row, 3, start), values[3])


@_inlined
def _plus_products(total: Four, factors: np.ndarray, row: int, at: int, basis: Four) -> Four:
    return (
        total[0] + factors[row, 0, np.uintp(at)] * basis[0],
        total[1] + factors[row, 1, np.uintp(at)] * basis[1],
        total[2] + factors[row, 2, np.uintp(at)] * basis[2],
        total[3] + factors[row, 3, np.uintp(at)] * basis[3],
    )


@_inlined
def _fold(cells: np.ndarray, row: int, start: int, images: Four, opposite: float) -> None:
    """Sums the images with each family's signs. `opposite` is 0 if the last two are no cells."""
    a, b, c, d = images
    plus, minus = (a + opposite * d, b + opposite * c), (a - opposite * d, b - opposite * c)
    families = plus[0] + plus[1], plus[0] - plus[1], minus[0] + minus[1], minus[0] - minus[1]
    _store_four(cells, row, start, families)


@_inlined
def _analyse(cells: np.ndarray, row: int, analysis: np.ndarray) -> Four:
    """The harmonics of a folded row. A lane is an order, so no sum runs across lanes."""
    total = _zeros()
    for spoke in range(len(analysis)):
        total = _plus_products(total, cells, row, spoke, _load_four(analysis, spoke, 0))
    return total


@_inlined
def _synthesise(spectra: np.ndarray, row: int, synthesis: np.ndarray, start: int) -> Four:
    """The values of a row of harmonics on the four images of eight spokes."""
    total = _zeros()
    first = start // WIDTH * ORDERS
    for order in range(ORDERS):
        total = _plus_products(total, spectra, row, order, _load_four(synthesis, first + order, 0))
    even_cos, even_sin, odd_cos, odd_sin = total
    return (
        (even_cos + even_sin) + (odd_cos + odd_sin),
        (even_cos - even_sin) + (odd_cos - odd_sin),
        (even_cos - even_sin) - (odd_cos - odd_sin),
        (even_cos + even_sin) - (odd_cos + odd_sin),
    )


@_inlined
def _convolve(signal: Four, keep: Four, turn: Four) -> Four:
    """Multiplies each harmonic by the complex gain keep − i turn."""
    return (
        keep[0] * signal[0] - turn[0] * signal[1],
        keep[1] * signal[1] + turn[1] * signal[0],
        keep[2] * signal[2] - turn[2] * signal[3],
        keep[3] * signal[3] + turn[3] * signal[2],
    )


@_inlined
def _times(a: Four, b: Four) -> Four:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]


@_inlined
def _plus(a: Four, scale: float, b: Four) -> Four:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2], a[3] + scale * b[3]


@_inlined
def _scaled(scale: float, a: Four) -> Four:
    return scale * a[0], scale * a[1], scale * a[2], scale * a[3]


@_inlined
def _relax(cells: np.ndarray, index: tuple[int, int, int], inflow: Lanes, step: float) -> None:
    """One Euler step of τ ẋ = −x + φ, given the inflow step × φ."""
    store(cells, index, (1 - step) * load(cells, index) + inflow)


@_inlined
def _fire(cells: np.ndarray) -> None:
    for slot in range(0, 4 * cells.shape[2], WIDTH):  # through all four images
        top, bottom = _exp_ratio(load(cells, (CURRENT, 0, slot)))
        store(cells, (RATE, 0, slot), MAX_RATE * bottom / (bottom + top))


@_inlined
def _population_vector(
    cells: np.ndarray, spectra: np.ndarray, analysis: np.ndarray, opposite: float
) -> Any:
    for start in range(0, cells.shape[2], WIDTH):
        _fold(cells, FOLDED, start, _load_four(cells, RATE, start), opposite)
    _store_four(spectra, INPUT, 0, _analyse(cells, FOLDED, analysis))
    return spectra[INPUT, 2, 0], spectra[INPUT, 3, 0]


@cached_kernel
def advance_paper(
    cells: np.ndarray,
    spectra: np.ndarray,
    analysis: np.ndarray,
    synthesis: np.ndarray,
    opposite: float,
    omega: float,
    pull: float,
    h: float,
    substeps: int,
) -> tuple[float, float]:
    step, peak = h / TAU, h / TAU * MAX_RATE
    recurrent, shift = _load_four(spectra, RECURRENT, 0), _load_four(spectra, SHIFT, 0)
    cue = _scaled(pull, _load_four(spectra, FIRST, 0))
    # A stimulus only scales the exponential, so the two shift rings share one.
    left_factor = np.exp(-SLOPE * SHIFT_GAIN * max(omega, 0.0))
    right_factor = np.exp(-SLOPE * SHIFT_GAIN * max(-omega, 0.0))

    for _ in range(substeps):
        for start in range(0, cells.shape[2], WIDTH):
            left, right = _load_four(cells, LEFT, start), _load_four(cells, RIGHT, start)
            _fold(cells, FOLDED, start, _load_four(cells, RATE, start), opposite)
            _fold(cells, FOLDED_SHIFT, start, _plus(left, -1.0, right), opposite)
        rates = d = _zeros()
        for spoke in range(len(analysis)):  # both analyses in one pass over the basis
            basis = _load_four(analysis, spoke, 0)
            rates = _plus_products(rates, cells, FOLDED, spoke, basis)
            d = _plus_products(d, cells, FOLDED_SHIFT, spoke, basis)
        shifted = _times(shift, (0.0 - d[1], d[0], 0.0 - d[3], d[2]))
        _store_four(spectra, INPUT, 0, _plus(_convolve(rates, recurrent, cue), 1.0, shifted))
        _store_four(spectra, SHIFT_INPUT, 0, _scaled(0.5, _times(recurrent, rates)))

        for start in range(0, cells.shape[2], WIDTH):
            ring = _synthesise(spectra, INPUT, synthesis, start)
            shift_rings = _synthesise(spectra, SHIFT_INPUT, synthesis, start)
            _store_four(cells, FOLDED, start, ring)
            _store_four(cells, FOLDED_SHIFT, start, shift_rings)
        for slot in range(0, 4 * cells.shape[2], WIDTH):  # through all four images
            top, bottom = _exp_ratio(load(cells, (FOLDED, 0, slot)))
            _relax(cells, (RATE, 0, slot), peak * bottom / (bottom + top), step)
            top, bottom = _exp_ratio(load(cells, (FOLDED_SHIFT, 0, slot)))
            for_left, for_right = bottom + left_factor * top, bottom + right_factor * top
            _relax(cells, (LEFT, 0, slot), peak * bottom / for_left, step)
            _relax(cells, (RIGHT, 0, slot), peak * bottom / for_right, step)
    return _population_vector(cells, spectra, analysis, opposite)


@cached_kernel
def advance_precise(
    cells: np.ndarray,
    spectra: np.ndarray,
    analysis: np.ndarray,
    synthesis: np.ndarray,
    opposite: float,
    omega: float,
    pull: float,
    h: float,
    substeps: int,
) -> tuple[float, float]:
    recurrent, number = _load_four(spectra, RECURRENT, 0), _load_four(spectra, NUMBER, 0)
    first = _times(number, recurrent)  # the sizes of W′, W″ and W‴
    second = _times(number, first)
    third = _times(number, second)
    keep = _plus(recurrent, -TAU * h * omega**2 / 2, second)
    turn = _scaled(TAU * omega, _plus(first, -((h * omega) ** 2) / 6, third))
    turn = _plus(turn, pull, _load_four(spectra, FIRST, 0))

    _fire(cells)
    for _ in range(substeps):
        for start in range(0, cells.shape[2], WIDTH):
            _fold(cells, FOLDED, start, _load_four(cells, RATE, start), opposite)
        _store_four(spectra, INPUT, 0, _convolve(_analyse(cells, FOLDED, analysis), keep, turn))

        for start in range(0, cells.shape[2], WIDTH):
            current = _load_four(cells, CURRENT, start)
            change = _plus(_synthesise(spectra, INPUT, synthesis, start), -1.0, current)
            _store_four(cells, CURRENT, start, _plus(current, h / TAU, change))
        _fire(cells)
    return _population_vector(cells, spectra, analysis, opposite)
