"""The waveform, the estimators, and the loops that calibrate and run a plan."""
