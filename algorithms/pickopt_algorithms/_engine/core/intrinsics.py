"""What the loop needs and numba lacks: quick copies, and types for a Struct's arrays."""

from typing import Annotated, Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed

from pickopt.kit import Floats, Ints

_WORD = ir.IntType(64)

IntMatrix: TypeAlias = Annotated[Ints, types.int64[:, ::1]]
FloatMatrix: TypeAlias = Annotated[Floats, types.float64[:, ::1]]
FixedInts: TypeAlias = Annotated[Ints, types.int64[::1].copy(readonly=True)]
FixedIntMatrix: TypeAlias = Annotated[Ints, types.int64[:, ::1].copy(readonly=True)]
FixedFloats: TypeAlias = Annotated[Floats, types.float64[::1].copy(readonly=True)]
FixedFloatMatrix: TypeAlias = Annotated[Floats, types.float64[:, ::1].copy(readonly=True)]


def _copy_words(typing: Any, source: Any, target: Any) -> Any:
    """`target[:] = source` for contiguous vectors of one length, twice as fast as a loop."""

    def generate(context: Any, builder: Any, given: Any, args: Any) -> Any:
        old, new = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(given.args, args, strict=True)
        )
        cgutils.raw_memmove(builder, new.data, old.data, old.nitems, old.itemsize)
        return context.get_dummy_value()

    if source.dtype != target.dtype or not (source.is_c_contig and target.is_c_contig):
        return None  # which numba reports as an error of types
    return types.none(source, target), generate


def _writable(typing: Any, array: Any) -> Any:
    """Give compiled code a writable view of an array that operators may only read."""
    return array.copy(readonly=False)(array), lambda context, builder, given, args: args[0]


def _plain_genome(typing: Any, genes: Any, spare: Any) -> Any:
    """`genes` if it is a contiguous vector of int64; else its copy in `spare`, of equal length."""
    if not isinstance(genes, types.Array) or genes.ndim != 1:
        return None
    is_plain = genes.dtype == types.int64 and genes.is_c_contig

    def generate(context: Any, builder: Any, given: Any, args: Any) -> Any:
        if not is_plain:
            context.compile_internal(builder, _copy_whole_numbers, types.none(*given.args), args)
        return impl_ret_borrowed(context, builder, given.return_type, args[not is_plain])

    return (genes if is_plain else spare)(genes, spare), generate


def _copy_whole_numbers(source: Any, target: Ints) -> None:
    for position in range(len(source)):
        target[position] = source[position]
        if target[position] != source[position]:
            raise TypeError("the genes are not whole numbers")


def _is_checked(typing: Any) -> Any:
    """Whether this code checks its indices, as it does when a user's code calls it.

    It is a constant, so a check that it guards costs pickopt's own operators nothing.
    """

    def generate(context: Any, builder: Any, given: Any, args: Any) -> Any:
        return cgutils.true_bit if context.enable_boundscheck else cgutils.false_bit

    return types.boolean(), generate


writable = extending.intrinsic(_writable)
copy_words = extending.intrinsic(_copy_words)
plain_genome = extending.intrinsic(_plain_genome)
is_checked = extending.intrinsic(_is_checked)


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
