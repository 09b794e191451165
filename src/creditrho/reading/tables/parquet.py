"""A Parquet file, or a folder of them that may be partitioned, read one column at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from creditrho.errors import InputError
from creditrho.reading.tables.grid import check_cells


def is_parquet(path: Path) -> bool:
    """Whether this is a Parquet file, or a folder that holds some."""
    try:
        path = path.expanduser()
        files = (each for each in path.rglob("*") if each.is_file()) if path.is_dir() else [path]
        # Reading from a pipe would use up its first bytes.
        return any(each.is_file() and _first_bytes(each) == b"PAR1" for each in files)
    except (OSError, RuntimeError, ValueError):
        return False


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def arrow_series(values: Any) -> pd.Series:
    """Convert an Arrow array, with its dates as datetimes, which are far quicker than objects."""
    return values.to_pandas(date_as_object=False)


class Parquet:
    def __init__(self, name: str, source: Path | bytes) -> None:
        import pyarrow
        import pyarrow.dataset
        import pyarrow.parquet

        self._name = name
        # Arrow reads periods as plain numbers until pandas has handed it an array of them.
        pyarrow.array(pd.array([], dtype="period[M]"))
        with self._guarded():
            if isinstance(source, bytes):
                table = pyarrow.parquet.read_table(pyarrow.BufferReader(source))
                self._data = pyarrow.dataset.dataset(table)
            else:
                options = {"source": source.expanduser(), "partitioning": "hive"}
                self._data = pyarrow.dataset.dataset(**options)
                # A folder would otherwise have only the columns of its first file.
                schemas = [each.physical_schema for each in self._data.get_fragments()]
                if any(not each.equals(schemas[0]) for each in schemas):
                    schema = pyarrow.unify_schemas(
                        [self._data.schema, *schemas], promote_options="permissive"
                    )
                    self._data = pyarrow.dataset.dataset(**options, schema=schema)
            self.names: list[str] = self._data.schema.names
            self.length: int = self._data.count_rows()

    def column(self, position: int) -> pd.Series:
        with self._guarded():
            return arrow_series(self._data.to_table([self.names[position]])[0])

    def frame(self) -> pd.DataFrame:
        check_cells(self._name, self.length, len(self.names))
        with self._guarded():
            return self._data.to_table().to_pandas()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        import pyarrow

        try:
            yield
        except (pyarrow.ArrowException, OSError) as error:
            raise InputError(
                f"{self._name} is a damaged Parquet file, or a folder whose files are not parts of "
                "one table. Export it again."
            ) from error
