from arkfhe.frontend.search import UNIT, Node, Offer, cheapest, takers

OFFER = Offer(3, 11, UNIT)


class Graph(list):
    def add(self, *operands, cost=1, fixed=None):
        self.append(Node(operands, cost, cost, fixed, OFFER))
        return len(self) - 1


def test_a_long_chain_is_bootstrapped_as_seldom_and_as_late_as_it_can_be():
    graph = Graph()
    last = graph.add(fixed=11)
    for _ in range(8 * 500 + 11):
        last = graph.add(last)
    assert cheapest(graph) == set(range(8, 8 * 500 + 1, 8))


def test_each_of_many_fan_outs_that_advance_together_gets_one():
    graph = Graph()
    inputs = [graph.add(fixed=3) for _ in range(100)]
    branches = [[graph.add(graph.add(x, cost=0)) for x in inputs] for _ in range(5)]
    values = [graph.add(*terms, cost=0) for terms in zip(*branches, strict=True)]
    for _ in range(4):
        values = [graph.add(a, b) for a, b in zip(values, values[1:] + values[:1], strict=True)]
    assert cheapest(graph) == set(inputs)


def test_a_use_that_can_do_with_the_original_does_not_take_the_copy():
    graph = Graph()
    x = graph.add(fixed=3)
    graph.add(x)
    first = graph.add(x)
    graph.add(first, cost=5)
    assert takers(graph, cheapest(graph)) == {x: [first]}


def test_a_demand_that_nothing_can_meet_leaves_the_others_met():
    graph = Graph()
    x = graph.add(fixed=3)
    graph.add(x, cost=5)
    graph.add(graph.add(fixed=1), cost=5)
    assert cheapest(graph) == {x}
