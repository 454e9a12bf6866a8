"""Imports pandera so that no PANDERA_ variable changes our checks, and our settings change no other program's."""

import os
from typing import Any

import pandas as pd

_DEPTH_VARIABLE = "PANDERA_VALIDATION_DEPTH"

# Importing pandera fails on a depth that it does not know.
_unknown_depth = None
if os.environ.get(_DEPTH_VARIABLE) not in (None, "SCHEMA_ONLY", "DATA_ONLY", "SCHEMA_AND_DATA"):
    _unknown_depth = os.environ.pop(_DEPTH_VARIABLE)
try:
    from pandera.backends.pandas.components import ColumnBackend
    from pandera.backends.pandas.container import DataFrameSchemaBackend
    from pandera.backends.pandas.register import register_pandas_backends
    from pandera.config import ValidationDepth, config_context
    from pandera.errors import SchemaErrors
    from pandera.pandas import Check, Column, DataFrameSchema
finally:
    if _unknown_depth is not None:
        os.environ[_DEPTH_VARIABLE] = _unknown_depth

__all__ = ["Check", "ColumnSchema", "FrameSchema", "SchemaErrors", "validate_fully"]


class FrameSchema(DataFrameSchema):
    """A schema that always uses the pandas backend, whichever backend pandera has chosen for the process."""

    @classmethod
    def get_backend(cls, check_obj: Any = None, check_type: Any = None) -> Any:
        # This registers the backends of the checks. It replaces none that is registered already.
        register_pandas_backends("pandas.DataFrame", use_narwhals_backend=False)
        return DataFrameSchemaBackend()


class ColumnSchema(Column):
    @classmethod
    def get_backend(cls, check_obj: Any = None, check_type: Any = None) -> Any:
        return ColumnBackend()


def validate_fully(schema: FrameSchema, frame: pd.DataFrame) -> None:
    """Validates the frame's columns and data, and raises SchemaErrors with every fault."""
    with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
        schema.validate(frame, lazy=True)
