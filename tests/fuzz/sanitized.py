"""Importing this makes the package use the core that FEEDHANDLER_SANITIZED_CORE names.

So the usual build stays installed. Pytest takes it as ``-p tests.fuzz.sanitized``.
"""

import os
import sys
from importlib.util import spec_from_file_location

_CORE = "feedhandler._core"


class _Finder:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if name != _CORE:
            return None
        return spec_from_file_location(name, os.environ["FEEDHANDLER_SANITIZED_CORE"])


assert _CORE not in sys.modules, "the usual core is loaded already"
sys.meta_path.insert(0, _Finder)
del os.environ["LD_PRELOAD"]  # children, such as a compiler or the symbolizer, run as usual
