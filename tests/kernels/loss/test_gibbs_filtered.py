import numpy as np
import pytest
from telesweep.kernels.loss.gibbs_filtered import GibbsFiltered
from telesweep.kernels.loss.model import LossModel

from tests.conformance import assert_conforms, assert_repeatable, sample
from tests.kernels.loss.truth import edge_cases, enumerated, generated, model_of
from tests.support import network, reference

SHORT = GibbsFiltered(sweeps=4000)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("load", [0.4, 1, 6])
def test_generated_networks(seed, load):
    model = generated(seed, offered_load=load)
    assert_conforms(SHORT, model, enumerated(model), precision=0.05)


@pytest.mark.parametrize("case", edge_cases())
def test_edge_cases(case):
    model = edge_cases()[case]
    assert_conforms(SHORT, model, enumerated(model), precision=0.02)


def test_repeatable():
    assert_repeatable(SHORT, generated(0))


@pytest.mark.parametrize("case", [c for c in reference("torus") if c["blocking"] > 1e-4], ids=str)
def test_torus(case):
    keys = {name: case[name] for name in ("capacity", "offered_load")}
    model = LossModel(network=network("torus:5"), packing="clique", **keys)
    found = sample(GibbsFiltered(), model, 4)[1]["blocking"]
    assert abs(found.value - case["blocking"]) < 4 * np.hypot(found.se, case["blocking_se"])
    assert found.se < 0.015 * case["blocking"]


@pytest.mark.parametrize("case", [c for c in reference("loss") if c["blocking"] > 1e-5])
def test_reference_networks(case):
    model = LossModel(network=network(case["network"]), offered_load=case["offered_load"])
    truth = {"blocking": case["blocking"], "route_blocking": list(case["route_blocking"].values())}
    assert_conforms(GibbsFiltered(), model, truth, replications=2, precision=0.05)


@pytest.mark.parametrize("load", [4000, 4300, 6000])
def test_4096_channels_give_erlangs_formula(load):
    model = model_of({"a": 4096}, {name: {"links": ["a"], "load": load / 4} for name in "wxyz"})
    erlang = 1.0
    for channels in range(1, 4097):
        erlang = load * erlang / (channels + load * erlang)
    assert_conforms(SHORT, model, {"blocking": erlang}, precision=0.02)


def test_a_short_run_at_rare_blocking_keeps_the_truth_in_its_interval():
    case = reference("loss")[0]
    model = LossModel(network=network(case["network"]), offered_load=case["offered_load"])
    found = sample(SHORT, model)[1]["blocking"]
    assert found.weak
    assert not found.hi < case["blocking"]


def test_chains_that_cannot_mix_are_doubted():
    routes = {"x": {"links": ["a"], "load": 1e7}, "y": {"links": ["a"], "load": 3e7}}
    found = sample(SHORT, model_of({"a": 8}, routes))[1]["carried_load"]
    assert found.weak.all()
    assert np.isnan(found.se).all()


def test_no_burn_in_is_doubted():
    found = sample(GibbsFiltered(burn_in=0, sweeps=4), generated(0))[1]["blocking"]
    assert "burn-in" in found.reasons[-1]
