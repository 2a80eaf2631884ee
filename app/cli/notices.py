"""What the library logs or warns of, said on standard error in the command's own voice."""

import logging
import warnings
from collections.abc import Callable

from . import exits


class Notices(logging.Handler):
    """Speaks from its creation until it is closed, whenever `may_speak()`."""

    def __init__(self, may_speak: Callable[[], bool] = lambda: True) -> None:
        super().__init__(logging.WARNING)
        self._may_speak = may_speak
        logging.getLogger("relay_opt").addHandler(self)
        self._usual = warnings.showwarning
        warnings.showwarning = lambda message, *_, **__: exits.say(f"note: {message}")

    def emit(self, record: logging.LogRecord) -> None:
        if self._may_speak():
            exits.say(record.getMessage())

    def close(self) -> None:
        logging.getLogger("relay_opt").removeHandler(self)
        warnings.showwarning = self._usual
        super().close()
