"""How work is cut into chunks. A chunk is always computed whole, so results never depend on shards."""

# Cells in a batch: enough to spread NumPy's overhead, few enough to stay in cache.
_BATCH_CELLS = 160_000
MOST_PLACEBOS = 200
PLACEBO_CHUNK = 20
FEWEST_PLACEBOS = 4


def chunk_draws(periods: int, controls: int) -> int:
    return next(size for size in (100, 50, 25, 10, 5, 2, 1) if size == 1 or size * periods * controls <= _BATCH_CELLS)


def draw_chunks(draws: int, periods: int, controls: int) -> int:
    return -(-draws // chunk_draws(periods, controls))


def placebo_chunks(controls: int) -> int:
    return -(-min(controls, MOST_PLACEBOS) // PLACEBO_CHUNK) if controls >= FEWEST_PLACEBOS else 0
