"""The list of checks, and running them."""

from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path

from rfwalk.campaigns.plan import Plan, load_plan, with_settings
from rfwalk.tools.doctor import calibration, disk, gps, radio, raytrace
from rfwalk.tools.doctor.laptop import Finding, Laptop

CHECKS: dict[str, Callable[[Laptop], Finding]] = {
    "uhd": radio.check_uhd,
    "images": radio.check_images,
    "device": radio.check_device,
    "usb": radio.check_usb,
    "serial ports": gps.check_serial_ports,
    "gps": gps.check_gps,
    "calibration": calibration.check_calibration,
    "disk": disk.check_disk,
    "llvm": raytrace.check_llvm,
}
_WITHOUT_A_PLAN = {"frequencies_mhz": [915], "radio": {"device": "usrp"}, "position": {"source": "none"}}


def plan_to_check(path: Path | None, settings: Mapping[str, str]) -> Plan:
    return (
        load_plan(path, settings) if path else with_settings(Plan.model_validate(_WITHOUT_A_PLAN), settings)
    )


def examine(plan: Plan) -> dict[str, Finding]:
    with closing(Laptop(plan)) as laptop:
        return {name: check(laptop) for name, check in CHECKS.items()}


def print_findings(findings: Mapping[str, Finding]) -> None:
    width = max(map(len, findings))
    for name, finding in findings.items():
        state = finding.state.upper() if finding.state == "failed" else finding.state
        print(f"{state:7}  {name:{width}}  {finding.detail}")
        if finding.cure:
            print(f"{'':7}  {'':{width}}  Cure: {finding.cure}")
