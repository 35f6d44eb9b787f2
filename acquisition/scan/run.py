"""Making a scan, from a sweep file or with a radio."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path

from rfwalk.acquisition.scan.channels import Channel, judge_channels
from rfwalk.acquisition.scan.rasters import RASTERS, ScanOptions
from rfwalk.acquisition.scan.scan import Scan
from rfwalk.acquisition.scan.spectrum import Spectrum
from rfwalk.acquisition.scan.sweep_file import read_sweep
from rfwalk.campaigns.errors import InputError
from rfwalk.campaigns.plan import B210_RANGE_MHZ, Plan, with_settings
from rfwalk.hardware.radio import Receiver

SAMPLE_RATE_HZ = 8e6
GAIN_DB = 50.0
"""Enough that the front end's noise covers the converter's."""


def scan_file(path: str | Path, options: ScanOptions) -> Scan:
    """Judge the channels in a file from rtl_power or hackrf_sweep."""
    swept = read_sweep(path)
    channels = judge_channels(swept.spectrum, options)
    spectrum = swept.spectrum
    warnings = (*swept.warnings, *_warnings(spectrum, channels, options))
    if channels:
        spectrum = spectrum.touching(low_mhz=channels[0].low_mhz, high_mhz=channels[-1].high_mhz)
    return Scan(
        raster=options.raster,
        source=Path(path).name,
        started=swept.started,
        unit="dB",
        simulated=False,
        channels=channels,
        warnings=warnings,
        spectrum=spectrum,
    )


def scanning_plan(plan: Plan) -> Plan:
    """The plan with its radio set for sweeping. Its own rate and gain suit one narrow signal, not a band."""
    radio = {"radio.sample_rate_hz": SAMPLE_RATE_HZ, "radio.gain_db": "auto", "radio.lo_offset_hz": None}
    return with_settings(plan, {**radio, "readings": 1, "reading_s": 0.01})


def scan_radio(
    receiver: Receiver,
    options: ScanOptions,
    *,
    gain_db: float = GAIN_DB,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Scan:
    """Sweep the channels and judge them. `on_progress` is told the share done."""
    # Its import of scipy.signal is slow, and a sweep file has no need of it.
    from rfwalk.acquisition.scan.sweep import sweep

    started = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
    spectrum = sweep(
        receiver,
        _ranges_mhz(options),
        gain_db=gain_db,
        listen_s=options.listen_s,
        passes=options.passes,
        on_progress=on_progress,
    )
    channels = judge_channels(spectrum, options)
    info = receiver.info
    return Scan(
        raster=options.raster,
        source=f"{info.device} {info.serial} {info.port}, {gain_db:g} dB, {info.sample_rate_hz / 1e6:g} MS/s",
        started=started,
        unit="dBFS",
        simulated=info.simulated,
        channels=channels,
        warnings=tuple(_warnings(spectrum, channels, options)),
        spectrum=spectrum,
    )


def _ranges_mhz(options: ScanOptions) -> list[tuple[float, float]]:
    ranges_mhz = []
    for band in RASTERS[options.raster]:
        edges_mhz = [band.edges_mhz(channel) for channel in band.channels if channel in options.channels]
        if edges_mhz and edges_mhz[0][0] >= B210_RANGE_MHZ[0]:
            ranges_mhz.append((edges_mhz[0][0], edges_mhz[-1][1]))
    if not ranges_mhz:
        raise InputError(f"Those channels are under the radio's lowest frequency, {B210_RANGE_MHZ[0]:g} MHz.")
    return ranges_mhz


def _warnings(spectrum: Spectrum, channels: tuple[Channel, ...], options: ScanOptions) -> Iterator[str]:
    wanted = options.channels
    if not channels:
        yield (
            f"The sweep runs from {spectrum.low_hz[0] / 1e6:g} to {spectrum.high_hz[-1] / 1e6:g} MHz, "
            f'and covers none of the "{options.raster}" channels {wanted[0]} to {wanted[-1]}.'
        )
    elif missing := len(wanted) - len(channels):
        yield f"{missing} of the channels {wanted[0]} to {wanted[-1]} were not swept, and are not listed."
    if spectrum.overloaded.any():
        yield (
            "In places the receiver clipped at its lowest gain, or its level did not follow the gain. "
            "A strong station does that (add an attenuator or a filter), and so does too low a radio.gain_db."
        )
    if channels and all(channel.state == "vacant" for channel in channels) and len(channels) > 10:
        yield "Nothing was heard in any channel. Check that the antenna is connected, and to this port."
