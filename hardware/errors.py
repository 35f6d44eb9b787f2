"""How radios and position sources fail."""


class HardwareInputError(ValueError):
    """A setting, a recording or a log is wrong. The message names the place, the cause and the cure."""


class HardwareError(RuntimeError):
    """A device cannot be used. The message says what to do about it."""


class SamplesLostError(HardwareError):
    """An overflow or a time-out spoiled a block. The radio is still open: start a new stream."""


class RadioLostError(HardwareError):
    """The radio is gone, as when it is unplugged. Close it, and open it again once it is back."""
