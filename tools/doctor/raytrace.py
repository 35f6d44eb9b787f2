"""The check of the LLVM that ray tracing needs. Measuring does not need it, so it never fails."""

from contextlib import closing

from rfwalk.processing.raytrace.tracer import INSTALL, LLVM_CURE, Tracer, TracerError, is_installed
from rfwalk.tools.doctor.laptop import Finding, Laptop


def check_llvm(_: Laptop) -> Finding:
    if not is_installed():
        return Finding("skipped", f"Ray tracing is not installed. {INSTALL}")
    try:
        with closing(Tracer()) as tracer:
            return Finding("ok", f"Ray tracing runs on {tracer.backend}.")
    except TracerError as error:
        return Finding("warning", " ".join(str(error).replace(LLVM_CURE, "").split()), LLVM_CURE)
