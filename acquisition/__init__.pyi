from .bins import BinEstimator as BinEstimator
from .correlation.estimator import CorrelationEstimator as CorrelationEstimator
from .demodulation.demodulator import Demodulator as Demodulator
from .power import RecordingPower as RecordingPower
from .power import recording_power as recording_power
from .track.read import read_track as read_track
from .track.track import Track as Track
from .waveform import transmit_period as transmit_period
