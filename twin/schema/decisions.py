"""What the twin tells the floor."""

from typing import Annotated, Literal, get_args

from pydantic import BaseModel, Field

from twin.schema.event_fields import Discipline
from twin.util.instants import Instant


class SkuMove(BaseModel):
    """One product's move to another station."""

    sku: str
    from_station: str
    to_station: str


class OrderMove(BaseModel):
    """One waiting order's move to another station."""

    order: str
    from_station: str | None
    to_station: str


class RackPick(BaseModel):
    """The units of a product to take from a rack."""

    rack: str
    sku: str
    qty: int


class Batch(BaseModel):
    """Orders that a station picks together, and their racks."""

    station: str
    orders: list[str]
    picks: list[RackPick]


class MoveSkus(BaseModel):
    """Move products to other stations."""

    kind: Literal["move-skus"] = "move-skus"
    moves: list[SkuMove]


class ChangeDiscipline(BaseModel):
    """Change which picks a visit makes."""

    kind: Literal["change-discipline"] = "change-discipline"
    discipline: Discipline


class LimitPriority(BaseModel):
    """Limit the rate of priority orders."""

    kind: Literal["limit-priority"] = "limit-priority"
    max_priority_arrival_rate: float


class LiftPriorityLimit(BaseModel):
    """The last `limit-priority` no longer holds."""

    kind: Literal["lift-priority-limit"] = "lift-priority-limit"


class RouteOrders(BaseModel):
    """Each station's share of the new orders."""

    kind: Literal["route-orders"] = "route-orders"
    routing: dict[str, float]


class TuneLine(BaseModel):
    """`tote_rate` is the least for each station; a faster one stays as it is."""

    kind: Literal["tune-line"] = "tune-line"
    line_capacity: int
    tote_rate: float


class MoveOrders(BaseModel):
    """Move waiting orders to other stations."""

    kind: Literal["move-orders"] = "move-orders"
    moves: list[OrderMove]


class MoveServers(BaseModel):
    """`servers` is the new number at each station that changes."""

    kind: Literal["move-servers"] = "move-servers"
    servers: dict[str, int]


class Allocate(BaseModel):
    """Each station's next batches, in turn. `short` lists the orders that the stock cannot cover.

    With slot refill, a batch is one order, and `racks` has each station's next racks, in turn.
    """

    kind: Literal["allocate"] = "allocate"
    batches: list[Batch]
    short: list[str] = []
    racks: dict[str, list[str]] = {}


class MoveStaff(BaseModel):
    """`count` people of a team go to work in another zone, and set off back at `until`."""

    kind: Literal["move-staff"] = "move-staff"
    from_zone: str
    to_zone: str
    count: int
    until: Instant


class ExtendShift(BaseModel):
    """`servers` people stay on after their shift, up to `until`."""

    kind: Literal["extend-shift"] = "extend-shift"
    zone: str
    servers: int
    until: Instant


class Expedite(BaseModel):
    """These orders go ahead of all others, in every zone that they have yet to pass."""

    kind: Literal["expedite"] = "expedite"
    orders: list[str]


Action = (
    MoveSkus
    | ChangeDiscipline
    | LimitPriority
    | RouteOrders
    | TuneLine
    | MoveOrders
    | MoveServers
    | Allocate
    | MoveStaff
    | ExtendShift
    | Expedite
    | LiftPriorityLimit
)
KINDS: tuple[str, ...] = tuple(action.model_fields["kind"].default for action in get_args(Action))
Status = Literal["open", "followed", "superseded", "expired"]


class Predicted(BaseModel):
    """A figure with and without the action; None where it is infinite."""

    before: float | None
    after: float | None
    measure: str


class Proposal(BaseModel):
    """What an adviser would do now. Whether it becomes a decision depends on those already made."""

    action: Action
    reason: str
    predicted: Predicted
    lifetime_seconds: float


class Decision(BaseModel):
    """Published advice, with its reason, its predicted gain and its status."""

    id: str
    time: Instant
    zone: str
    kind: str
    action: Annotated[Action, Field(discriminator="kind")]
    reason: str
    predicted: Predicted
    expires: Instant
    supersedes: str | None = None
    status: Status = "open"
