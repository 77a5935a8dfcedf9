"""The slow search for each sample's highest point, and for whether that is a peak inside the family."""

from typing import NamedTuple

import numpy as np

from .simplex import climb
from .surface import ANCHORS, MIDDLE, Surface

STARTS = {1: 3, 2: 15, 3: 36, 4: 72}  # by the number of parameters
KEPT = 3  # the ends that are climbed again with a finer tolerance
MOVES = (0.25, 0.75, 1.5, 3, 6)  # how far a shape is moved from the best point, in the coordinates of `Surface`
WELL_AWAY = 1.5
HIGHER = 1e-4  # a smaller difference in the log-likelihood changes no conclusion
SETTLED = 1e-7  # what a finished climb may still lack
PILED = 0.05  # `Surface.pile` is under 0.001 for a smooth law, and for one whose range ends at a failure
# A climb that takes ln of the power of time past this, and keeps its pile, has put a pole of the density on a failure.
# Such a spike is too narrow to follow back down.
SINGULAR_POWER = 11
LOG_LARGEST_FLOAT = 690  # with a margin below simlab's own limit, 1e304


class Best(NamedTuple):
    """Arrays with an entry for each sample."""

    logs: dict  # the logarithms of the parameters at the highest point that is not on an unbounded spike
    height: np.ndarray  # -inf if every climb ran up a spike
    inner: np.ndarray  # whether it is a peak inside the family; else it lies toward an edge
    spike: np.ndarray  # whether the likelihood was also seen to grow past that height without bound

    def at(self, row):
        return {name: float(value[row]) for name, value in self.logs.items()}

    @property
    def within_floats(self):
        return np.abs(list(self.logs.values())).max(0) < LOG_LARGEST_FLOAT


class Ends(NamedTuple):
    """Where climbs ended."""

    points: np.ndarray
    rows: np.ndarray
    anchors: np.ndarray
    heights: np.ndarray

    def take(self, index):
        return Ends(*(field[index] for field in self))

    def highest(self, count=1):
        """The highest few of each sample, in the order of the samples."""
        ends = self.take(np.lexsort((-self.heights, self.rows)))
        return ends.take(np.arange(len(ends.rows)) - np.searchsorted(ends.rows, ends.rows) < count)


def _joined(*ends):
    return Ends(*map(np.concatenate, zip(*ends, strict=True)))


def _climbed(surface, points, rows, anchors, step, iterations, tolerance):
    points, heights = climb(lambda p, i: surface.height(p, rows[i], anchors[i]), points, step, iterations, tolerance)
    points[:, :-1] = np.clip(points[:, :-1], -surface.walls, surface.walls)
    return Ends(points, rows, anchors, heights)


def _polished(surface, ends):
    for step in (0.3, 0.05):  # a fresh simplex frees one that has collapsed
        ends = _climbed(surface, *ends[:3], step, 60 * surface.size, 1e-9)
    return ends


def _scattered(surface, effort):
    """Climbs from starts near the baseline and far out toward the edges, at each anchor."""
    count, rng = effort * STARTS[surface.size], np.random.default_rng(0)
    spread = np.linspace(0.3, 3.5, count)[:, None]
    shapes = spread * rng.uniform(-1.3, 1.3, (count, surface.size - 1))
    if surface.size == 2:
        shapes = np.sinh(np.linspace(-2.2, 2.2, count))[:, None]
    anchors = np.resize([MIDDLE, *ANCHORS[::2]], count)
    shapes = np.clip(shapes, -surface.walls, surface.walls)
    points = np.column_stack([shapes, np.arcsinh((anchors - MIDDLE) * np.log(surface.units))])
    rows = np.arange(surface.count).repeat(count)
    points, anchors = np.tile(points, (surface.count, 1)), np.tile(anchors, surface.count)
    return _climbed(surface, points, rows, anchors, 0.5, 40 * surface.size, 1e-4)


def _moved_away(surface, best):
    """The profile of each shape on both sides of the best points: the ends of its climbs for each of the moves."""
    shapes = surface.size - 1
    held, sign = np.tile(np.arange(shapes).repeat(2), len(best.rows)), np.tile([-1, 1], shapes * len(best.rows))
    points, rows, anchors, _ = best.take(np.arange(len(best.rows)).repeat(2 * shapes))
    free = np.arange(surface.size) != held[:, None]
    origin = points[~free]

    def height(others, which):
        whole = points[which]
        whole[free[which]] = others.ravel()
        return surface.height(whole, rows[which], anchors[which])

    everyone, slope, last = np.arange(len(rows)), 0, 0
    for move in MOVES:
        points = points.copy()
        points[~free] = np.clip(origin + sign * move, -surface.walls[held], surface.walls[held])
        before = points[free].reshape(-1, shapes)
        onward = before + slope * (move - last)
        start = np.where((height(onward, everyone) > height(before, everyone))[:, None], onward, before)
        others, heights = climb(height, start, 0.2, 40 * shapes, 1e-6)
        points[free], slope, last = others.ravel(), (others - before) / (move - last), move
        yield Ends(points, rows, anchors, heights)


def _grows_without_bound(surface, ends):
    """Whether the likelihood gains about as much from each rise of the power of time as from the one before."""
    powers = [place for place, name in enumerate(surface.composition.names) if name in ("shape", "beta")]
    if not powers:  # nothing else narrows a part of these laws
        return np.zeros(len(ends.rows), bool)
    others, heights = np.delete(ends.points, powers[0], axis=1), []
    for lower in (0, 1, 2):
        held = np.arcsinh(np.sinh(ends.points[:, powers[0]]) - lower)

        def height(p, i, held=held):
            return surface.height(np.insert(p, powers[0], held[i], axis=1), ends.rows[i], ends.anchors[i])

        for step in (0.2, 0.02):
            others, found = climb(height, others, step, 80 * surface.size, 1e-6)
        heights.append(found)
    late, early = heights[0] - heights[1], heights[1] - heights[2]
    steady = (late > 0.01) & (late > early / 2)  # toward a bounded edge each gain is about 1/e of the last
    return steady | (np.sinh(ends.points[:, powers[0]]) > SINGULAR_POWER)


def search(composition, times, failed, effort=1):
    """The `Best` of each row. `effort` multiplies the number of starts."""
    with np.errstate(all="ignore"):
        return _search(Surface(composition, times, failed), effort)


def _search(surface, effort):
    piled = []

    def smooth(ends):
        """These ends, with those that pile probability on one observation put aside."""
        on_pile = surface.pile(*ends[:3]) > PILED
        piled.append(ends.take(on_pile))
        return ends._replace(heights=np.where(on_pile, -np.inf, ends.heights))

    ends = smooth(_scattered(surface, effort))
    # The best end at each anchor, since a climb toward an edge is slow at the wrong one.
    kept = _joined(ends.highest(KEPT), *(ends.take(ends.anchors == a).highest() for a in ANCHORS))
    kept = kept.take(np.unique(np.column_stack([kept.rows, kept.points]), axis=0, return_index=True)[1])
    best = smooth(_polished(surface, kept)).highest()
    inner, unsure = np.full(surface.count, surface.size == 1), np.arange(surface.count)
    for _ in range(4):
        if surface.size == 1 or not len(unsure):
            break
        here = best.take(unsure)
        raw = list(_moved_away(surface, here))
        moved = [smooth(ends) for ends in raw]
        drops = np.array([here.heights - ends.heights.reshape(len(unsure), -1).max(1) for ends in moved])
        followed = np.isfinite(raw[0].heights).reshape(len(unsure), -1).all(1)
        far = np.array(MOVES) >= WELL_AWAY
        inner[unsure] = followed & (drops > SETTLED).all(0) & (drops[far] > HIGHER).all(0)
        found = smooth(_polished(surface, _joined(*moved).highest(2))).highest()
        gained = found.heights > here.heights + 10 * SETTLED
        inner[unsure[gained]] = False
        best, unsure = _joined(best, found.take(gained)).highest(), unsure[found.heights > here.heights + HIGHER]

    spike, piles = np.zeros(surface.count, bool), _joined(*piled).highest()
    if len(piles.rows):
        piles = _polished(surface, piles)
        suspects = piles.take((surface.pile(*piles[:3]) > PILED) & (piles.heights > best.heights[piles.rows]))
        if len(suspects.rows):
            spike[suspects.rows] = _grows_without_bound(surface, suspects)
        bounded = piles.take(~spike[piles.rows] & (piles.heights > best.heights[piles.rows] + HIGHER))
        inner[bounded.rows], best = False, _joined(best, bounded).highest()
    return Best(surface.logs(*best[:3]), best.heights, inner, spike)
