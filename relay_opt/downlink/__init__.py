"""A source with several antennas: its precoder and the relays' weights together, at the least source power.

`design` runs a request from start to end, for one of the `goals`. `search` looks for a design under the smooth
`constraints`, and `proof` has the last word. docs/downlink.md gives the model and the proof.
"""

from relay_opt.downlink.design import check_downlink, design_downlink, max_sum_rate
from relay_opt.downlink.problem import Downlink, DownlinkReceiver
from relay_opt.result import DownlinkResult

__all__ = ["Downlink", "DownlinkReceiver", "DownlinkResult", "check_downlink", "design_downlink", "max_sum_rate"]
