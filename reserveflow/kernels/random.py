"""Random draws inside kernels.

An iteration of the time-varying VAR needs 100,000 normal draws, which would take NumPy's generator
a quarter of its time. A *stream* is 32 SFC64 generators that step together in vector registers,
seeded by NumPy. It is one uint64 array, so a checkpoint saves it like the rest of a chain's state.
Normal draws use Marsaglia and Tsang's (2000) ziggurat.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from .jit import helper, inline, kernel, twin_of
from .linalg import cholesky
from .simd import item

Stream: TypeAlias = NDArray[np.uint64]

# A stream holds the four state words of each generator, a batch of output, and a position in it.
_WIDTH = 32
_BATCH_START = 4 * _WIDTH
_POSITION = _BATCH_START + 8 * _WIDTH

_TAIL = 3.6541528853610088  # where the tail of a ziggurat of 256 layers begins


def _ziggurat() -> Floats:
    """The right edges of 256 layers of equal area under exp(-x^2 / 2), from the base up, then 0."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / height, _TAIL]
    while len(edges) < 256:
        height = area / edges[-1] + math.exp(-(edges[-1] ** 2) / 2)
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)
_STEPS = _EDGES * 2.0**-52


def new_stream(seed: np.random.SeedSequence, purpose: int = 0) -> Stream:
    """A stream that depends on the seed's entropy and spawn key, and on `purpose`, alone."""
    stream = np.zeros(_POSITION + 1, np.uint64)
    for lane in range(_WIDTH):
        child = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, purpose, lane))
        stream[lane:_BATCH_START:_WIDTH] = np.random.SFC64(child).state["state"]["state"]
    stream[_POSITION] = _POSITION
    return stream


@helper
def _plain_refill(stream: Stream) -> None:
    """Step every SFC64 generator until the batch is full."""
    a = stream[:_WIDTH]
    b = stream[_WIDTH : 2 * _WIDTH]
    c = stream[2 * _WIDTH : 3 * _WIDTH]
    count = stream[3 * _WIDTH : _BATCH_START]
    for start in range(_BATCH_START, _POSITION, _WIDTH):
        words = a + b + count
        a[:] = b ^ (b >> np.uint64(11))
        b[:] = c + (c << np.uint64(3))
        c[:] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + words
        count += np.uint64(1)
        stream[start : start + _WIDTH] = words
    stream[_POSITION] = _BATCH_START


@twin_of(_plain_refill)
@helper
def _refill(stream: Stream) -> None:
    # A constant bound would have this unrolled into every caller, and double compile times.
    for start in range(_BATCH_START, len(stream) - 1, _WIDTH):
        for i in range(_WIDTH):
            a = stream[i]
            b = stream[_WIDTH + i]
            c = stream[2 * _WIDTH + i]
            count = stream[3 * _WIDTH + i]
            word = a + b + count
            stream[i] = b ^ (b >> np.uint64(11))
            stream[_WIDTH + i] = c + (c << np.uint64(3))
            stream[2 * _WIDTH + i] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
            stream[3 * _WIDTH + i] = count + np.uint64(1)
            stream[np.uint64(start + i)] = word
    stream[_POSITION] = _BATCH_START


@inline
def _word(stream: Stream) -> np.int64:
    """The next 64 random bits, as a signed integer."""
    if stream[_POSITION] == np.uint64(_POSITION):
        _refill(stream)
    position = stream[_POSITION]
    stream[_POSITION] = position + np.uint64(1)
    return np.int64(stream[position])


@inline
def uniform(stream: Stream) -> float:
    """A uniform draw, strictly between 0 and 1."""
    return float(((_word(stream) >> 12) + 0.5) * 2.0**-52 + 0.5)


@helper
def _finish_normal(stream: Stream, word: np.int64) -> float:
    """The ziggurat in full, starting from `word`: 8 bits pick a layer and 53 a point in it."""
    while True:
        layer = word & 255
        x = float((word >> 11) * _STEPS[layer])
        if abs(x) < _EDGES[layer + 1]:
            return x
        if layer == 0:  # the tail
            while True:
                excess = -math.log(uniform(stream)) / _TAIL
                if -2.0 * math.log(uniform(stream)) > excess * excess:
                    return math.copysign(_TAIL + excess, x)
        height = _HEIGHTS[layer] + uniform(stream) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
        if height < math.exp(-0.5 * x * x):
            return x
        word = _word(stream)


@helper
def normal(stream: Stream) -> float:
    """A standard normal draw."""
    return _finish_normal(stream, _word(stream))


@kernel
def plain_fill_normal(stream: Stream, out: Floats) -> None:
    """The twin of `fill_normal`."""
    for i in range(out.size):
        out[i] = normal(stream)


@twin_of(plain_fill_normal)
@kernel
def fill_normal(stream: Stream, out: Floats) -> None:
    """Fill a one-dimensional array with standard normal draws."""
    # Unsigned indices spare numba's test for negative ones.
    one = np.uint64(1)
    done = np.uint64(0)
    count = np.uint64(out.size)
    while done < count:
        # Run through the batch with the position in a register, until a draw needs the long way.
        position = stream[_POSITION]
        stop = min(np.uint64(_POSITION), position + count - done)
        while position < stop:
            word = np.int64(stream[position])
            layer = word & 255
            x = (word >> 11) * _STEPS[layer]
            if abs(x) >= _EDGES[layer + 1]:
                break
            out[done] = x
            done += one
            position += one
        stream[_POSITION] = position
        if done < count:
            out[done] = normal(stream)
            done += one


@helper
def truncated_normal(stream: Stream, lower: float, upper: float) -> float:
    """A standard normal draw between two bounds, by Robert's (1995) rejection samplers.

    The proposal is normal if the bounds are wide and hold zero, uniform if they are narrow, and
    otherwise exponential. Each is accepted over a third of the time. Bounds that enclose nothing
    give NaN.
    """
    if not lower < upper:
        return lower if lower == upper else np.nan
    sign = 1.0
    if upper < -lower:  # reflect the bounds, so that they lean to the right
        lower, upper = -upper, -lower
        sign = -1.0
    mode = max(lower, 0.0)
    if lower < 0.0 and upper - lower > 2.0:
        while True:
            x = normal(stream)
            if lower <= x <= upper:
                return sign * x
    rate = 0.0
    if lower >= 0.0:
        rate = 0.5 * mode + math.hypot(0.5 * mode, 1.0)
    narrow = rate * (upper - lower) < 1.0
    while True:
        if narrow:
            x = lower + uniform(stream) * (upper - lower)
            cost = (x - mode) * (0.5 * x + 0.5 * mode)
        else:
            x = lower - math.log(uniform(stream)) / rate
            cost = 0.5 * (x - rate) ** 2
        # Accept with probability exp(-cost). The bound 1 - cost often spares the exponential.
        chance = uniform(stream)
        if x <= upper and (chance < 1.0 - cost or chance < math.exp(-cost)):
            return sign * x


@helper
def chi_square(stream: Stream, degrees_of_freedom: float) -> float:
    """A chi-square draw with at least 2 degrees of freedom, by Marsaglia and Tsang (2000)."""
    d = 0.5 * degrees_of_freedom - 1.0 / 3.0
    c = 1.0 / math.sqrt(9.0 * d)
    while True:
        x = normal(stream)
        v = (1.0 + c * x) ** 3
        if v > 0.0 and math.log(uniform(stream)) < 0.5 * x * x + d - d * v + d * math.log(v):
            return 2.0 * d * v


@kernel
def inverse_wishart_root(
    stream: Stream, scale: Floats, degrees_of_freedom: float, root: Floats
) -> bool:
    """Draw the lower Cholesky factor `root` (k, k) of a matrix that is IW(scale, nu), for nu > k.

        root = C inv(U'),      scale = C C'

    Bartlett's U is upper triangular: standard normal above the diagonal, and with U_jj^2 a
    chi-square(nu - (k - 1 - j)). `scale` is overwritten. Returns False if it has no factor C.
    """
    k = root.shape[0]
    if not cholesky(scale, k):
        return False
    for j in range(k - 1, -1, -1):
        pivot = 1.0 / math.sqrt(chi_square(stream, degrees_of_freedom - (k - 1 - j)))
        for m in range(j + 1, k):
            scale[j, m] = normal(stream)  # row j of U, kept in the unused upper triangle
        for i in range(j):
            root[i, j] = 0.0
        for i in range(j, k):
            value = item(scale, i, j)
            for m in range(j + 1, i + 1):
                value -= item(root, i, m) * item(scale, j, m)
            root[i, j] = value * pivot
    return True


def generator(stream: Stream) -> np.random.Generator:
    """A NumPy generator for a few draws, seeded from the stream so that it needs no checkpoint."""
    seed = np.empty(2)
    fill_normal(stream, seed)
    return np.random.Generator(np.random.SFC64(seed.view(np.uint32)))
