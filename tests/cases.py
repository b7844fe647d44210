"""Hypothesis strategies for small layouts and waves."""

from dataclasses import replace

from hypothesis import strategies as st

from pickopt import BlocksLayout, GraphLayout, Instance, Line, Picker, PickList


@st.composite
def layouts(draw, most_blocks=4):
    shape = BlocksLayout(
        aisles=draw(st.integers(1, 6)),
        blocks=draw(st.integers(1, most_blocks)),
        positions_per_block=draw(st.integers(2, 6)),
        aisle_pitch=draw(st.sampled_from([0.7, 2.4, 3, 9])),
        position_pitch=draw(st.sampled_from([0.3, 1, 2.5])),
        end_offset=draw(st.sampled_from([1, 0, 1.5, (0.4, 3), (2, 0)])),
    )
    x = draw(st.integers(0, 4 * (shape.aisles - 1))) / 4 * shape.aisle_pitch
    y = draw(st.sampled_from([0, -1.5, shape.depth, shape.depth + 2]))
    fields = {name: getattr(shape, name) for name in shape.__dataclass_fields__}
    return BlocksLayout(**{**fields, "depot": (x, y)})


def lines_on(layout, most=8, least=0):
    places = st.tuples(st.integers(0, layout.aisles - 1), st.integers(0, layout.positions - 1))
    volumes = st.sampled_from([1, 2, 3, 0.1, 0.2, 1.35, 0])
    return st.lists(st.builds(Line, st.just("sku"), places, volumes), min_size=least, max_size=most)


@st.composite
def instances(draw, lists=(2, 2), lines=(0, 7), most_blocks=3):
    layout = draw(layouts(most_blocks))
    wave = [
        PickList(f"L{index}", draw(lines_on(layout, lines[1], lines[0])))
        for index in range(draw(st.integers(*lists)))
    ]
    spare = draw(st.sampled_from([0.3, 2, 4.5, 0, None]))
    fullest = max([0.1, *(pick_list.volume for pick_list in wave)])
    picker = Picker(
        capacity=None if spare is None else fullest + spare,
        speed=draw(st.sampled_from([1, 0.6])),
        carry_time=draw(st.sampled_from([2.5, 2, 5, 1.2])),
    )
    return Instance("random", layout, picker, wave)


@st.composite
def one_way_instances(draw, lists=(2, 2), lines=(0, 4)):
    """On a ring of arcs with random chords, and perhaps with a separate end."""
    nodes = [f"n{k}" for k in range(draw(st.integers(3, 7)))]
    node, length = st.sampled_from(nodes), st.sampled_from([1, 2, 3.5, 7, 12])
    ring = [(a, b, draw(length)) for a, b in zip(nodes, nodes[1:] + nodes[:1], strict=True)]
    arcs, edges = (draw(st.lists(st.tuples(node, node, length), max_size=n)) for n in (6, 2))
    points = {name: (k, k % 2) for k, name in enumerate(nodes)}
    layout = GraphLayout(points, edges, "n0", arcs=ring + arcs, end=draw(st.none() | node))
    line = st.builds(Line, st.just("sku"), node, st.sampled_from([1, 2]))
    wave = [
        PickList(f"L{k}", draw(st.lists(line, min_size=lines[0], max_size=lines[1])))
        for k in range(draw(st.integers(*lists)))
    ]
    fullest = max([1, *(pick_list.volume for pick_list in wave)])
    return Instance("one-way", layout, Picker(fullest + draw(st.sampled_from([2, 0, 5]))), wave)


@st.composite
def with_clock(draw, waves):
    """One of `waves` with a team, a set-up, and orders of which some have release or due times."""
    wave = draw(waves)
    lists = [
        PickList(
            x.id, [replace(line, order=x.id + draw(st.sampled_from("ab"))) for line in x.lines]
        )
        for x in wave.lists
    ]
    orders = sorted({line.order for x in lists for line in x.lines})

    def times(most):
        drawn = draw(st.lists(st.none() | st.integers(0, most), min_size=len(orders)))
        return {x: time for x, time in zip(orders, drawn, strict=False) if time is not None}

    count, setup = draw(st.sampled_from([2, 3, 1])), draw(st.sampled_from([5, 0, 40]))
    return replace(
        wave,
        picker=replace(wave.picker, count=count, setup_time=setup),
        lists=lists,
        release_times=times(80) if draw(st.booleans()) else {},
        due_times=times(200),
    )
