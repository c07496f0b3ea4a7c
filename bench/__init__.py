"""sinkbench: test TI LED sink drivers against their datasheets. The public surface is listed in docs/api.md."""

import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas

    from bench.results.reading import Finding, Reading

__all__ = ["Finding", "Reading", "load"]
__version__ = "0.1.0"


def load(path: str | os.PathLike[str], *, simulated: bool | None = None) -> "pandas.DataFrame":
    """An archive as a table with one row per check. A damaged record is named in a warning and left out.

    An archive that holds both real and simulated runs needs `simulated` to say which are wanted.
    """
    from bench.reporting.measurements import load_frame

    return load_frame(path, simulated)


def __getattr__(name: str) -> Any:
    # Imported on demand, so that `sinkbench --help` does not wait for pydantic.
    if name in __all__:
        from bench.results import reading

        return getattr(reading, name)
    raise AttributeError(f"module 'bench' has no attribute '{name}'")
