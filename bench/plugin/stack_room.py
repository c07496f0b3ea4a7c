"""CPython keeps its frames in 16 KiB chunks, and frees a chunk as soon as it is left.

Under pytest the stack is deep, and a hot call that straddles two chunks maps and unmaps memory every time: a device
then takes up to twice as long. A frame that claims a large stack gets one chunk with room for all above it.
"""

from collections.abc import Callable


def with_stack_room(work: Callable[[], object]) -> None:
    work()


with_stack_room.__code__ = with_stack_room.__code__.replace(co_stacksize=1 << 16)
