"""The command line's pictures. Internal."""

__all__: list[str] = []
