"""The choices that the thesis's methods are composed of."""

from typing import Literal

from bp_tracking.schema import Field, Schema


class Variant(Schema):
    """The options of the thesis's methods. The default method uses only `particles`."""

    particles: int = Field(default=100, ge=10, le=5000, description="For each node")
    iterations: int = Field(default=10, ge=1, le=1000, description="Of message passing")
    sampler: Literal["mis", "reference", "pmc", "auxiliary"] = Field(
        default="mis",
        description="mis (mixture importance sampling), reference (particles), pmc (population "
        "Monte Carlo) or auxiliary (variable)",
    )
    transmit: Literal["messages", "beliefs", "mixtures"] = Field(
        default="beliefs", description="messages, beliefs (broadcast) or mixtures (of Gaussians)"
    )
    components: int = Field(default=5, ge=1, le=32, description="Of a transmitted mixture")
    censor: bool = Field(default=False, description="do not send beliefs that say nothing new")
    negative: bool = Field(default=True, description="use the absence of two-hop links")
    angular: bool = Field(
        default=True, description="draw a message's directions from the beliefs, not uniformly"
    )
    boxed: bool = Field(default=False, description="keep particles within each node's bounds")
    rho: float = Field(default=1.0, gt=0, le=1, description="Edge appearance probability")
    trees: int = Field(default=2, ge=1, le=20, description="Spanning trees to run and fuse")
