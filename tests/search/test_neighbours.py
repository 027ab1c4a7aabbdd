from tuner.search.neighbours import few_moved
from tuner.search.space import Dimension, Space


def test_a_draw_among_many_constants_moves_only_a_few():
    space = Space(tuple(Dimension(f"x{n}", "float", 0.0, 1.0) for n in range(20)))
    centre = {dimension.name: 0.5 for dimension in space.free}
    drawn = few_moved(space, centre, count=60, seed=0)
    moved = [{name for name in centre if each[name] != 0.5} for each in drawn]
    assert set(map(len, moved)) == {2, 3, 4} and set().union(*moved) == set(centre)
