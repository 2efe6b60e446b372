from patrec.cli import options
from patrec.cli.output import print_facts, print_json
from patrec.plugins import get_registry


def plugins(as_json: options.Json = False) -> None:
    """List the installed plugins, what each offers, and any faults."""
    registry = get_registry()
    for name, plugin in registry.plugins.items():
        offers = {f"{kind}s": sorted(offered) for kind, offered in plugin.offers.items()}
        facts = {**offers, "faults": [*plugin.faults, *registry.import_faults(plugin)]}
        if as_json:
            print_json({"name": name, "version": plugin.version, **facts})
        else:
            print_facts(
                {f"{name} {plugin.version}".strip(): {key: value for key, value in facts.items() if value}}
            )
