"""What can be done with a transient spectrum once it is there."""

import csv
import io
from functools import cache

import numpy as np
import pytest
from support import CO, WATER, ground_state

import psi4_autopst
from psi4_autopst.base.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::psi4_autopst.XASWarning")

PUMP = {"pump_ev": 9.0, "pump_duration": "0.8 fs", "pump_intensity": 5e13, "pump_polarization": "x"}


@cache
def pumped(geometry=CO, delays=(-10.0, 5.0, 20.0), **settings):
    wfn = ground_state(geometry, basis="sto-3g")
    return psi4_autopst.run(wfn, delays=delays, **PUMP | {"broadening_ev": 3.0} | settings)


def assert_same_curves(found, expected, share=1e-5, **options):
    delays_fs, energies_ev, curves = expected.transient()
    inner = energies_ev[::7][1:-1]
    assert found.transient(**options)[0] == pytest.approx(delays_fs)
    assert abs(found.transient(inner, **options)[2] - expected.transient(inner)[2]).max() < share * curves.max()


def test_files_keep_it():
    result = pumped()
    result.save("run.h5")
    assert psi4_autopst.load("run.h5").pump_probe == result.pump_probe
    assert psi4_autopst.Result.from_json(result.to_json()).pump_probe == result.pump_probe


def test_the_variable_and_the_tables_hold_the_curves():
    result = pumped()
    delays_fs, energies_ev, curves = result.transient()
    assert pytest.approx(curves) == result.to_qcvars()["RT-XAS TRANSIENT SPECTRUM"][:, 1:].T
    rows = np.loadtxt(io.StringIO(result.to_csv(transient=True)), delimiter=",", skiprows=1).T.reshape(4, 3, -1)
    assert rows[0, :, 0] == pytest.approx(delays_fs) and rows[1, 0] == pytest.approx(energies_ev)
    assert rows[2] == pytest.approx(curves) and rows[3] == pytest.approx(result.transient(change=True)[2])
    history = list(csv.DictReader(io.StringIO(result.to_csv(promoted=True))))
    times, promoted = ([float(row[name]) for row in history] for name in ("time_fs", "electrons_promoted"))
    assert np.interp(delays_fs, times, promoted) == pytest.approx(result.pump_probe.electrons_promoted, abs=2e-4)
    assert f"{result.pump_probe.electrons_promoted[-1]:.3g}" in result.describe()


def test_the_plot_has_a_map_for_each_edge():
    figure = pumped().plot("map.png")
    maps = [mesh.get_array() for axes in figure.axes if axes.get_xlabel() for mesh in axes.collections]
    assert [len(values) for values in maps] == [3, 3]
    assert len(pumped(delays=(5.0,)).plot(window_ev=(500, 560)).axes) == len(figure.axes) - 3
    with pytest.raises(InputError, match="covers"):
        pumped().plot(window_ev=(100, 120))


def test_widths_and_shifts_can_be_changed_as_far_as_the_signals_bear():
    wide = {"broadening_ev": 3.5, "resolution_ev": 1.0, "shift_ev": 4.0}
    assert_same_curves(pumped(WATER), pumped(WATER, **wide), 0.005, **wide)
    with pytest.raises(InputError, match=r"use a broadening_ev of 2\.0"):
        pumped(WATER).transient(broadening_ev=1.0)
    assert pumped(WATER).transient(broadening_ev=2.1)[2].max() > pumped(WATER).transient()[2].max()
    with pytest.raises(InputError, match="bears up to"):
        pumped(WATER).transient(broadening_ev=50)


def test_the_mean_is_over_the_probes_polarizations():
    result = pumped()
    _, energies_ev, mean = result.transient()
    x, y, z = (result.transient(energies_ev, polarization=axis)[2] for axis in "xyz")
    assert (x + y + z) / 3 == pytest.approx(mean, abs=1e-9)
    assert abs(x - y).max() > 0.02 * mean.max()
    with pytest.raises(InputError, match="probes were along"):
        result.transient(polarization=(1, 1, 0))


def test_parts_merge_into_the_whole():
    by_delay = psi4_autopst.merge([pumped(delays=(20.0, -10.0)), pumped(delays=(5.0,))])
    assert_same_curves(by_delay, pumped())
    assert by_delay.strengths == pytest.approx(pumped().strengths)
    assert by_delay.pump_probe.electrons_promoted == pytest.approx(pumped().pump_probe.electrons_promoted)
    parts = [pumped(edge=edge, directions=axes) for edge in ("C K", "O K") for axes in ("x", "yz")]
    assert_same_curves(psi4_autopst.merge(parts), pumped(), 0.01)


def test_parts_that_do_not_fit_are_refused():
    carbon = pumped(edge="C K", directions="x")
    for parts, words in (
        ([pumped(), pumped(delays=(5.0,))], "twice"),
        ([carbon, pumped(edge="O K", directions="x", delays=(5.0,))], "different delays"),
        ([carbon, pumped(edge="O K", directions="x", pump_phase=1.0)], "pump_phase"),
        ([carbon, psi4_autopst.run(ground_state(CO, basis="sto-3g"), edge="O K", directions="x")], "pump_ev"),
    ):
        with pytest.raises(InputError, match=words):
            psi4_autopst.merge(parts)


def test_an_average_weighs_the_geometries():
    members, weights = [pumped(), pumped(CO.replace("1.128", "1.16"))], np.array([0.25, 0.75])
    mean = psi4_autopst.average(members, weights)
    _, energies_ev, curves = mean.transient()
    expected = np.tensordot(weights, [member.transient(energies_ev)[2] for member in members], axes=1)
    assert abs(curves - expected).max() < 0.005 * curves.max()
    promoted = weights @ [member.pump_probe.electrons_promoted for member in members]
    assert mean.pump_probe.electrons_promoted == pytest.approx(promoted)
