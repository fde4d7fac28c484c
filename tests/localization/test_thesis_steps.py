"""Each of the thesis's methods, on a scene that only its distinguishing step gets right."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bp_tracking as bp
from bp_tracking.localization import box, mixture
from bp_tracking.localization.link_model import LinkModel
from bp_tracking.localization.packet import Packet
from bp_tracking.localization.plan import plan_for
from bp_tracking.localization.thesis import graphs, messages, methods
from bp_tracking.localization.thesis.clique_particles import PseudoJunctionTree
from bp_tracking.localization.thesis.evidence import LocalEvidence
from bp_tracking.localization.thesis.kernels import KernelDensity, Potential
from bp_tracking.localization.thesis.mobile import MotionMessage
from bp_tracking.localization.thesis.nbp import NbpNode, Neighbours
from bp_tracking.localization.thesis.transmission import BeliefCodec

PRECISE = bp.Assumptions(range_std=0.1, area=(-10, -10, 20, 20))
ANCHORS = {"A": (0, 0), "B": (10, 0), "C": (0, 10)}
# Three nodes that the anchors hold, and one that only those three hold.
RELAYED = ANCHORS | {"p": (2, 2), "q": (8, 3), "r": (3, 8), "u": (5, 5)}
RELAYED_LINKS = "pA pB pC qA qB qC rA rB rC up uq ur"


def beliefs_of(network, method, given=PRECISE, **choices):
    """Return each node's particles and weights, and the scalars that were sent."""
    problem = methods.Problem(network, plan_for(network, given, 0))
    return methods.THESIS_METHODS[method](problem, bp.Variant(**choices)), problem.scalars


def moments(belief):
    points, weights = belief
    mean = points @ weights
    return mean, (((points - mean[:, None]) ** 2).mean(axis=0) @ weights) ** 0.5


def test_a_kernel_density_has_the_bandwidth_of_equation_3_11():
    generator = np.random.default_rng(0)
    points, weights, at = generator.normal(5e5, 2, (2, 64)), generator.random(64), [5e5 + 1, 5e5]
    variance = np.trace(np.cov(points, aweights=weights, bias=True)) / 2 / 4
    kernels = [stats.multivariate_normal(point, variance).pdf(at) for point in points.T]
    density = KernelDensity(points, weights)
    assert density.density(np.c_[at]) == pytest.approx(np.average(kernels, weights=weights), 1e-4)
    assert density.sample(20000, generator).var(axis=1).mean() == pytest.approx(5 * variance, 0.04)


@pytest.mark.parametrize("is_rss", [False, True])
def test_shifted_particles_are_a_sample_of_the_potential(is_rss):
    model = LinkModel(
        is_rss,
        0,
        2 if is_rss else 1,
        4 if is_rss else 0.1,
        long=0.2,
        short=0,
        span=40 if is_rss else 3,
    )
    model = LinkModel(**vars(model) | {"radius": 5.5})
    value, generator = model.expected(np.array([5.0])), np.random.default_rng(0)
    angles = messages.uniform_angles(1, 40000, generator)
    (points,), (weights,) = messages.message_particles(
        0, angles, model, value, np.array([2.0]), generator
    )
    radii = np.linspace(0, 12, 2000)
    exact = radii * Potential(model, value[0], 2).likelihood(radii**2)
    assert np.average(np.hypot(*points), weights=weights) == pytest.approx(
        np.average(radii, weights=exact), rel=0.01
    )
    assert abs(points @ weights / weights.sum()).max() < 0.1


@pytest.mark.parametrize("transmit", ["beliefs", "messages"])
def test_angles_from_the_beliefs_let_messages_be_as_sharp_as_the_links(exact, transmit):
    network, choices = exact(RELAYED, RELAYED_LINKS), {"iterations": 5, "transmit": transmit}
    mean, std = moments(beliefs_of(network, "nbp", **choices)[0]["u"])
    bound = bp.cramer_rao_bound(network, RELAYED, PRECISE)["u"] / 2**0.5
    assert 0.6 * bound < std < 2.2 * bound
    assert mean == pytest.approx(RELAYED["u"], abs=2 * bound)
    assert moments(beliefs_of(network, "nbp", angular=False, **choices)[0]["u"])[1] > 4 * bound


def test_angles_cover_the_beliefs_directions_and_their_margin_evenly():
    senders, receivers = np.zeros((1, 2, 4000)), np.tile([[[-5.0], [0.0]]], 4000)
    receivers[0, :, ::2] = [[0], [5]]
    angles = messages.angles_from_beliefs(
        senders, receivers, np.array([0.2]), np.random.default_rng(0)
    )
    west, north = angles[angles > 2.4], angles[angles < 2.4]
    assert len(west) == pytest.approx(2000, abs=100)
    assert (west.min(), west.max()) == pytest.approx((np.pi - 0.22, np.pi + 0.22), abs=0.03)
    assert north.mean() == pytest.approx(np.pi / 2, abs=0.02)


@pytest.mark.parametrize(
    ("third_reading", "starts_again"), [(50**0.5, False), (3, True), (40, True)]
)
def test_a_belief_that_its_links_contradict_starts_again(third_reading, starts_again):
    model, bounds = (
        LinkModel(False, 0, 1, 0.01, long=1e-4),
        box.first_bounds(bp.Node("u"), PRECISE.area),
    )
    places = ANCHORS | {"D": (10, 10)}
    links = {n: Potential(model, third_reading if n == "C" else 50**0.5, 0) for n in places}
    node = NbpNode(
        "u", Neighbours(links, places, ()), bounds, model, bp.Variant(), np.random.default_rng(0)
    )
    program = node.run()
    next(program)
    sent = program.send({name: Packet(places=np.array([[*xy, 0]])) for name, xy in places.items()})
    assert (sent.particles.std(axis=1).min() > 5) == starts_again


@pytest.mark.parametrize("method", methods.THESIS_METHODS)
@pytest.mark.parametrize("witness", ["W", "w"], ids=["anchor", "unknown"])
def test_every_method_settles_a_mirror_by_a_missing_link(exact, method, witness):
    """Figures 3.2 and 3.3: the node at (5, -3) would have a link with the witness from (5, 3)."""
    places = ANCHORS | {"C": (5, 11), witness: (5, 5), "v": (5, -3)}
    network = exact(places, f"vA vB {witness}A {witness}B {witness}C")
    given, choices = PRECISE.replace(radius=7.5, range_std=0.3), {"iterations": 3, "particles": 150}
    assert moments(beliefs_of(network, method, given, **choices)[0]["v"])[0][1] < -2.5
    assert moments(beliefs_of(network, method, given, negative=False, **choices)[0]["v"])[1] > 1


def test_reweighting_sharpens_each_potential_and_weakens_each_message():
    """Equations 3.45 and 3.44, for one neighbour that is sure to be at the origin."""
    model, bounds = (
        LinkModel(False, 0, 1, 0.25, long=0),
        box.first_bounds(bp.Node("u"), PRECISE.area),
    )
    variant = bp.Variant(rho=0.3, particles=1000, iterations=1)
    neighbours = Neighbours({"v": Potential(model, 4.0, 0)}, (), ())
    node = NbpNode("u", neighbours, bounds, model, variant, np.random.default_rng(0))
    program = node.run()
    next(program)
    with pytest.raises(StopIteration) as finished:
        program.send({"v": Packet(particles=np.zeros((2, 1000)))})
    belief, message = finished.value.value, node._incoming["v"]
    assert np.hypot(*message.points).var() == pytest.approx(0.3 * 0.25, rel=0.15)
    # The particles are drawn from the message, so their weights are message^rho / message.
    assert belief.log_evidence == pytest.approx(-0.7 * np.log(message.density(belief.points)))


@pytest.mark.parametrize(("count", "rho"), [(2, 1), (8, 2.656 * np.exp(-0.161 * 10)), (14, 0.3)])
def test_rho_follows_the_mean_degree_by_equation_3_47(exact, count, rho):
    places = ANCHORS | {chr(97 + n): (1 + n % 4, 1 + n // 4) for n in range(count)}
    network = exact(places, " ".join(map("".join, combinations(places, 2))))
    choices = {"iterations": 1, "particles": 10}
    fitted, _ = beliefs_of(network, "urw-nbp", **choices)
    assert fitted["a"][1] == pytest.approx(
        beliefs_of(network, "nbp", rho=rho, **choices)[0]["a"][1]
    )


def test_boxes_hold_a_node_that_no_anchor_has_reached_yet(exact):
    network = exact(RELAYED, RELAYED_LINKS)
    (points, weights), plain = (
        beliefs_of(network, m, iterations=1)[0]["u"] for m in ("nbbp", "nbp")
    )
    reach = 8**0.5 + 18**0.5 + 0.7  # by way of p, with 3.5 deviations on each link
    assert (
        np.hypot(*points[:, weights > 1e-9]).max()
        < reach * 1.02
        < np.hypot(*moments(plain)[0]) + moments(plain)[1]
    )


def test_a_boxed_node_that_has_converged_stops_sending(exact):
    network = exact(RELAYED, RELAYED_LINKS)
    (_, boxed), (_, plain) = (
        beliefs_of(network, m, particles=200, iterations=30) for m in ("nbbp", "nbp")
    )
    assert plain == 4 * 30 * 400 + 9
    assert boxed < 0.8 * plain


@pytest.mark.parametrize(("method", "links"), [("nbp", 10), ("nbp-st", 2 * 4), ("nbp-tg", 7)])
def test_trees_and_the_thin_graph_send_messages_on_their_own_links_only(exact, method, links):
    places = RELAYED | {"v": (6, 6)}
    network = exact(places, "pA qB rC " + " ".join(map("".join, combinations("pqruv", 2))))
    choices = {"transmit": "messages", "angular": False, "iterations": 1, "particles": 200}
    _, scalars = beliefs_of(network, method, **choices)
    assert 0 < scalars - 2 * links * 401 < 200


@given(st.integers(0, 10**6), st.integers(2, 25), st.floats(0.1, 0.5))
def test_the_nodes_form_breadth_first_trees_from_roots_far_apart(seed, size, density):
    graph = nx.relabel_nodes(nx.gnp_random_graph(size, density, seed), "{:02d}".format)
    forests, scalars = graphs.spanning_forests(graph, 3)
    for part in nx.connected_components(graph):
        roots = [min(part)]
        for forest in forests:
            hops = nx.shortest_path_length(graph, roots[-1])
            assert nx.shortest_path_length(forest, roots[-1]) == hops
            from_roots = nx.multi_source_dijkstra_path_length(graph, set(roots))
            roots.append(max(sorted(part), key=from_roots.get))
    assert 3 * 4 * size <= scalars <= 3 * 2 * size * (size + 1)


def test_the_thin_graphs_further_edges_close_triangles_where_they_can():
    graph = nx.from_edgelist(["ab", "ac", "bd", "ce", "cf", "de", "ef", "df"])
    thin, _ = graphs.thin_graph(graph)
    assert sorted(map("".join, map(sorted, thin.edges))) == [
        "ab",
        "ac",
        "bd",
        "ce",
        "cf",
        "de",
        "ef",
    ]
    tree = graphs.pseudo_junction_tree(nx.from_edgelist(["ab", "ac", "bc", "bd", "cd", "de"]))
    joined = {"".join(sorted(set(one) & set(other))) for one, other in tree.edges}
    assert (sorted(map("".join, tree)), joined) == (["abc", "bcd", "de"], {"bc", "d"})


def test_cliques_send_one_nodes_particles_and_so_reach_a_node_that_no_anchor_holds(exact):
    network = exact(RELAYED, RELAYED_LINKS)
    beliefs, scalars = beliefs_of(network, "ngbp-pjt", particles=200, iterations=4)
    forming = graphs.thin_graph(graphs.unknowns_of(network))[1]
    assert scalars == forming + 4 * 2 * 2 * 400  # iterations, edges of the tree, directions
    mean, std = moments(beliefs["u"])
    assert np.hypot(*(mean - RELAYED["u"])) < 0.5 > std


def test_reference_particles_lie_where_no_message_leads(exact):
    network = exact(ANCHORS | {"u": (5, 5)}, "uA uB uC")

    def share_off_the_rings(sampler):
        points, _ = beliefs_of(network, "nbp", sampler=sampler, iterations=1)[0]["u"]
        misses = [abs(np.hypot(*(points.T - xy).T) - 50**0.5) for xy in ANCHORS.values()]
        return np.mean(np.min(misses, axis=0) > 0.5)

    assert share_off_the_rings("mis") == 0
    assert 0.1 < share_off_the_rings("reference") < 0.3


def test_population_monte_carlo_makes_far_more_particles_count(exact):
    network = exact(ANCHORS | {"u": (5, 5)}, "uA uB uC")
    found = [beliefs_of(network, "nbp", sampler=s, iterations=1)[0]["u"] for s in ("pmc", "mis")]
    refined, plain = (1 / (weights @ weights) for _, weights in found)
    assert refined > 10 * plain
    assert moments(found[0])[0] == pytest.approx((5, 5), abs=0.05)


def test_the_auxiliary_variable_aims_a_message_where_the_anchors_point(exact):
    network = exact(RELAYED, "pA pB pC pu uA uB uC")

    def near_the_truth(sampler):
        points, _ = beliefs_of(network, "nbp", sampler=sampler, angular=False, iterations=2)[0]["u"]
        return np.mean(np.hypot(*(points[:, :75] - 5)) < 2)

    aimed, uniform = near_the_truth("auxiliary"), near_the_truth("mis")
    assert aimed > 1.5 * uniform


def test_censoring_sends_a_box_first_and_then_only_beliefs_that_changed():
    generator = np.random.default_rng(0)
    codec = BeliefCodec(bp.Variant(transmit="mixtures", censor=True, components=2), 0.1, generator)
    bounds, points = box.first_bounds(bp.Node("u"), (1, 2, 3, 4)), generator.normal(size=(2, 500))
    first = codec.pack(points, bounds)
    assert first.box == pytest.approx((1, 2, 3, 4))
    assert codec.unpack(first).mean(axis=1) == pytest.approx((2, 3), abs=0.2)
    sent = [codec.pack(points + shift) for shift in (0, 0.1, 2)]
    assert [packet.scalars for packet in sent] == [12, 0, 12]
    assert mixture.collapsed(sent[2].mixture)[0, 1:3] == pytest.approx(points.mean(axis=1) + 2)


@pytest.mark.parametrize("method", ["nbp", "ngbp-pjt"])
def test_neighbours_that_know_nothing_do_not_echo_a_nodes_belief_back(exact, method):
    """Equations 3.10 and 3.30 divide by the reverse message, so these leaves must add nothing."""
    leaves = dict.fromkeys("fghij", (5.1, 5))
    places, given = RELAYED | leaves, PRECISE.replace(range_std=0.6)

    def spread(links):
        network = exact(places, f"{RELAYED_LINKS} {links}")
        beliefs, _ = beliefs_of(network, method, given, particles=250, iterations=5)
        return moments(beliefs["u"])[1]

    assert spread("uf ug uh ui uj") > 0.72 * spread("")


def test_a_cliques_message_is_its_marginal_over_the_reverse_message():
    """Equation 3.30 on Gaussians: N(0, 1) / N(2, 4) has its mean at -2/3."""
    generator, (sender, receiver) = np.random.default_rng(0), (("t", "u"), ("t", "v"))
    bounds = box.first_bounds(bp.Node("t"), PRECISE.area)
    evidence = {"t": LocalEvidence(LinkModel(False, 0, 1, 1), bounds, [], [])}
    tree = PseudoJunctionTree(nx.Graph([(sender, receiver)]), {}, evidence, {})
    tree._count, tree._generator, tree._separators = 2000, generator, {(sender, receiver): "t"}
    tree._messages[receiver, sender] = KernelDensity(generator.normal(2, 2, (2, 2000)))
    message = tree._message(sender, receiver, {sender: {"t": generator.normal(size=(2, 2000))}})
    assert message.points.mean() == pytest.approx(-2 / 3, abs=0.15)


def test_a_given_rho_takes_the_place_of_the_fitted_one(exact):
    network, choices = exact(RELAYED, RELAYED_LINKS), {"iterations": 1, "rho": 0.4}
    reweighted, plain = (beliefs_of(network, m, **choices)[0]["u"][1] for m in ("urw-nbp", "nbp"))
    assert reweighted == pytest.approx(plain)


def test_the_motion_message_is_uniform_within_a_step_of_each_particle():
    """Equations 4.10 and 4.11, for two discs of radius 2 that overlap at the origin."""
    message = MotionMessage(np.array([[-1.0, 1.0], [0.0, 0.0]]), 2.0)
    at = np.array([[0.0, 2.5, 3.5], [0.0, 0.0, 0.0]])
    assert message.density(at) * 4 * np.pi == pytest.approx([1, 0.5, 0])
    assert message.likelihood(at) == pytest.approx([1, 0.5, 0], abs=0.01)
    drawn = message.sample(20000, np.random.default_rng(0))
    assert drawn.var(axis=1) == pytest.approx([2, 1], rel=0.05)


@pytest.mark.parametrize(("transmit", "scalars"), [("beliefs", 200), ("mixtures", 30)])
def test_without_censoring_every_belief_is_sent_whole_or_as_a_mixture(transmit, scalars):
    generator = np.random.default_rng(0)
    codec = BeliefCodec(bp.Variant(transmit=transmit), 0.1, generator)
    points = generator.normal(size=(2, 100))
    assert [codec.pack(points).scalars for _ in range(2)] == [scalars] * 2
