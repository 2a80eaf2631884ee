"""A constraint written out for one link: to evaluate at given weights, and as cones for a solver."""

from collections.abc import Callable
from typing import NamedTuple

from relay_opt.methods.convex.forms.base import Cones, Constraint, Form
from relay_opt.methods.convex.forms.general import GeneralForm
from relay_opt.methods.convex.forms.reduced import ReducedForm
from relay_opt.scaling import ScaledNetwork

__all__ = ["Cones", "Constraint", "Form", "Forms", "GeneralForm", "ReducedForm", "forms_for"]


class Forms(NamedTuple):
    """A network, and the form of `each` of its links."""

    network: ScaledNetwork
    each: list[Form]

    @property
    def reduced(self) -> ReducedForm | None:
        """The only form, if it is the reduced one."""
        return self.each[0] if isinstance(self.each[0], ReducedForm) else None


def forms_for(network: ScaledNetwork, constraint_for: Callable[[float], Constraint]) -> Forms:
    """Each link's form: the reduced real one where the phases are known in advance, and otherwise the general one."""
    if network.single_link and (link := network.link).f.dtype.kind == "f":
        constraint = constraint_for(link.outage)
        if not link.correlated or constraint == Constraint():
            return Forms(network, [ReducedForm(link.uncorrelated(), constraint)])
    return Forms(network, [GeneralForm(link, constraint_for(link.outage)) for link in network.links])
