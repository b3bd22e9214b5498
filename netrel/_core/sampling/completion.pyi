from netrel._core.sampling.bitsampling import BitSampler

class Completion:
    def __init__(self, sampler: BitSampler) -> None: ...
