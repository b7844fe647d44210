"""A router's tour length as something that kernels can call."""

from pickopt import Algorithm, PluginError
from pickopt.kit import LENGTH_SIGNATURE, Ints, Layout, Partial, name_of, stands_in


def compiled_length(router: Algorithm, layout: Layout, stops: Ints) -> Partial | None:
    """The router's `compiled_length`, checked; None if it has none for its present `solve`."""
    if not stands_in(router, "compiled_length", "solve"):
        return None
    length = router.compiled_length(layout, stops)
    if length is not None and not (
        isinstance(length, Partial) and length.signature == LENGTH_SIGNATURE
    ):
        raise PluginError(
            f"{name_of(type(router), 'router')}: compiled_length must return None, or a "
            "Partial with the signature float64(int64[::1])"
        )
    return length
