"""Which samples are near a query. Internal: arrays in, arrays out."""

__all__: list[str] = []
