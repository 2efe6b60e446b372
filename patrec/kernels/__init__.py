"""Compiled code: the one kernel decorator, threads for a call, and SIMD in `patrec.kernels.lanes`."""

from patrec.kernels.decorator import kernel, specialize
from patrec.kernels.machine import REGISTER_BYTES
from patrec.kernels.threads import Jobs, map_chunks

__all__ = ["REGISTER_BYTES", "Jobs", "kernel", "map_chunks", "specialize"]
