"""What a `Downlink` means, as typed and frozen arrays. K counts receivers, L relays and N antennas."""

from typing import Any, NamedTuple

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.model.estimates import POSTERIOR
from relay_opt.model.grid import Grid
from relay_opt.model.sinr import sinr, square
from relay_opt.model.system import Goal

TINY = 1e-60  # keeps a root or a quotient finite where an error or a share is 0


class DownlinkSystem(NamedTuple):
    """Receiver k hears the antennas through the row direct[k] + Σ_l w_l forward[k, l] f[k, l].

    `f` is (K, L, N), `forward` and both hops' variances are (K, L), and `direct` is (K, N). With separate hops, all
    receivers have the same `f`. A `cascaded` channel is a first hop of each receiver's own, before an exact gain of 1.
    The channels include any ageing, and `targets` any margin. `largest` is the greatest modulus that the limits and the
    grid leave each weight, whatever the source sends. A limit that was not given is infinite. A receiver with no target
    has 0 dB. `weights` are those of the sum rate.
    """

    f: ComplexArray
    f_var: RealArray
    forward: ComplexArray
    g_var: RealArray
    direct: ComplexArray
    direct_var: RealArray
    relay_noise: RealArray
    noise: RealArray
    targets: RealArray
    bare_targets: RealArray
    outages: RealArray
    largest: RealArray
    relay_power_limit: RealArray
    source_power_limit: float
    grid: Grid | None
    cascaded: bool
    estimates: str = POSTERIOR
    weights: Any = 1.0
    lists_receivers: bool = True
    subcarriers: None = None
    used: None = None
    rows: None = None

    @property
    def goals(self) -> tuple[Goal, ...]:
        return tuple(map(Goal, np.fmax(self.targets, TINY).tolist(), self.outages.tolist(), self.bare_targets.tolist()))

    def among(self, receivers: Any) -> "DownlinkSystem":
        """The system with only some of its receivers."""
        names = (
            "f",
            "f_var",
            "forward",
            "g_var",
            "direct",
            "direct_var",
            "noise",
            "targets",
            "bare_targets",
            "outages",
        )
        return self._replace(**{name: getattr(self, name)[receivers] for name in (*names, "weights")})

    def without_power_limits(self) -> "DownlinkSystem":
        """The system with the same bounds on the gains, and no other on the relays' power."""
        return self._replace(relay_power_limit=np.full(len(self.largest), np.inf))

    def received_power(self, precoder: ComplexArray) -> RealArray:
        """Each relay's mean input power, with separate hops. `precoder` may have leading axes."""
        sent = square(precoder).sum(axis=(-2, -1))[..., None]
        return square(self.f[0] @ precoder).sum(axis=-1) + self.f_var[0] * sent + self.relay_noise

    def sinr(
        self, receiver: int, w: ComplexArray, precoder: ComplexArray, forward: ComplexArray, direct: ComplexArray
    ) -> RealArray:
        """`model.sinr.sinr` on the given second hop and direct path, with each stream as a source of unit power."""
        return sinr(
            w,
            list((self.f[receiver] @ precoder).T),
            forward,
            direct @ precoder,
            source_powers=[1.0] * len(self.noise),
            wanted=receiver,
            relay_noise_var=self.relay_noise,
            receiver_noise_var=self.noise[receiver],
        )
