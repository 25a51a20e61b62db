"""Teaches numba a pointer to a named tuple, whose fields read as the tuple's own do."""

from typing import Any

from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate


class Reference(types.Type):
    """The type of a pointer to a named tuple."""

    def __init__(self, pointee: Any) -> None:
        self.pointee = pointee
        super().__init__(f"Reference({pointee})")

    @property
    def key(self) -> Any:
        return self.pointee


@extending.register_model(Reference)
class _PointerModel(extending.models.PrimitiveModel):
    def __init__(self, models: Any, reference: Reference) -> None:
        super().__init__(models, reference, models.lookup(reference.pointee).get_value_type().as_pointer())


@extending.infer_getattr
class _FieldTypes(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        field = reference.pointee[reference.pointee.fields.index(name)]
        return Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@extending.lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    index = reference.pointee.fields.index(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, index)
    return address if isinstance(reference.pointee[index], types.BaseNamedTuple) else builder.load(address)


def reference_to(pointee: Any) -> tuple[Any, Any]:
    """Give the signature and the code of an intrinsic that copies a named tuple to the stack."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return Reference(pointee)(pointee), generate
