"""Gives a pandas table the columns that statmc looks for. pandas is imported only by the user."""

from __future__ import annotations

import sys
from typing import Any


def is_pandas(value: object, *classes: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, it) for it in classes))


def with_index_as_columns(table: Any) -> Any:
    """Returns a DataFrame whose columns have text for names, and hold what its index says.

    Each named level of the index becomes a column. An innermost level of dates or durations is
    also the time, and so is an unnamed one of floats. An unnamed outer level, as `concat` makes
    of its `keys`, is the run. Other levels only number the rows.
    """
    frame = (
        table.to_frame("value" if table.name is None else table.name) if table.ndim == 1 else table
    )
    names = [
        "_".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)
        for name in frame.columns
    ]
    index, columns = frame.index, {}
    for place, name in enumerate(index.names):
        level = index.get_level_values(place)
        if name is not None:
            columns[str(name)] = level
        elif place == 0 and index.nlevels > 1:
            columns["run"] = level
        is_time = level.dtype.kind in ("mMf" if name is None else "mM")
        if is_time and place == index.nlevels - 1 and str(name).lower() != "time":
            columns["time"] = level
    taken = {name.lower() for name in names}
    frame = frame.set_axis(names, axis=1).reset_index(drop=True)
    for name, level in reversed(columns.items()):
        if name.lower() not in taken:
            frame.insert(0, name, level)
    return frame
