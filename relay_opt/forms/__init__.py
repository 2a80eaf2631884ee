"""A constraint written out for one scaled problem: to evaluate at given weights, and as cones for a solver."""

from relay_opt.forms.base import Cones, Constraint, Form
from relay_opt.forms.general import GeneralForm
from relay_opt.forms.reduced import ReducedForm
from relay_opt.scaling import Scaled

__all__ = ["Cones", "Constraint", "Form", "GeneralForm", "ReducedForm", "form_for"]


def form_for(network: Scaled, constraint: Constraint) -> Form:
    """The general complex form if correlation matters to `constraint`, and the reduced real form otherwise."""
    if network.correlated and constraint != Constraint():
        return GeneralForm(network, constraint)
    return ReducedForm(network.uncorrelated(), constraint)
