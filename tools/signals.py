"""The --set options of the commands that work on a recording."""

from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.campaigns.settings import Settings, checked, overridden
from rfwalk.campaigns.signal_settings import Estimator, Waveform
from rfwalk.tools.options import settings_from


class _SignalSettings(Settings):
    waveform: Waveform = Waveform()
    estimator: Estimator = Estimator()


_DOTTED_KEYS = {
    spelling: f"{section}.{name}"
    for section, kind in (("waveform", Waveform), ("estimator", Estimator))
    for name in kind.model_fields
    for spelling in (name, f"{section}.{name}")
}


def signal_settings(texts: list[str] | None) -> tuple[Waveform, Estimator]:
    """Read KEY=VALUE texts, whose keys are bare (`pn_order`) or as in a plan (`waveform.pn_order`)."""
    overrides = {_dotted(key): value for key, value in settings_from(texts).items()}
    settings = checked(_SignalSettings, overridden({}, overrides), place="--set")
    return settings.waveform, settings.estimator


def _dotted(key: str) -> str:
    if key in _DOTTED_KEYS:
        return _DOTTED_KEYS[key]
    bare = [name for name in _DOTTED_KEYS if "." not in name]
    hint = did_you_mean(key.rpartition(".")[2], bare) or f" The keys are: {', '.join(bare)}."
    raise InputError(f'--set: "{key}" is not an option of the waveform or the estimator.{hint}')
