"""The shape of a VDMA LIF 1.0 file. It is lenient, as the official examples fail the official schema."""

import json
import math
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from tamp_graph.files.validation import ForeignModel, Name, Number, SpeedLimit

Keyword = Annotated[str, BeforeValidator(lambda word: str(word).strip().upper())]


def _writable(value: Any) -> Any:
    try:
        json.dumps(value, ensure_ascii=False).encode()
    except UnicodeEncodeError:
        raise ValueError("it holds half of a Unicode surrogate pair. Remove it") from None
    return value


Text = Annotated[str, AfterValidator(_writable)]


class Parameter(ForeignModel):
    key: Text
    value: Annotated[Any, AfterValidator(_writable)] = ""


class Action(ForeignModel):
    actiontype: Text
    requirementtype: Keyword = ""
    required: bool = False
    """Drafts had this in place of `requirementType`."""
    blockingtype: Keyword = "HARD"
    actionparameters: list[Parameter] = Field([])


class Point(ForeignModel):
    x: Number
    y: Number
    weight: Number = 1


class Trajectory(ForeignModel):
    degree: int = 1
    knotvector: list[Number] = Field([])
    controlpoints: list[Point] = Field([])


class LoadRestriction(ForeignModel):
    unloaded: bool = True
    loaded: bool = True
    loadsetnames: list[str] = Field([])


class NodeRules(ForeignModel):
    vehicletypeid: Name
    theta: Number | None = None
    actions: list[Action] = Field([])


class EdgeRules(ForeignModel):
    vehicletypeid: Name
    vehicleorientation: Number | None = None
    orientationtype: Keyword = "TANGENTIAL"
    rotationallowed: bool | None = None
    rotationatstartnodeallowed: Keyword = "BOTH"
    rotationatendnodeallowed: Keyword = "BOTH"
    maxspeed: SpeedLimit = math.inf
    maxrotationspeed: Number | None = None
    minheight: Number | None = None
    maxheight: Number | None = None
    loadrestriction: LoadRestriction = LoadRestriction(loadsetnames=[])
    actions: list[Action] = Field([])
    trajectory: Trajectory | None = None


class Node(ForeignModel):
    nodeid: Name
    mapid: Text = ""
    nodeposition: Point
    vehicletypenodeproperties: list[NodeRules] = Field([])


class Edge(ForeignModel):
    edgeid: Name
    startnodeid: Name
    endnodeid: Name
    vehicletypeedgeproperties: list[EdgeRules] = Field([])


class Station(ForeignModel):
    stationid: Name
    interactionnodeids: list[Name] = Field([])
    stationheight: Annotated[
        Number | None, BeforeValidator(lambda height: height if height != "" else None)
    ] = None


class Layout(ForeignModel):
    layoutlevelid: Text = ""
    nodes: list[Node] = Field([])
    edges: list[Edge] = Field([])
    stations: list[Station] = Field([])


class LayoutFile(ForeignModel):
    layouts: list[Layout]
