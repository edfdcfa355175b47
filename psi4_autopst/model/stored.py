"""How the fields of stored data meet JSON."""

from typing import Any

from pydantic import Field, GetPydanticSchema

# Nested dictionaries of arrays, numbers and texts, as a checkpoint stores them. Keys come back as text.
State = dict[str, Any]

UNCHECKED = GetPydanticSchema(lambda _, handler: handler(Any))
NOT_IN_JSON = Field(exclude=True)
