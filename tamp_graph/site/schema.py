"""The site file's shape, as pydantic models. What needs the map to be checked is in `reader`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, field_validator, model_validator

from tamp_graph import limits
from tamp_graph.files.models import Model, Name, Number

Point = tuple[Number, Number]
Edge = tuple[Name, Name, Annotated[float, Field(gt=0, le=limits.EDGE_COST, allow_inf_nan=False)]]
Use = Annotated[Literal["visit", "end"], BeforeValidator(lambda use: str(use).strip().lower())]

_POINT_SCHEMA = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
# Only the map knows whether a position is a pair or a name, so it does the checking.
AnyPosition = Annotated[Any, WithJsonSchema({"anyOf": [_POINT_SCHEMA, {"type": ["string", "integer"]}]})]


class MapSpec(Model):
    """Where robots can drive: give `grid`, or `file`, or `edges` and `arcs`."""

    grid: str | None = Field(None, description="Rows of `.` (free) and `#` (wall).")
    file: str | None = Field(None, description="A map file, relative to the site file.")
    edges: list[Edge] | None = Field(None, description="Two-way connections: [a, b, cost].")
    arcs: list[Edge] | None = Field(None, description="One-way connections: [from, to, cost].")
    nodes: dict[Name, Point] | None = Field(None, description="Coordinates of nodes, for pictures.")
    moves: Literal[4, 8] | None = Field(None, description="Neighbours of a cell. The default is 4.")

    @field_validator("moves", mode="before")
    @classmethod
    def _moves_from_text(cls, moves: Any) -> Any:
        return {"4": 4, "8": 8}.get(str(moves).strip(), moves)

    @field_validator("grid", mode="before")
    @classmethod
    def _join_rows(cls, grid: Any) -> Any:
        rows = isinstance(grid, list) and all(isinstance(row, str) for row in grid)
        return "\n".join(grid) if rows else grid

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = self.model_fields_set
        if ("grid" in given) + ("file" in given) + bool(given & {"edges", "arcs"}) != 1:
            raise ValueError("give exactly one of `grid`, `file`, or `edges` and `arcs`")
        return self


class RegionSpec(Model):
    """A named part of the map: the union of the shapes given."""

    cells: list[AnyPosition] | None = Field(None, description="Grid cells: [[x, y], ...].")
    rect: tuple[Number, Number, Number, Number] | None = Field(None, description="[x0, y0, x1, y1].")
    nodes: list[Name] | None = Field(None, description="Names of graph nodes.")
    use: list[Use] = Field(["visit", "end"], min_length=1, description="What missions may ask of it.")

    @field_validator("use", "nodes", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value


class SiteSpec(Model):
    """A tamp-graph site: a map, the regions that missions name, and where the robots start."""

    name: Name | None = Field(None, description="The name in the store. The default is the file's stem.")
    map: MapSpec
    regions: dict[Name, RegionSpec] = Field({}, description="Regions by name. They may overlap.")
    robots: dict[Name, AnyPosition] = Field(description="Each robot's start, by name.")
