"""Parquet files."""

import io

from pyarrow import parquet

from tallwide.limits import check_rows
from tallwide.reading.formats.archives import check_expansion
from tallwide.reading.formats.frames import from_arrow, from_frame
from tallwide.reading.table import Record, Table


def read_parquet(raw: bytes, source: str, record: Record) -> Table:
    metadata = parquet.read_metadata(io.BytesIO(raw))
    check_rows(source, metadata.num_rows, metadata.num_columns)
    check_expansion(
        source, len(raw), sum(metadata.row_group(k).total_byte_size for k in range(metadata.num_row_groups))
    )
    record.notes.append(f"Read {source} as a Parquet file.")
    # Repeated text stays coded, so that one long value cannot fill the memory.
    file = parquet.ParquetFile(io.BytesIO(raw), read_dictionary=metadata.schema.names)
    return from_frame(from_arrow(file.read(use_threads=False)), source)
