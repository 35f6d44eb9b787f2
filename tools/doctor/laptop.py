"""What a check is given, and what it gives back."""

from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from rfwalk.acquisition.radios import open_usrp
from rfwalk.campaigns.plan import Plan
from rfwalk.hardware.errors import HardwareError, HardwareInputError
from rfwalk.hardware.usrp.process import Message, UhdMissingError, start_worker
from rfwalk.hardware.usrp.receiver import UsrpReceiver


@dataclass(frozen=True)
class Finding:
    state: Literal["ok", "warning", "failed", "skipped"]
    detail: str
    cure: str | None = None


class Laptop:
    """The plan, and what several checks share. Each thing is tried once, and its error stands in for it."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    @cached_property
    def uhd(self) -> Message | UhdMissingError:
        try:
            with closing(start_worker()) as worker:
                return worker.installation
        except UhdMissingError as error:
            return error

    @cached_property
    def radio(self) -> UsrpReceiver | HardwareError | HardwareInputError:
        try:
            return open_usrp(self.plan)
        except (HardwareError, HardwareInputError) as error:
            return error

    def close(self) -> None:
        if isinstance(radio := vars(self).get("radio"), UsrpReceiver):
            radio.close()
