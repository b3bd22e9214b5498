class Threshold:
    size: float
    @property
    def times_reached(self) -> int: ...

THRESHOLDS: dict[str, Threshold]
