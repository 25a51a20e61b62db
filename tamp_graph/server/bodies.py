"""These models say what requests hold, and what the OpenAPI description says of answers."""

from base64 import b64decode
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema

from tamp_graph.errors import InputError
from tamp_graph.export.robots.files import FORMATS, VDA_VERSIONS
from tamp_graph.mission.job_columns import read_columns
from tamp_graph.mission.jobs_file import JobList
from tamp_graph.plan.documents import Action, Minimize, Status
from tamp_graph.site.use import Use

Json = dict[str, Any]
_FORMS = [{"type": "array", "items": {"type": "number"}}, {"type": "string"}, {"type": "integer"}]
Position = Annotated[Any, WithJsonSchema({"anyOf": _FORMS})]
"""Only the map knows whether it is a pair or a name, so it does the checking."""
Places = Annotated[list[Position] | None, Field(description="Positions, or the names of regions.")]

Warnings = Annotated[
    list[str] | None, Field(description="Of a job list, or of robots left too close together.")
]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class JobListBody(Body):
    """This holds the content of a jobs file. Give `csv` or `xlsx`."""

    csv: str | None = Field(None, examples=["from,to\npickup,dock"])
    xlsx: str | None = Field(None, description="A workbook, in Base64.")
    columns: dict[str, str] | None = Field(None, examples=[{"count": "Pallets"}])

    def read(self) -> JobList:
        if (self.csv is None) == (self.xlsx is None):
            raise InputError("job_list: give either `csv` or `xlsx`.")
        try:
            content = b64decode(self.xlsx) if self.xlsx else (self.csv or "").encode(errors="replace")
        except ValueError:
            raise InputError("job_list.xlsx: it is not Base64. Encode the workbook's bytes so.") from None
        return JobList(Path("job_list"), read_columns(self.columns), content)


class TrialBody(Body):
    mission: str = Field(examples=["visit(pickup) and end(dock)"])
    job_list: JobListBody | None = Field(None, description="More jobs. `mission` may then be empty.")
    minimize: Minimize | None = None
    at: dict[str, Position] | None = Field(None, description="Robots that are elsewhere than the state says.")
    block: Places = None
    collision_free: bool | None = Field(
        None, description="Add `waits` that keep the robots apart at any speeds, within this plan only."
    )
    time_limit: float | None = Field(
        None,
        gt=0,
        description="Seconds. By default a search ends once it stops gaining, and by 60 or the server's cap.",
    )


class PlanBody(TrialBody):
    commit: bool | None = Field(None, description="Store the plan, and move the state to where it ends.")


class StateBody(Body):
    at: dict[str, Position] | None = None
    close: Places = None
    open: Places = None
    halt: list[str] | None = Field(None, description="Robots to take out of service.")
    resume: list[str] | None = Field(None, description="Robots to put back into service.")
    charge: dict[str, float] | None = Field(None, description="By robot, from 0 to 1.")
    reset: bool | None = Field(
        None, description="First send the robots home, in service and fully charged, and open everything."
    )


class ExportBody(Body):
    mission: str
    plan: Json = Field(
        description="As it was answered. Only `path`, `stops` and `waits` are needed. With its `number`, a "
        "committed plan is checked under the closures that it was planned with."
    )
    format: str = Field(json_schema_extra={"enum": list(FORMATS)})
    vda_version: str | None = Field(None, examples=list(VDA_VERSIONS))
    block: Places = None


class CommitBody(Body):
    mission: str
    plan: Json = Field(description="As it was answered. Only `path`, `stops` and `waits` are needed.")
    revision: int = Field(description="The state's, from before the plan was asked for.")
    minimize: Minimize = "distance"
    time_limit: float | None = Field(None, gt=0, description="Seconds to spend on proving it optimal.")


class MissionBody(Body):
    mission: str
    regions: dict[str, list[Use]] = Field(description="Each with its `use`.")
    robots: list[str]


class Edits(Body):
    """These parts of a site file replace the draft's own."""

    regions: Json | None = None
    robots: Json | None = None
    graphs: Json | None = None
    robot_radius: float | None = None


class DraftPlanBody(TrialBody):
    edits: Edits


class DraftExportBody(ExportBody):
    edits: Edits


class Schema(BaseModel):
    """A subclass describes an answer. OpenAPI names it without `Schema`, which clients rely on."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.__name__ = cls.__qualname__ = cls.__name__.removesuffix("Schema")


class ProblemSchema(Schema):
    code: str = Field(examples=["bad_mission"])
    message: str
    column: int | None = Field(None, description="Where a mission is wrong, counted from 1.")


class FailureSchema(Schema):
    error: ProblemSchema


class StopSchema(Schema):
    step: int
    region: str
    action: Action
    job: int
    arrive: float
    leave: float


class WaitSchema(Schema):
    """Do not leave your `step` until `robot` has reached its step `reached`."""

    step: int
    robot: str
    reached: int


class RouteSchema(Schema):
    cost: float
    duration: float
    path: list[Position]
    stops: list[StopSchema]
    schedule: list[Position] | None = None
    times: list[float] | None = None
    waits: list[WaitSchema] | None = None


class PlanSchema(Schema):
    status: Status
    minimize: Minimize
    cost: float | None
    makespan: float | None
    lower_bound: float | None
    solver: str
    seconds: float
    robots: dict[str, RouteSchema]
    graph: str | None = None
    number: int | None = None
    follows: int | None = Field(None, description="The committed plan that must be driven before this one.")
    mission: str | None = Field(None, description="With a job list: the whole mission, as exports need it.")
    conflict: list[str] | None = None
    reason: str | None = None
    warnings: Warnings = None


class StateSchema(Schema):
    revision: int
    at: dict[str, Position]
    closed: list[Position]
    halted: list[str]
    charge: dict[str, float] | None = Field(None, description="Of each robot that has a battery.")
    warnings: Warnings = None


class CommitSchema(Schema):
    number: int
    mission: str
    by: str
    at: str
    plan: PlanSchema
    kind: Literal["plan"] | None = Field(None, description="This and the rest come with `changes`.")
    revision: int | None = None
    moved: dict[str, Position] | None = Field(None, description="Robots that began elsewhere than they were.")
    closures: list[Position] | None = Field(None, description="What was closed or blocked for this plan.")
    halted: list[str] | None = Field(None, description="The robots that were out of service for it.")
    charge: dict[str, float] | None = Field(None, description="What each battery began with.")


class EditSchema(Schema):
    """This is a change of the state that was not a commit."""

    kind: Literal["state"]
    revision: int
    moved: dict[str, Position]
    closed: list[Position]
    opened: list[Position]
    reset: bool
    halted: list[str] | None = None
    resumed: list[str] | None = None
    charge: dict[str, float] | None = None
    by: str
    at: str


class ExportSchema(Schema):
    files: dict[str, str] = Field(description="The text of each, by its name.")
    warnings: list[str]
