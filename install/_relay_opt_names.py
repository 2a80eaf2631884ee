"""The names under which an installed relay-opt is found. `relay_opt.pth` imports this as Python starts.

The folder `app` is installed as `relay_opt_app`, since `app` is what many users call their own package. It still
answers to `app`, as in `python -m app.cli`, where nothing else does. An editable install finds both packages through
this module too, because the repository on `sys.path` would put our `app` ahead of a user's that has no `__init__.py`.

Type checkers run no import hooks. They find an editable install through the link `relay_opt` beside this file. Python
passes over that link, so that tracebacks and debuggers show the files' own paths.
"""

import os
import sys

TYPE_CHECKING = False  # importing `typing` would slow every start of Python
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec

_THROUGH_LINK = os.path.join(os.path.dirname(__file__), "relay_opt", "__init__.py")


class LastResort:
    """An import finder that speaks only if none of the others finds the package.

    It stands before them all the same. pip leaves compiled kernels behind when it removes an install, and Python would
    take their folder for an empty namespace package.
    """

    @classmethod
    def find_spec(cls, name: str, path: object = None, target: object = None) -> "ModuleSpec | None":
        if name not in ("app", "relay_opt_app", "relay_opt"):
            return None
        from importlib.util import find_spec, spec_from_file_location

        for finder in sys.meta_path[sys.meta_path.index(cls) + 1 :]:
            found = finder.find_spec(name, None) if hasattr(finder, "find_spec") else None
            if found is not None and (name == "app" or found.origin not in (None, _THROUGH_LINK)):
                return None
        if name == "relay_opt":
            known, folder = __file__, "relay_opt"
        else:
            spec = find_spec("relay_opt" if name == "relay_opt_app" else "relay_opt_app")
            if spec is None or spec.origin is None:
                return None
            known = spec.origin
            folder = "app" if name == "relay_opt_app" else os.path.basename(os.path.dirname(known))
        start = os.path.join(os.path.dirname(os.path.dirname(known)), folder, "__init__.py")
        return spec_from_file_location(name, start) if os.path.isfile(start) else None


sys.meta_path.insert(0, LastResort)
