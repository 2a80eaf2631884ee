"""The table of methods. To add one, write its `Method` in a file here and list it below."""

from relay_opt.methods.base import METHODS, Method, Outcome
from relay_opt.methods.convex.bernstein import B2
from relay_opt.methods.convex.moment import CANTELLI, M2, M4
from relay_opt.methods.convex.nominal import NR
from relay_opt.methods.exact import EXACT
from relay_opt.methods.tangent import TANGENT

__all__ = ["METHODS", "Method", "Outcome"]

METHODS.update({method.name: method for method in (M4, M2, B2, NR, CANTELLI, TANGENT, EXACT)})
