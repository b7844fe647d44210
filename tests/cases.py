"""Hypothesis strategies for small layouts and waves."""

from hypothesis import strategies as st

from pickopt import BlocksLayout, Instance, Line, Picker, PickList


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
