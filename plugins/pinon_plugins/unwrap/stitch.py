"""Joins basins into components, the surest border first, and gives each basin its whole cycles.

This is a second unwrapping, by region growing, and it overrules the first where that cut through sure ground.
As groups grow their borders are pooled, so a few chance bridges cannot tie the two sides of a long rupture.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from pinon.kit import Array
from pinon_plugins.unwrap.tiles import VOTE, Tile, count_votes

# A border is sure if its votes, net of dissent, reach this share of what unbroken ground like its poorer side would
# give. Borders are drawn through the worst ground, so even a true one gives only about half.
_SURE_SHARE = 0.25
# Ground that is less sure than this is held to this standard, since noise alone gives a little reliability.
_LEAST_RELIABILITY = 0.2
# A border of more windows than this needs no more votes. Ground that is unbroken for so far is no chance bridge.
_LONGEST_BORDER = 100
# A patch is enclosed by a group that has this share of its outline, and of the votes there. A sliver between the two
# sides of a rupture has half on each.
_ENCLOSED_SHARE = 0.75
# What a cell with no reliability counts for, when the cycles across a gap are guessed.
_GUESS_WEIGHT = 0.01


@dataclass(slots=True)
class _Border:
    """Between two groups. `votes` are by the cycles that the group with the lower number is ahead."""

    length: float = 0.0
    level: float = 0.0
    votes: dict[int, float] = field(default_factory=lambda: defaultdict(float))

    def best(self) -> tuple[int, float]:
        """The cycles with the most votes, and by how many those outnumber all the others."""
        ahead = max(self.votes, key=self.votes.__getitem__)
        return ahead, 2 * self.votes[ahead] - sum(self.votes.values())

    @property
    def is_agreed(self) -> bool:
        return self.best()[1] >= _ENCLOSED_SHARE * sum(self.votes.values())


class Groups:
    """Basins that have been joined. Each group is known by one of its basins."""

    def __init__(self, votes: Array, sizes: Array, reliability: Array, window: int) -> None:
        self._window, self._sizes, self._reliability = window, sizes.tolist(), reliability.tolist()
        self._joins: list[tuple[int, int, int]] = []
        self._borders: list[dict[int, _Border]] = [{} for _ in sizes]
        for one, other, ahead, cells, sure, near, level in votes[votes["one"] != votes["other"]].tolist():
            self._vote(one, other, {ahead: sure + _GUESS_WEIGHT * (near + _GUESS_WEIGHT * cells)}, near, level)

    def join_sure(self) -> None:
        self._join_while(self._is_sure)

    def join_enclosed(self, smallest: int) -> None:
        """A patch of poor ground that is too small for a component takes the cycles of the ground around it."""

        def is_enclosed(one: int, other: int, _: float) -> bool:
            patch, border = min(one, other, key=self._sizes.__getitem__), self._borders[one][other]
            if self._sizes[patch] >= smallest:
                return False
            outline = sum(each.length for each in self._borders[patch].values())
            return border.is_agreed and border.length > _ENCLOSED_SHARE * outline

        self._join_while(is_enclosed)

    def join_the_rest(self) -> None:
        """By the likeliest cycles, however doubtful."""
        self._join_while(lambda *_: True)

    def solution(self) -> tuple[Array, Array]:
        """Each basin's group, and the cycles to add to it."""
        group, cycles = list(range(len(self._sizes))), [0] * len(self._sizes)
        for kept, gone, added in reversed(self._joins):
            group[gone], cycles[gone] = group[kept], cycles[kept] + added
        return np.array(group), np.array(cycles)

    def _vote(self, one: int, other: int, votes: dict[int, float], length: float, level: float) -> None:
        """Add votes on how many cycles `one` is ahead of `other`."""
        if other not in self._borders[one]:
            self._borders[one][other] = self._borders[other][one] = _Border()
        border, sign = self._borders[one][other], 1 if one < other else -1
        border.length += length
        border.level += level
        for ahead, weight in votes.items():
            border.votes[sign * ahead] += weight

    def _strength(self, border: _Border) -> float:
        """Net votes for each cell of border. A window is added to its length, since a short one may be chance."""
        return border.best()[1] / (min(border.length, _LONGEST_BORDER * self._window) + self._window)

    def _is_sure(self, one: int, other: int, strength: float) -> bool:
        poorer = min(self._reliability[group] / self._sizes[group] for group in (one, other))
        # In patchy ground, as in a town, even a true border runs from one patch of noise to the next and gets few
        # votes. Banks that are level for longer than a window tell it from a rupture.
        border = self._borders[one][other]
        is_level = border.level > self._window and border.is_agreed
        return is_level or bool(strength >= _SURE_SHARE * max(poorer, _LEAST_RELIABILITY))

    def _join_while(self, accept: Callable[[int, int, float], bool]) -> None:
        queue = [
            (-self._strength(border), one, other)
            for one, borders in enumerate(self._borders)
            for other, border in borders.items()
            if one < other
        ]
        heapq.heapify(queue)
        while queue:
            priority, one, other = heapq.heappop(queue)
            border = self._borders[one].get(other)
            is_current = border is not None and self._strength(border) == -priority
            if is_current and accept(one, other, -priority):
                kept, neighbours = self._join(one, other)
                for neighbour in neighbours:
                    heapq.heappush(queue, (-self._strength(self._borders[kept][neighbour]), kept, neighbour))

    def _join(self, one: int, other: int) -> tuple[int, list[int]]:
        """Gives the joined group, and the neighbours whose borders with it have changed."""
        kept, gone = (one, other) if len(self._borders[one]) >= len(self._borders[other]) else (other, one)
        added = self._borders[kept].pop(gone).best()[0] * (1 if kept < gone else -1)
        borders, self._borders[gone] = self._borders[gone], {}
        del borders[kept]
        for neighbour, border in borders.items():
            del self._borders[neighbour][gone]
            sign = 1 if gone < neighbour else -1
            votes = {sign * ahead + added: weight for ahead, weight in border.votes.items()}
            self._vote(kept, neighbour, votes, border.length, border.level)
        self._sizes[kept] += self._sizes[gone]
        self._reliability[kept] += self._reliability[gone]
        self._joins.append((kept, gone, added))
        return kept, list(borders)


def all_votes(tiles: Sequence[Tile], firsts: Array) -> Array:
    """Inside the tiles and along their seams, with each tile's basins numbered on from its entry in `firsts`."""
    starting_at = {(tile.core[0].start, tile.core[1].start): index for index, tile in enumerate(tiles)}
    parts = [np.empty(0, VOTE)]

    def add(votes: Array, one: int, other: int) -> None:
        parts.append(votes.copy())
        parts[-1]["one"] += firsts[one]
        parts[-1]["other"] += firsts[other]

    for index, tile in enumerate(tiles):
        add(tile.votes, index, index)
        lines, samples = tile.core
        for axis, corner in enumerate([(lines.stop, samples.start), (lines.start, samples.stop)]):
            if (beyond := starting_at.get(corner)) is not None:
                add(count_votes(tile.rims[axis][1], tiles[beyond].rims[axis][0], same_tile=False), index, beyond)
    return np.concatenate(parts)
