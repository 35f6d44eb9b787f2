"""UHD's device arguments."""

from rfwalk.hardware.errors import HardwareInputError
from rfwalk.hardware.usrp.frequency_plan import master_clock_hz

DEFAULT_ARGS = "type=b200"
FRAME_SAMPLES = 2040


def parse_args(args: str) -> dict[str, str]:
    """The arguments by name. They always name a type or an address, or UHD would search the network."""
    pairs = {}
    for part in filter(str.strip, args.split(",")):
        key, _, value = (text.strip() for text in part.partition("="))
        if not key or not value or "=" in value or not part.isprintable():
            raise HardwareInputError(
                f'radio.args: "{part.strip()}" is not KEY=VALUE. Write, say, "type=b200,serial=31AB2C4".'
            )
        pairs[key] = value
    if not pairs:
        raise HardwareInputError(
            f'radio.args: empty arguments make UHD search the network. Write "{DEFAULT_ARGS}".'
        )
    return pairs if pairs.keys() & {"type", "addr"} else parse_args(DEFAULT_ARGS) | pairs


def is_virtual(args: str) -> bool:
    return parse_args(args).get("type") == "virtual_b210"


def full_args(args: str, *, sample_rate_hz: float, **defaults: int) -> str:
    """The user's arguments over ours. A fixed master clock cannot change later and reopen the filters."""
    pairs = parse_args(args)
    for key, value in {"master_clock_rate": master_clock_hz(sample_rate_hz), **defaults}.items():
        pairs.setdefault(key, str(value))
    return ",".join(f"{key}={value}" for key, value in pairs.items())
