"""A constraint written out for one link: to evaluate at given weights, and as cones for a solver."""

from collections.abc import Callable, Sequence

from relay_opt.methods.convex.forms.base import Cones, Constraint, Form
from relay_opt.methods.convex.forms.general import GeneralForm
from relay_opt.methods.convex.forms.reduced import ReducedForm
from relay_opt.scaling import Link

__all__ = ["Cones", "Constraint", "Form", "GeneralForm", "ReducedForm", "forms_for"]


def forms_for(links: Sequence[Link], constraint_for: Callable[[float], Constraint]) -> list[Form]:
    """Each link's form: the reduced real one where the phases are known in advance, and otherwise the general one."""
    link = links[0]
    if len(links) == 1 and link.others is None and link.f.dtype.kind == "f":
        constraint = constraint_for(link.outage)
        if not link.correlated or constraint == Constraint():
            return [ReducedForm(link.uncorrelated(), constraint)]
    return [GeneralForm(link, constraint_for(link.outage)) for link in links]
