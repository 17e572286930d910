"""Shards: Parquet files of impactors, in which each row group is one replicate.

A shard describes itself. Its metadata has the format version, each column's unit, and the settings
under which it was drawn. So it can be read without ipbox, and a shard of another scenario is
refused. Every column is a float64.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ipbox.errors import StoredFileError
from ipbox.storage.files import FORMAT_VERSION, atomic, check_version

COLUMN_UNITS = {
    "diameter_m": "m",
    "slope_parameter": "1",
    "geometric_albedo": "1",
    "density_g_cm3": "g/cm^3",
    "log10_thermal_inertia": "log10(J m^-2 s^-1/2 K^-1)",
    "rotation_period_h": "h",
    "cos_obliquity": "1",
    "model_factor": "1",
    "slope_factor": "1",
    "orbit_error_km": "km",
    "a2": "1e-15 au/day^2",
    "zeta_km": "km",
    "log_weight": "ln(product of the variables' units)",
    "normalising": "1",
}
# The keys of the metadata that say how a search shard was drawn, and each one's word in a message.
DRAWN_WITH = {"seed": "seed", "model": "scenario", "target": "keyhole", "sampling": "sampling"}


def write_shard(
    path: str | Path, replicates: Iterable[Mapping[str, NDArray[Any]]], about: Mapping[str, object]
) -> None:
    """Write replicates to a Parquet file, one at a time, and whole or not at all.

    There must be at least one, and all must have the same columns. Each item of `about` becomes an
    item of the file's metadata: text as it is, and anything else as JSON.
    """
    tables = map(_arrow_table, replicates)
    first = next(tables)
    units = {name: COLUMN_UNITS[name] for name in first.column_names}
    items = {"format_version": FORMAT_VERSION, "units": units, **about}
    metadata = {
        key: value if isinstance(value, str) else json.dumps(value) for key, value in items.items()
    }
    with (
        atomic(path) as temporary,
        pq.ParquetWriter(
            temporary,
            first.schema.with_metadata(metadata),
            compression="zstd",
            # The values are rounded, so their last bytes are 0. This puts those bytes together.
            use_byte_stream_split=True,
            use_dictionary=False,
            write_page_checksum=True,
        ) as writer,
    ):
        for table in chain([first], tables):
            # One row group for each replicate. Its size must be positive, even without any hits.
            writer.write_table(table, row_group_size=max(len(table), 1))


def _arrow_table(rows: Mapping[str, NDArray[Any]]) -> pa.Table:
    """Return columns as an Arrow table of float64.

    It goes through raw buffers, because pyarrow's usual conversions import pandas, which takes
    longer than the work.
    """
    arrays = []
    for column in rows.values():
        buffer = pa.py_buffer(np.ascontiguousarray(column, dtype=float))
        arrays.append(pa.Array.from_buffers(pa.float64(), len(column), [None, buffer]))
    return pa.Table.from_arrays(arrays, names=list(rows))


def check_shard(path: str | Path, expected: Mapping[str, object]) -> None:
    """Raise StoredFileError if a shard is unreadable, or was drawn under other settings.

    Only the metadata is read. Those keys of DRAWN_WITH that `expected` has are compared, so an
    empty mapping checks just the format.
    """
    try:
        metadata = pq.read_schema(path).metadata or {}
        about = {
            key: json.loads(metadata.get(key.encode(), "null"))
            for key in (*DRAWN_WITH, "format_version")
        }
    except (OSError, ValueError) as error:
        raise StoredFileError(f"{path}: truncated, or not a shard ({error})") from None
    check_version(path, about["format_version"])
    for key, word in DRAWN_WITH.items():
        if key in expected and about[key] != expected[key]:
            raise StoredFileError(f"{path}: this shard was drawn with another {word}")


def read_shards(paths: Iterable[str | Path]) -> Iterator[dict[str, NDArray[Any]]]:
    """Yield the replicates of these shards one at a time, so that memory does not grow with them.

    The pages' checksums are verified. Columns reach NumPy through DLPack, which unlike pyarrow's
    usual conversions does not import pandas.
    """
    for path in paths:
        check_shard(path, {})
        with pq.ParquetFile(path, page_checksum_verification=True, pre_buffer=False) as file:
            for group in range(file.num_row_groups):
                table = file.read_row_group(group, use_threads=False)
                # The empty array is for a replicate without hits, which may have no chunks.
                yield {
                    name: np.concatenate([np.empty(0), *map(np.from_dlpack, table[name].chunks)])
                    for name in table.column_names
                }
