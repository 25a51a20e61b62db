"""pydantic at the input boundary: keys in any letter case, and errors in the user's terms."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from tamp_graph import limits
from tamp_graph.errors import InputError, show, suggest
from tamp_graph.files.text import clean_name


def _name(text: str) -> str:
    name = clean_name(text)
    if not 0 < len(name) <= limits.NAME_LENGTH:
        raise ValueError(f"{show(text)} cannot be a name. Use 1 to {limits.NAME_LENGTH} characters")
    if re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]", name):
        raise ValueError(f"the name {show(text)} holds a control character. Remove it")
    return name


Name = Annotated[str, AfterValidator(_name), WithJsonSchema({"type": ["string", "number", "boolean"]})]
Word = BeforeValidator(lambda word: str(word).strip().lower())
"""For a choice among keywords, which may be in any letter case."""
Number = Annotated[float, Field(allow_inf_nan=False, ge=-1e15, le=1e15)]
"""Its bounds can override a field's own `ge` and `le`, so a field with those is a `FiniteFloat`."""


def _is_null(value: Any) -> bool:
    return isinstance(value, str) and value in ("null", "Null", "NULL", "~")


class Model(BaseModel):
    """A mapping whose keys may be in any letter case. A key with no value, or a null, counts as absent."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, defer_build=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        fields = cls.__pydantic_fields__
        folded: dict[str, Any] = {}
        for key, value in data.items():
            name = str(key).strip().lower()
            if value is None and name.isdigit():  # in `{cell_size: 0,25}` YAML sees a key `25`
                raise ValueError(f"a decimal comma before {show(key)} splits a number in two. Write a point")
            if name in fields and name in folded:
                raise ValueError(f"the key {name!r} is repeated in another letter case. Keep one")
            if name not in fields and cls.model_config["extra"] == "forbid":
                raise ValueError(f"unknown key {show(key)}. {suggest(name, fields)}")
            folded[name] = value
        return {name: value for name, value in folded.items() if value is not None and not _is_null(value)}


class ForeignModel(Model):
    """Part of another program's format, where keys that we do not read are normal."""

    model_config = ConfigDict(extra="ignore")


M = TypeVar("M", bound=BaseModel)


def validate(model: type[M], data: Any) -> M:
    """Validate, and report the first fault as `field: problem. Remedy.`"""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        fault = error.errors(include_url=False)[0]
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in fault["loc"])
        field = "".join(steps).lstrip(".").removesuffix(".[key]")
        problem = describe_fault(fault)
        ending = "" if problem.endswith((".", "?")) else "."
        raise InputError(f"{field}: {problem}{ending}" if field else problem + ending) from None


def describe_fault(fault: Mapping[str, Any]) -> str:
    value, kind = fault["input"], fault["type"]
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    if kind == "missing":
        return "it is missing. Add it"
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[\d.]*\d,\d+\s*", value):
        return f"{show(value)} has a decimal comma. Write numbers with a point and no separators"
    if kind in ("model_type", "dict_type"):
        hint = ", or a point for a decimal comma before it" if str(value).isdigit() else ""
        return f"got {show(value)}. Write `key: value` pairs here{hint}"
    if kind == "too_long":
        most = fault["ctx"]["max_length"]
        return f"{show(value)} has more than {most} items. Remove some, and write 1.5, not a decimal comma"
    wanted = fault["msg"].removeprefix("Input should be ").split(", unable to")[0]
    return f"got {show(value)}. It must be {wanted}" if wanted != fault["msg"] else f"{show(value)}: {wanted}"


def _limit(speed: float) -> float:
    if 0 < speed < 1e-6:
        raise ValueError(f"{speed:g} is too slow to drive. Give 0 for no limit, or at least 1e-6")
    return speed if speed > 0 else math.inf


SpeedLimit = Annotated[Number, AfterValidator(_limit)]
"""Zero or less means none."""
