"""Tables that are too long for a CSV file, stored as Parquet with the format version."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ipbox.storage.files import FORMAT_VERSION, atomic


def write_parts(
    path: Path, key_columns: Sequence[str], parts: Mapping[Any, Mapping[str, Any]]
) -> None:
    """Write several tables with the same columns as one, whole or not at all.

    Each of the `parts` is given by columns. Its key is a tuple of names, which fill the
    `key_columns` of its rows. Without any parts, the file has those columns alone, and no rows.
    """
    tables = []
    for names, columns in parts.items():
        table = pa.table(dict(columns))
        for place, (column, name) in enumerate(zip(key_columns, names, strict=True)):
            table = table.add_column(place, column, pa.repeat(str(name), len(table)))
        tables.append(table)
    empty = pa.schema([(column, pa.string()) for column in key_columns]).empty_table()
    joined = pa.concat_tables(tables or [empty])
    versioned = joined.replace_schema_metadata({"format_version": str(FORMAT_VERSION)})
    with atomic(path) as temporary:
        pq.write_table(versioned, temporary, compression="zstd")
