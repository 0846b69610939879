"""A `cached_property` without a lock, as it is from Python 3.12 on.

That of 3.11 has one lock for all the objects of a class. A process that is forked while another
thread holds it would wait for it for ever.
"""

import functools
import sys
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        def __init__(self, function: Any) -> None:
            super().__init__(function)
            self.lock = nullcontext()
