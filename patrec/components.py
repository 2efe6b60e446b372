"""Components: one declaration of each setting gives the constructor, the validation and the docs."""

import dataclasses
from typing import Any, ClassVar, Literal, Self, TypeVar, dataclass_transform

from pydantic_core import core_schema
from sklearn.base import BaseEstimator

T = TypeVar("T")


def learned(*, init: Literal[False] = False) -> Any:
    """Declare an attribute that `fit` sets. It is saved, and checked against its annotation at load."""
    return dataclasses.field(init=init)


@dataclass_transform(kw_only_default=True, eq_default=False, field_specifiers=(dataclasses.field, learned))
def component(cls: type[T]) -> type[T]:
    """Make a keyword-only dataclass that keeps scikit-learn's `repr` and identity comparison."""
    return dataclasses.dataclass(eq=False, repr=False, kw_only=True)(cls)


@component
class Component(BaseEstimator):
    """Anything that a config can name.

        @component
        class Smoother(Frontend):
            width: Annotated[int, Field(ge=1)] = 3
            '''Frames to average over.'''

            mean_: Floats = learned()

    Annotated fields are the settings, and the string under each is its documentation. A field
    annotated with another component is a part. The constructor only stores; `fit` starts with
    `self.validate()`, and fits clones of its parts.

    A model file keeps the settings and every public attribute that ends in `_`. Those may be
    numbers, strings, arrays, components, and lists, tuples and string-keyed dicts of them; also
    plain dataclasses of them, if the attribute is declared with `learned()`. Whatever can be
    derived belongs in private attributes, which `restore` rebuilds.
    """

    runtime_settings: ClassVar[tuple[str, ...]] = ()
    """Settings that may change after training, as with `patrec predict --set`. `restore` then runs again."""

    state_version: ClassVar[int] = 1
    """Raise it, and write `upgrade_state`, when the learned attributes change."""

    def validate(self) -> Self:
        """Check every setting, and every part's, or raise `ConfigError`."""
        from patrec.config.settings import validate_settings

        validate_settings(self)
        return self

    def check_settings(self) -> None:
        """Raise `ConfigError` if settings that are valid one by one make no sense together."""

    def restore(self) -> None:
        """Called when a fitted component has been loaded, after its parts.

        Check the learned arrays with `patrec.arrays.expect_array`, then rebuild private attributes.
        """

    @classmethod
    def upgrade_state(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        """Turn learned attributes saved at `version` into those of `version + 1`."""
        raise NotImplementedError(f"{cls.__name__} cannot upgrade state version {version}")

    def describe(self) -> dict[str, Any]:
        """Facts about the fitted component for `patrec inspect`, as JSON values."""
        return {}

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        # To pydantic a part is opaque: the registry, not the annotation, knows which classes exist.
        return core_schema.is_instance_schema(cls)
