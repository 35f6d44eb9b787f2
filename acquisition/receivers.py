"""Opening the receiver that a plan names."""

import math

from rfwalk.acquisition.radios import open_usrp
from rfwalk.acquisition.simulation import SimulatedSite
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import Plan
from rfwalk.hardware.radio import Receiver
from rfwalk.hardware.recording import RecordingReceiver


def open_receiver(plan: Plan) -> Receiver:
    """A simulated one hears the plan's stations, and no transmitter."""
    if plan.radio.device == "simulated":
        return SimulatedSite(plan, paced=False).receiver
    if plan.radio.device == "usrp" or plan.radio.recording is None:
        return open_usrp(plan)
    receiver = RecordingReceiver(plan.radio.recording, loop=plan.radio.loop)
    recorded_hz, planned_hz = receiver.info.sample_rate_hz, plan.radio.sample_rate_hz
    if planned_hz and not math.isclose(planned_hz, recorded_hz, rel_tol=1e-6):
        receiver.close()
        raise InputError(
            f"radio.sample_rate_hz is {planned_hz:g}, but {plan.radio.recording} was recorded at "
            f"{recorded_hz:g}. Leave the key out."
        )
    return receiver
