"""Finding the few slots of a batch in which something happens."""

import numpy as np

from masr_gym.common.arrays import Bools, Ints
from masr_gym.common.compiled import inlined

# Eight flags are one 64-bit number. Times this, they stand side by side in its top byte.
_GATHER = np.uint64(0x0102040810204080)

# Each power of two has its own remainder by 67, so a small table names a single bit.
_MODULUS = 67
_PLACE_OF_BIT = np.zeros(_MODULUS, np.uint8)
_PLACE_OF_BIT[[2**place % _MODULUS for place in range(64)]] = range(64)


@inlined
def places_of(flags: Bools) -> Ints:
    """``np.flatnonzero``, with few branches to mispredict. It takes 64 flags at a time."""
    places, count, blocks = np.empty(len(flags), np.int64), 0, len(flags) // 64
    eights = flags[: blocks * 64].view(np.uint64)
    for block in range(blocks):
        bits = np.uint64(0)
        for eight in range(8):
            byte = (eights[block * 8 + eight] * _GATHER) >> np.uint64(56)
            bits |= byte << np.uint64(8 * eight)
        while bits:
            others = bits & (bits - np.uint64(1))  # all but the lowest
            place = _PLACE_OF_BIT[(bits - others) % np.uint64(_MODULUS)]
            places[count] = block * 64 + np.int64(place)
            bits, count = others, count + 1
    for place in range(blocks * 64, len(flags)):
        places[count] = place
        count += int(flags[place])
    return places[:count]
