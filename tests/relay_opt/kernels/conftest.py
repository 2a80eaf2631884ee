"""Small kernels that are written for each test and imported afresh, as a new process would."""

import importlib
import sys
import textwrap

import pytest

from relay_opt.kernels import cache

HEAD = "from relay_opt.kernels import kernel\n"
FILES = {
    "deep/base.py": "STEP = 1\n",
    "middle.py": HEAD
    + "from .deep.base import (\n    STEP,\n)\n@kernel(inline='always')\ndef up(x): return x + STEP\n",
    "top.py": HEAD + "from toys import middle\n@kernel\ndef run(x): return 2 * middle.up(x)\n",
    "apart.py": HEAD + "@kernel(fastmath={'contract', 'nsz'})\ndef run(x): return 1 / x\n",
}


class Toys:
    def __init__(self, root):
        self.sources, self.first, self.second = root / "toys", root / "first", root / "second"
        for name, text in FILES.items():
            (self.sources / name).parent.mkdir(parents=True, exist_ok=True)
            (self.sources / name).write_text(text)

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "toys"]:
            del sys.modules[name]
        self.reload_cache()

    def reload_cache(self):
        for memory in (cache._sources, cache._checksum, cache._modules, cache._say_once):
            memory.cache_clear()
        cache._stamps = cache._first_stamps()

    def write(self, body):
        """The kernel `run` of a new module, whose text is `body`."""
        name = f"toy_{len(list(self.sources.iterdir()))}"
        (self.sources / f"{name}.py").write_text(f"import cmath, math, numpy as np\n{HEAD}{textwrap.dedent(body)}")
        importlib.invalidate_caches()
        return self.load(name)

    def load(self, module):
        self.forget()
        return importlib.import_module(f"toys.{module}").run

    def call(self, module, x=1.0):
        """The result, and whether it took a compile."""
        run = self.load(module)
        return run(x), bool(run.stats.cache_misses)


@pytest.fixture
def toys(tmp_path, monkeypatch):
    made = Toys(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cache, "_HERE", made.sources)
    monkeypatch.setattr(cache, "folders", lambda: (made.first, made.second))
    monkeypatch.setattr(cache, "_stamps", {})
    yield made
    made.forget()
    cache._modules.cache_clear()
