"""The little that is needed of IPython, which is never imported unless it is already running."""

import sys
from typing import Any


def kernel_shell() -> Any:
    """The shell of the Jupyter kernel that this code runs in, or None."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    return shell if hasattr(shell, "kernel") else None


class Display:
    """An output of the current cell, which any thread can redraw later."""

    def __init__(self, html: str, text: str) -> None:
        self._shown = {"text/html": html, "text/plain": text}
        display = sys.modules["IPython.display"].display
        self._handle = display(self._shown, raw=True, display_id=True)

    def update(self, html: str, text: str) -> None:
        content = {"text/html": html, "text/plain": text}
        if content != self._shown:
            self._shown = content
            self._handle.update(content, raw=True)
