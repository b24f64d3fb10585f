import math

import numpy as np
import pytest
from brute_force.plain_flows import ac_mismatch_mva, assert_same_flows, dc_flows

from support.networks import DATA, RAW, assert_same_network, read, refused, write
from support.peers import pypower_flows
from support.places import needs_shared

FILES = DATA / "networks" / "psse"
TWO_WINDINGS = RAW[RAW.index("2,3,0,'1'") : RAW.index("1,3,4,'1'")]


@pytest.fixture
def raw(tmp_path):
    return lambda text: write(tmp_path / "case.raw", text)


def with_records(section, records):
    return RAW.replace(f"0 / END OF {section}", f"{records}\n0 / END OF {section}")


def test_ids_loads_and_shunts(raw):
    network, said = read(raw(RAW))
    assert list(network.buses.id) == ["1", "2", "3", "4", "T1-3-4-1"]
    assert list(network.buses.zone) == ["1", "1", "2", "2", "1"]
    assert network.buses.name[0] == "ONE, A/B"
    assert list(network.branches.id[:3]) == ["L1-2-1", "T2-3-1", "T1-3-4-1-w1"]
    assert list(network.generators.id) == ["G1-1", "G3-A"]
    assert list(network.generators.owner) == ["ACME", "ACME"]
    assert list(network.loads.id) == ["D3", "D4"]
    assert (list(network.loads.mw), list(network.loads.mvar)) == ([75, 30], [12, 0])
    assert list(network.buses.shunt_mvar) == [1, 27, 0, 0, 0]
    assert (network.branches.rating_mw[0], network.branches.emergency_rating_mw[0]) == (100, 120)
    assert "change of load with voltage (D3)" in said


def test_transformers(raw):
    branches = read(raw(RAW))[0].branches
    np.testing.assert_allclose(branches.tap[1:], [1.05 / 0.95, 1, 1.02, 1])
    np.testing.assert_allclose(branches.reactance[1:], [0.12 * 0.95**2, 0.07, 0.03, 0.13])
    assert list(branches.shift_deg[1:]) == [0, 0, 2, 0]
    assert list(branches.rating_mw[1:]) == [90, 150, 100, 50]


@pytest.mark.parametrize("cw", [1, 2, 3])
@pytest.mark.parametrize("cz", [1, 2, 3])
@pytest.mark.parametrize("cm", [1, 2])
def test_every_code_describes_the_same_transformer(raw, cw, cz, cm):
    """A unit of 250 MVA, rated 420/120 kV and tapped to 420/125.4 kV, between 400 and 132 kV."""

    def record(cw, cz, cm):
        high, low = {1: (1.05, 0.95), 2: (420, 125.4), 3: (1, 1.045)}[cw]
        r, x = {1: (0.003, 0.12), 2: (0.0075, 0.3), 3: (1.875e6, math.hypot(0.0075, 0.3))}[cz]
        g, b = {1: (0.003, -0.004), 2: (3e5 * 1.05**2, 0.002 * 1.05**2)}[cm]
        lines = f"2,3,0,'1',{cw},{cz},{cm},{g},{b}\n{r},{x},250\n{high},420,0,90\n{low},120\n"
        return read(raw(RAW.replace(TWO_WINDINGS, lines)))[0]

    assert_same_network(record(1, 1, 1), record(cw, cz, cm))


@pytest.mark.parametrize(
    ("status", "live"), [(0, "000"), (1, "111"), (2, "101"), (3, "110"), (4, "011")]
)
def test_the_status_of_three_windings(raw, status, live):
    network, _ = read(raw(RAW.replace("'T2',1", f"'T2',{status}")))
    assert list(network.branches.in_service[2:]) == [digit == "1" for digit in live]


def test_impedance_correction(raw):
    text = with_records("IMPEDANCE", "7, 1.0,1.0, 1.1,2.0, 0,0").replace("33,0\n0.95", "33,7\n0.95")
    assert read(raw(text))[0].branches.reactance[1] == pytest.approx(1.5 * 0.12 * 0.95**2)


def test_a_table_of_ratios_is_read_at_the_ratio_even_for_a_phase_shifter(raw):
    text = with_records("IMPEDANCE", "7, 1.0,1.0, 1.1,2.0").replace("33,0\n0.95", "33,7\n0.95")
    text = text.replace("90.0,0,0,0,0,", "90.0,0,0,3,0,")
    assert read(raw(text))[0].branches.reactance[1] == pytest.approx(1.5 * 0.12 * 0.95**2)


@pytest.mark.parametrize("name", ["KING'S", "KINGS' FORD", "O'NEIL, A/B", "'T ZAND", "BOYS'"])
def test_a_name_may_hold_an_apostrophe(raw, name):
    network, _ = read(raw(RAW.replace("'TWO'", f"'{name}'")))
    assert network.buses.name[1] == name
    assert_same_network(network, read(raw(RAW))[0], skip=["name"])


def test_commas_and_blanks_may_be_mixed(raw):
    mixed = RAW.replace("2,'1',1,1.0,20.0", "2,'1' 1 1.0 20.0,'x',")
    assert_same_network(read(raw(mixed))[0], read(raw(RAW))[0])


def test_placeholders_are_not_plant(raw):
    text = RAW.replace("40.0,5.0,1", "9999,-9999,1").replace("100.0,110.0,120.0", "9999,0,9999")
    network, said = read(raw(text))
    assert (network.generators.minimum_mw[1], network.generators.capacity_mw[1]) == (0, 210)
    assert network.branches.rating_mw[0] == np.inf
    assert "no minimum: it is 0, or PG if less (G3-A)" in said


def test_changes_to_another_case_are_refused(raw):
    changes = RAW.replace("0, 100.0, 33", "1, 100.0, 33").replace("400.0,3,", "400.0,2,")
    assert "changes to another case" in str(refused(raw(changes)))


@pytest.mark.parametrize(
    ("section", "records", "flows"),
    [
        ("TWO-TERMINAL", "'DC',1,0,-40,500\n1\n4", (0, 40, 40)),
        ("TWO-TERMINAL", "'DC',2,0,100,500\n1\n4", (0, 50, 50)),
        ("VSC", "'DC',1\n1,1,1,320,1,0,0,0,90\n4,2,1,30,1,0,0,0,80", (-80, 30, 80)),
        ("VSC", "'DC',1\n1,2,1,30,1,0,0,0,90\n4,1,1,320,1,0,0,0,0", (-90, -30, 90)),
    ],
)
def test_links(raw, section, records, flows):
    link = read(raw(with_records(section, records)))[0].branches
    assert (link.id[-1], link.from_bus[-1], link.to_bus[-1]) == ("DC", 0, 3)
    assert (link.min_flow_mw[-1], link.scheduled_flow_mw[-1], link.max_flow_mw[-1]) == flows


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (RAW.replace("90.0,0,0,0,0,", "90.0,0,0,3,0,"), "taps and phase shifters (T2-3-1)"),
        (RAW.replace("\n2,0,0,1,1.05", "\n2,1,0,1,1.05"), "switched shunts, on the buses (2)"),
        (RAW.replace("40.0,5.0,1", "40.0,5.0,1,1,0,0,0,0,0,0,3"), "(WMOD) (G3-A)"),
        (with_records("AREA", "2,3,40.0"), "interchange, in the areas (2)"),
        (with_records("FACTS", "'F',2,0,1"), "FACTS devices (F)"),
        (RAW.replace("\nQ", "\n'N','m',1,2,0,1,0\n1\n0\n0\n4,'1',1\n0"), "GNE devices (N)"),
        (RAW.replace("\nQ", "\n'N','m',1,2,0,1,0\n1\n0\n0\n4,'1',1\n0"), "induction machines"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_not_modelled_is_named(raw, text, words):
    assert words in read(raw(text))[1]


@pytest.mark.parametrize(("mode", "mw"), [(1, [60, -40]), (2, [30, -20])])
def test_a_multi_terminal_line_is_links_to_the_converter_that_balances_it(raw, mode, mw):
    converters = "".join(
        f"\n{bus}{',0' * 11},{set_}" for bus, set_ in ((1, 60), (2, 500), (4, -40))
    )
    links = read(raw(with_records("MULTI-TERMINAL", f"'M',3,0,0,{mode},2{converters}")))[0].branches
    assert list(links.id[-2:]) == ["M-1", "M-3"]
    assert (list(links.to_bus[-2:]), list(links.scheduled_flow_mw[-2:])) == ([1, 1], mw)


def test_an_induction_machine_is_a_load(raw):
    machine = RAW.replace("\nQ", f"\n0\n4,'1',1{',1' * 10},7.5\n0")
    assert read(raw(machine))[0].loads.mw.sum() == read(raw(RAW))[0].loads.mw.sum() + 7.5


@pytest.mark.parametrize(
    ("old", "new", "row", "words"),
    [
        ("100.0, 33,", "100.0, 30,", 1, "save it as RAW version 33"),
        ("100.0, 33,", "100.0, 36,", 1, "version 36"),
        ("'TWO',400.0", "'TWO',4OO", 5, "column 'BASKV'"),
        ("1,-2,'1'", "1,9,'1'", 19, "bus '9'"),
        ("2,3,0,'1',1", "2,3,0,'1',4", 21, "column 'CW'"),
        (RAW[RAW.index("0.95,0.0") :], "", 24, "ends within its transformer data"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faults_are_named_with_their_line(raw, old, new, row, words):
    problem = refused(raw(RAW.replace(old, new))).problems[0]
    assert (problem.row, words in str(problem)) == (row, True), problem


@needs_shared
@pytest.mark.parametrize("name", ["rev35", "nodeBreaker_rev35", "whitespaceAsDelimiter"])
def test_versions_and_separators_agree(name):
    plain, other = (read(FILES / "powsybl" / f"IEEE_14_bus{n}.raw")[0] for n in ("", f"_{name}"))
    assert_same_flows(dc_flows(other), dc_flows(plain))
    assert list(other.branches.id) == list(plain.branches.id)


@needs_shared
@pytest.mark.parametrize(("code", "taps"), [(2, [400 / 380, 120 / 110, 1]), (3, [1, 1, 1])])
def test_a_rated_voltage_of_zero_is_that_of_the_bus(code, taps):
    network, _ = read(FILES / "powermodels" / f"case4_3wtf_vnom0_cw{code}.raw")
    np.testing.assert_allclose(network.branches.tap, taps)


@needs_shared
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "path",
    [*FILES.glob("powsybl/IEEE*"), *FILES.glob("gridcal/*.raw"), *DATA.glob("rts-gmlc/**/*.RAW")],
    ids=lambda path: path.stem,
)
def test_flows_are_those_of_powerio_and_pypower(path):
    assert_same_flows(dc_flows(read(path)[0]), pypower_flows(path))


@needs_shared
def test_the_voltages_that_psse_solved_balance_the_buses():
    network, _ = read(FILES / "gridcal" / "ieee-14-bus_d_rename_ptdf.raw")
    assert np.abs(ac_mismatch_mva(network)).max() < 0.05  # the voltages have five decimals


@needs_shared
def test_the_star_point_that_psse_solved_is_in_balance():
    network, _ = read(FILES / "powsybl" / "twoSubstations_rev35.raw")
    # Its loads and units are not those of the solution, so only the buses without any can tell.
    assert np.abs(ac_mismatch_mva(network)[[2, 5]]).max() < 0.05
