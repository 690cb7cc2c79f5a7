"""How work is cut into chunks. A chunk is always computed whole, so results never depend on shards."""

# Cells in a batch: enough to spread NumPy's overhead, few enough to stay in cache.
_BATCH_CELLS = 320_000
_THICK = 40
# Every chunk size divides this. Smaller arrays would take longer to read back than to sort.
STORED_DRAWS = 100
MOST_PLACEBOS = 200
PLACEBO_CHUNK = 20
FEWEST_PLACEBOS = 4
_TRIAL_CELLS = 2 * 10**8
_FEWEST_TRIALS = 40
_JOINT_TRIAL_CELLS = 10**6


def chunk_draws(periods: int, controls: int) -> int:
    return next(size for size in (100, 50, 25, 10, 5, 2, 1) if size == 1 or size * periods * controls <= _BATCH_CELLS)


def splits_draws(periods: int, controls: int) -> bool:
    """Whether draws come one at a time, from a panel thick enough that keeping fit and noise apart pays."""
    return chunk_draws(periods, controls) == 1 and min(periods, controls) >= _THICK


def draw_chunks(draws: int, periods: int, controls: int) -> int:
    return -(-draws // chunk_draws(periods, controls))


def placebo_chunks(controls: int) -> int:
    return -(-min(controls, MOST_PLACEBOS) // PLACEBO_CHUNK) if controls >= FEWEST_PLACEBOS else 0


def trial_group(periods: int, controls: int) -> int:
    """How many placebos the paper's method treats at once. In a very large panel, they share their refits."""
    return PLACEBO_CHUNK if periods * controls > _JOINT_TRIAL_CELLS and controls >= MOST_PLACEBOS else 1


def trial_sizes(periods: int, controls: int) -> tuple[int, int]:
    """How many placebos of a chunk get the paper's bootstrap, and with how many draws. Large panels get fewer.

    With 39, 79 or 199 draws, the order statistics fall exactly at the 90% and 95% levels.
    """
    chunks = -(-min(controls, MOST_PLACEBOS) // PLACEBO_CHUNK)
    refits = _TRIAL_CELLS // (periods * controls * chunks)
    draws = next(draws for draws in (199, 79, 39) if draws == 39 or draws * PLACEBO_CHUNK <= refits)
    return min(max(refits // draws, -(-_FEWEST_TRIALS // chunks)), PLACEBO_CHUNK), draws
