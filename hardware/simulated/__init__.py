"""A simulated receiver, which makes real IQ from what it is told is on the air."""

from rfwalk.hardware.simulated.channel import Air, Channel, Echo, Station
from rfwalk.hardware.simulated.receiver import SimulatedReceiver

__all__ = ["Air", "Channel", "Echo", "SimulatedReceiver", "Station"]
