"""Let a kernel change the shape of a Struct's array, so that one buffer serves many sizes."""

from typing import Any

from numba import extending, types


def _reshape(typing: Any, struct: Any, member: Any, shape: Any) -> Any:
    """`reshape(struct, "member", shape)`: kernels then see the array's first items in that shape.

    It must have no more items than the array that Python assigned, which Python goes on seeing.
    """
    if not isinstance(member, types.StringLiteral):
        return None
    first_axis = struct.offsets[member.literal_value] + 1  # after the word for its address

    def generate(context: Any, builder: Any, given: Any, args: Any) -> Any:
        for axis in range(len(shape)):
            word = builder.gep(args[0], [context.get_constant(types.int64, first_axis + axis)])
            builder.store(builder.extract_value(args[2], axis), word)
        return context.get_dummy_value()

    return types.none(struct, member, shape), generate


reshape = extending.intrinsic(_reshape)
