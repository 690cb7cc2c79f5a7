"""Size limits, far above real use. Each is checked before the memory that it guards is allocated."""

from collections.abc import Sequence

from tallwide.errors import LimitError

MAX_FILE_BYTES = 2 * 10**9
# A compressed file may expand this many times, or to EXPANSION_ALLOWANCE if that is more.
MAX_EXPANSION = 100
EXPANSION_ALLOWANCE = 200 * 10**6
MAX_TABLE_CELLS = 200 * 10**6
MAX_ROWS = 50 * 10**6
MAX_SHEET_CELLS = 50 * 10**6
# Periods x units x (1 + covariates).
MAX_PANEL_CELLS = 50 * 10**6
MAX_PERIODS = 5_000
MAX_CATEGORIES = 100
MAX_DRAWS = 1_000_000
MAX_SHARDS = 1_000
# Draws x post-treatment cells: every statistic is held at once to take quantiles.
MAX_STATISTICS = 200 * 10**6


def needs_draws(intervals: Sequence[str]) -> bool:
    return not {"equal_tailed", "symmetric"}.isdisjoint(intervals)


def check_statistics(intervals: Sequence[str], draws: int, cells: int) -> None:
    if needs_draws(intervals) and draws * cells > MAX_STATISTICS:
        raise LimitError(
            f"{draws:,} draws for {cells:,} post-treatment cells pass the limit of {MAX_STATISTICS:,} bootstrap "
            f"statistics. Set `draws` to at most {MAX_STATISTICS // cells:,}, or use fewer treated units."
        )


def check_rows(source: str, rows: int, columns: int = 1) -> None:
    if rows > MAX_ROWS:
        raise LimitError(
            f"{source} has {rows:,} rows or more, past the limit of {MAX_ROWS:,}. Save only the rows that the study "
            "needs, or add them up to one for each unit and period."
        )
    check_table(source, rows * columns)


def check_table(source: str, cells: int, most: int = MAX_TABLE_CELLS) -> None:
    if cells > most:
        raise LimitError(
            f"{source} spans {cells:,} cells or more, past the limit of {most:,}. Save only the rows and columns that "
            "the study needs, and delete stray cells far from the table."
        )
