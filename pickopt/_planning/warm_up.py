"""A small piece of a wave, whose solving compiles or loads the kernels that the whole needs."""

from dataclasses import replace

from pickopt._model.instance import Instance, order_ids


def small_piece(instance: Instance) -> Instance:
    """The first lines of the first lists, on the same floor and with the same team and times."""
    lists = [replace(pick_list, lines=pick_list.lines[:12]) for pick_list in instance.lists[:3]]
    orders = {order for pick_list in lists for order in order_ids(pick_list)}
    releases, dues = (
        {order: times[order] for order in orders & times.keys()}
        for times in (instance.release_times, instance.due_times)
    )
    return replace(instance, lists=lists, release_times=releases, due_times=dues)
