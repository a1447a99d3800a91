"""What the sections of a study file share: their base class and the types of their values."""

import difflib
import math
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError


def finite_number(value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"expected a finite number, not {value!r}")
    return number


def finite_array(value: Any) -> Any:
    if not isinstance(value, list):
        return finite_number(value)
    if not value:
        raise ValueError("the list is empty")
    if not any(isinstance(row, list) for row in value):
        return [finite_number(entry) for entry in value]
    if not all(isinstance(row, list) and len(row) == len(value[0]) for row in value):
        raise ValueError("the rows of a matrix must be lists of equal length")
    return [[finite_number(entry) for entry in row] for row in value]


def _bound(value: Any, absent: float) -> Any:
    """A number or an array, with None where there is no bound."""
    if isinstance(value, list):
        return [_bound(entry, absent) for entry in value]
    return None if value is None or value == absent else finite_number(value)


Low = Annotated[Any, AfterValidator(partial(_bound, absent=-math.inf))]
High = Annotated[Any, AfterValidator(partial(_bound, absent=math.inf))]
Number = Annotated[float, BeforeValidator(finite_number)]
Count = Annotated[int, BeforeValidator(finite_number), Field(ge=1)]
Array = Annotated[Any, AfterValidator(finite_array)]
Names = Annotated[
    list[str], BeforeValidator(lambda v: v if isinstance(v, list) else [v]), Field(min_length=1)
]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True, str_strip_whitespace=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        keys = list(cls.model_fields)
        if not isinstance(data, Mapping):
            raise ValueError(f"expected keys such as `{keys[0]}: ...`, not {data!r}")
        for key in data:
            if key not in keys:
                close = difflib.get_close_matches(str(key).lower(), keys, n=1)
                hint = f"Did you mean `{close[0]}`?" if close else f"Use {', '.join(keys)}."
                context = {"key": key, "hint": hint}
                raise PydanticCustomError("unknown_key", "unknown key. {hint}", context)
        return {key: value for key, value in data.items() if value is not None}

    def only_for(self, applies: bool, owner: str, *keys: str) -> None:
        """Refuse keys that would otherwise be ignored."""
        for key in keys:
            if not applies and key in self.model_fields_set and getattr(self, key) is not False:
                raise ValueError(f"`{key}` applies only to {owner}")
