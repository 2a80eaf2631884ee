"""A constraint written out for one scaled problem: to evaluate at given weights, and as cones for a solver."""

from relay_opt.forms.base import Cones, Constraint, Form
from relay_opt.forms.general import GeneralForm
from relay_opt.forms.reduced import ReducedForm
from relay_opt.scaling import Scaled

__all__ = ["Cones", "Constraint", "Form", "GeneralForm", "ReducedForm", "form_for"]


def form_for(network: Scaled, constraint: Constraint) -> Form:
    """The reduced real form for independent errors, and the general complex form otherwise."""
    return GeneralForm(network, constraint) if network.correlated else ReducedForm(network, constraint)
