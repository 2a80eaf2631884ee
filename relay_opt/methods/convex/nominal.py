"""`nr`: meet the target on the estimated channels, and ignore their errors."""

from relay_opt.inputs import limits
from relay_opt.methods.convex.forms import Constraint
from relay_opt.methods.convex.relaxation import Convex

NR = Convex("nr", lambda _: Constraint()).method(
    guarantee="none",
    summary="Meets the SNR target on the estimated channels and ignores their errors, so the outage is about 50%.",
    choose_when="You need a baseline, or the channels are known exactly.",
    max_relays_with_covariances=limits.MAX_CORRELATED_RELAYS,
)
