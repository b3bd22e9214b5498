from netrel._support.typing import Floats, Integers

class Interruptions:
    sums: Floats
    squares: Floats
    largest: Floats
    long_counts: Integers
    many_counts: Integers
    def __init__(
        self,
        weights: Floats,
        lengths: Floats,
        prices: Floats,
        long_limits: Floats,
        count_limits: Floats,
        opening: float,
        closing: float,
        brief: float,
    ) -> None: ...
