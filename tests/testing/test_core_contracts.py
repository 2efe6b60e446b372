import numpy as np

from patrec import assemble
from patrec.audio import Audio
from patrec.interfaces import Frontend
from patrec.plugins.registry import CORE, bundled_registry
from patrec.testing import Case, parametrize_with_contracts


def sounds(folder):
    random = np.random.default_rng(0)
    return [Audio(random.uniform(-0.5, 0.5, length), 16000) for length in (4000, 6000)]


COMPONENTS = [assemble({"type": name}) for name in bundled_registry().plugins[CORE].offers["component"]]
GUIDED = [
    assemble({"type": name, "bound": "sampled", "cutoff": "beam"}) for name in ("best-first", "blocked")
]


@parametrize_with_contracts(
    [Case(c, sounds if isinstance(c, Frontend) else None) for c in COMPONENTS + GUIDED]
)
def test_contract(check):
    check()
