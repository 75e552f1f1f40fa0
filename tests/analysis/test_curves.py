import shutil

import matplotlib.pyplot as plt
import numpy as np

from tests.support import DATA, SMALL, sweep


def test_a_solver_is_not_labelled_with_anothers_key():
    keys = "solver=gibbs,exact", "solver.scan=random,sequential", "model.offered_load=1,2"
    ax = sweep(*SMALL, *keys, "stop.replications=1").telesweep.plot_curves().axes[0]
    labels = {text.get_text().strip() for text in ax.get_legend().texts}
    assert labels == {"exact", "gibbs, random", "gibbs, sequential"}
    plt.close("all")


def test_bands_scales_and_doubts():
    keys = "model.capacity=4,8", "model.offered_load=log(0.01,3,6)", "stop.replications=1"
    ds = sweep(*SMALL, *keys)
    ax = ds.telesweep.plot_curves().axes[0]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("offered_load", "blocking probability")
    assert [t.get_text().strip() for t in ax.get_legend().texts] == ["capacity = 4", "capacity = 8"]
    band = np.concatenate([path.vertices[:, 1] for path in ax.collections[0].get_paths()])
    assert ds.blocking_hi.sel(capacity=4)[-1].item() in band
    hollow = sum(len(line.get_xdata()) for line in ax.lines if line.get_mfc() == "white")
    assert hollow == ((ds.status == "unreliable") & ds.blocking.notnull()).sum() > 0

    ax = ds.telesweep.plot_curves("route_blocking", x="capacity").axes[0]
    assert ax.get_title().startswith("the largest 12 of")
    ax = ds.isel(capacity=0, offered_load=-1).telesweep.plot_curves("carried_load").axes[0]
    assert len(ax.get_yticklabels()) == 6
    plt.close("all")


def test_labels_tell_the_curves_apart():
    name = "a-long-folder-" * 5 + "net.yaml"
    shutil.copy(DATA / "three-links.yaml", name)
    keys = "model.capacity=null,6", "model.offered_load=0,0.1,1", "solver=exact"
    ds = sweep(f"model.network={name}", *keys)
    ax = ds.telesweep.plot_curves().axes[0]
    assert ax.get_legend_handles_labels()[1] == [" capacity = 6", " capacity = null"]
    assert ax.get_yscale() == "log"
    assert not any(0 in line.get_ydata() for line in ax.lines)
    rows = ds.isel(offered_load=1, capacity=0).expand_dims("network").telesweep.plot_curves()
    assert rows.axes[0].get_yticklabels()[0].get_text().endswith("net.yaml")


def test_curves_that_are_left_out_are_mentioned():
    ds = sweep("model.network=torus:3", "model.capacity=2,3", "solver=fixed_point")
    assert "equal curves" in ds.telesweep.plot_curves("route_blocking").axes[0].get_title()
