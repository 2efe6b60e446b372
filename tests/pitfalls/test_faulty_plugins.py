"""Whatever is wrong with a plugin, the user is told, and the other plugins work."""

from types import SimpleNamespace

import pytest

from patrec import hookimpl
from patrec.plugins import get_registry

OFFER = {"lvq.glvq": "patrec_lvq:GLVQ"}
FAULTS = {
    "fails on import": ("a_module_that_is_missing", "odd.part", "No module named"),
    "misspelt hook": (
        SimpleNamespace(patrec_componets=hookimpl(lambda: OFFER)),
        "odd.part",
        "unknown hook 'patrec_componets'",
    ),
    "claims a name": (SimpleNamespace(patrec_components=hookimpl(lambda: OFFER)), "lvq.glvq", "claimed by"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_fault_is_listed_and_raised_for_that_component_alone(fault, patrec_command, request):
    module, component, message = FAULTS[fault]
    get_registry().register(module, "odd")
    request.addfinalizer(lambda: get_registry().unregister("odd"))
    assert message in patrec_command("plugins").out.partition("\nodd")[2]
    status, _, err = patrec_command("config", "lvq", "--set", f"trainer.type={component}")
    assert (status != 0, message in err, "'odd'" in err) == (True, True, True)
    assert patrec_command("config", "lvq", "--set", "trainer.type=lvq.lvq1").status == 0
