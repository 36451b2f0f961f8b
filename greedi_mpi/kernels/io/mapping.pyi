def lost_pages() -> int:
    """How often a map's file has turned out to be shorter, so that zeros took its place."""

class Mapping:
    """A read-only buffer of `size` bytes from `offset` on. Unless `at_once`, they load on use."""

    def __init__(self, descriptor: int, offset: int, size: int, at_once: bool = True) -> None: ...
    def __buffer__(self, flags: int) -> memoryview: ...
    def forget(self) -> None:
        """Its pages no longer count as resident."""
