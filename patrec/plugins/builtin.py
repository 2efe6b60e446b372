"""The core's own components, offered through the same hook as a plugin's."""

from patrec.plugins.hooks import hookimpl


@hookimpl
def patrec_components() -> dict[str, str]:
    return {
        "gaussian": "patrec.search.sources:GaussianSource",
        "euclidean": "patrec.search.sources:EuclideanSource",
        "city-block": "patrec.search.sources:CityBlockSource",
        "exhaustive": "patrec.search.exhaustive:ExhaustiveSearch",
        "blocked": "patrec.search.blocked.strategy:BlockedSearch",
    }
