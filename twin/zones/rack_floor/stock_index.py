"""The racks of a live floor by number, and those that hold each SKU, in the form that simulations take."""

from bisect import insort
from collections import defaultdict
from collections.abc import Sequence
from zlib import crc32

import numpy as np

from twin.config.kinds.rack_floor import RackFloorConfig
from twin.mirror.floor import Floor
from twin.util.compiled import Floats, Ints

_MOST_HOMES = 48
"""Of one SKU. With more, a rack that holds it is nearly always coming anyway."""
_MOST_REMEMBERED = 20_000


class StockIndex:
    """It follows from the floor's racks alone, and so is not stored.

    Until a rack is announced, the planned racks stand in. A SKU that no rack holds is taken to lie in arbitrary ones.
    """

    def __init__(self, floor: Floor, config: RackFloorConfig) -> None:
        self._floor = floor
        self._config = config
        self.numbers: dict[str, int] = {}
        self._places = np.zeros((0, 2))
        self._held: list[set[str]] = []
        self._holders: defaultdict[str, list[int]] = defaultdict(list)
        self._packed: dict[str | None, bytes] = {}
        for name in floor.racks:
            self.update(name)

    def update(self, name: str) -> None:
        """Take up a rack's stock and position."""
        rack = self._floor.racks[name]
        number = self.numbers.setdefault(name, len(self.numbers))
        if number == len(self._held):
            self._held.append(set())
            self._packed.clear()
            if number == len(self._places):
                self._places = np.concatenate((self._places, np.zeros((number + 1, 2))))
        self._places[number] = rack.position or (np.nan, np.nan)
        held = {sku for sku, units in rack.stock.items() if units > 0}
        for sku in held ^ self._held[number]:
            self._packed.pop(sku, None)
            if sku in held:
                insort(self._holders[sku], number)
            elif len(self._holders[sku]) > 1:
                self._holders[sku].remove(number)
            else:
                del self._holders[sku]
        self._held[number] = held

    def places(self) -> Floats:
        """Each rack's coordinates, which are NaN where it has not given them."""
        return self._places[: len(self._held)] if self._held else np.full((self._config.racks, 2), np.nan)

    def holders(self, sku: str | None) -> int:
        return len(self._holders.get(sku or "", ()))

    def homes(self, skus: Sequence[str | None]) -> tuple[Ints, Ints]:
        """Where each SKU's racks begin in the second array, which lists them."""
        known = self._packed
        packed = [known.get(sku) or self._pack(sku) for sku in skus]
        first = np.zeros(len(packed) + 1, np.int64)
        np.cumsum(np.fromiter(map(len, packed), np.int64, len(packed)) // 8, out=first[1:])
        return first, np.frombuffer(bytearray().join(packed), np.int64)

    def _pack(self, sku: str | None) -> bytes:
        if holders := self._holders.get(sku or ""):
            homes = np.array(holders[:: -(-len(holders) // _MOST_HOMES)], np.int64)
        else:
            racks = len(self._held) or self._config.racks
            random = np.random.default_rng(crc32((sku or "").encode(errors="replace")))
            homes = random.choice(racks, min(self._config.racks_per_sku, racks, _MOST_HOMES), replace=False)
        if len(self._packed) >= _MOST_REMEMBERED:
            self._packed.clear()
        self._packed[sku] = homes.tobytes()
        return self._packed[sku]
