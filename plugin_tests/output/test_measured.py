"""Measured spectra are read as people save them, and refused where they are in doubt."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psi4_autopst.base.errors import InputError
from psi4_autopst.output.measured import as_spectrum, read_spectrum

SEEDED = settings(max_examples=150, derandomize=True, deadline=None, database=None)
POINTS = [[2822.5, 2823.0, 2824.25], [-0.5, 0.125, 12.0]]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("measured") / "scan.txt"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return np.array(read_spectrum(path, **options))

    return read


def test_sample_file():
    energies, intensities = read_spectrum(Path(__file__).parents[1] / "data" / "spectrum.csv")
    assert (len(energies), energies[0], intensities[0], energies[intensities.argmax()]) == (7, 532.5, -0.002, 535.9)


@pytest.mark.parametrize(
    "text",
    [
        "2822.5 -0.5\n2823 .125\n2824.25 12",
        "2822.5, -0.5,\n2823 , 0.125,\n,,\n2824.25, 12,\n",
        "Scan 12 of HCl, 300 K\n3\n\nE;I\n2822,5;-0,5\n2823;0,125\n2824,25;12\n",
        "2822,5 -0,5\n2823 0,125\n2824,25 12\n",
        "2822,5, -0,5\n2823, 0,125\n2824,25, 12\n",
        '"E","I"\n"2822,5","-0,5"\n2823,"0,125"\n"2824,25",12\n',
        '"2,822.5",-0.5\n"2,823",0.125\n"2,824.25",12\n',
        "2.822,5;-0,5\n2.823;0,125\n2.824,25;12\n",
        "2\u202f822,5\t\u22120,5\n2\xa0823\t0,125\n2 824,25\t12\n",
        "# 1 2\n2.8225D3 -5e-1 # first\n! 3 4\n2823 0.125\n% 5 6\n+2824.25 1.2E+01\n// end\n",
        "300 K\n２８２２．５ -0.5\n2823 0.125\n2824.25 12\n",
        "2824.25,12\n2823,0.125\n2822.5,-0.5\n",
        "2822.5,-0.5\n2822.7,NaN\n2822.8,#N/A\n2823,0.125\n2824.25,12\n",
        "Energy (keV)\tmu\n2.8225\t-0.5\n2.823\t0.125\n2.82425\t12\n",
        "# ring at 3000000 keV\n2822.5 -0.5\n2823 0.125\n2824.25 12\n",
    ],
)
def test_forms_of_one_spectrum(read, text):
    np.testing.assert_allclose(read(text), POINTS, rtol=1e-14)


def test_options_settle_what_is_in_doubt(read):
    assert read("12:00;2,822;7\n12:01;2,823;8\n", columns=(2, 3), decimal=".").tolist() == [[2822, 2823], [7, 8]]
    assert read("2,822;7\n2,823;8\n", decimal=",").tolist() == [[2.822, 2.823], [7, 8]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("E;I\n2,822;7\n2,823;8\n", r"line 2: '2,822' could be 2822 or 2.822; give decimal='\.'"),
        ("2.822;0,5\n2.823;0,7\n", r"line 1: '2.822' could be 2822 or 2.822; give decimal=','"),
        ("534,1,0,5\n534,2,0,7\n", "line 1: '534,1,0,5' has 4 values.*semicolons"),
        ("534.1 1.5 0.3\n534.2 1.5 0.4\n", r"line 1: .* has 3 values.*columns=\(1, 3\)"),
        ("534,1\n534,2\n534,3\n", "line 2: '534,2' looks like one number"),
        ("0.1 534\n0.9 535\n0.3 536\n", r"line 3: '0.3 536' .*columns=\(2, 1\)"),
        ("534.1;0.5\n534,2;0.7\n", "line 2: '534,2' does not have the decimal mark"),
        ("534.1,0.5\n534.2,O.7\n534.3,0.9\n", "line 2: 'O.7' is not a number"),
        ("534.1,0.5\n534.2,inf\n", "line 2: 'inf' is not a number"),
        ("534.1,0.5\n534.2,1e999\n", "line 2: '1e999' is too large"),
        ("534.1,0.5\n534.2,0.6\n534.3,\n", "line 3: '534.3,' has 1 value"),
        ("E,I\n534.1,(0.5)\n534.2,0.6\n534.3,0.7\n", r"line 2: '\(0.5\)' is not a number"),
        ("a,534.1,0.5\nb,534.2,0.6\n", r"line 2: .* has 3 values.*columns=\(2, 3\)"),
        ("534.1,0.5\n", "fewer than two points"),
        ("", "no rows of numbers"),
        (b"PK\x03\x04\x14\x00\x06\x00\x08\x00" + bytes(range(256)), "not a text file"),
    ],
)
def test_doubtful_files_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("options", [{"columns": (0, 1)}, {"columns": (2, 2)}, {"columns": 2}, {"decimal": ";"}])
def test_bad_options_are_refused(read, options):
    with pytest.raises(InputError, match=f"{next(iter(options))}=.*give"):
        read("1 2\n3 4\n", **options)


def test_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: cannot be read"):
        read_spectrum(tmp_path / "absent.csv")


def test_arrays_are_taken_either_way_round():
    descending = np.array(POINTS)[:, ::-1]
    np.testing.assert_array_equal([as_spectrum(descending), as_spectrum(descending.T)], [POINTS, POINTS])


@SEEDED
@given(
    points=st.dictionaries(st.integers(1, 10**7), st.floats(-1e6, 1e6), min_size=2, max_size=8),
    style=st.sampled_from([(",", "."), (", ", "."), *((gap, mark) for gap in (";", "\t", "  ") for mark in ".,")]),
    title=st.sampled_from(["", "# µ(E), 25 °C\n", "Scan 3\n\nenergy;intensity\n"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(ENCODINGS),
)
def test_what_was_saved_is_read(read, points, style, title, newline, encoding):
    gap, mark = style
    rows = [(energy / 100, intensity) for energy, intensity in sorted(points.items())]
    text = title + "".join(f"{energy:.2f}{gap}{intensity!r}\n".replace(".", mark) for energy, intensity in rows)
    np.testing.assert_array_equal(read(text.replace("\n", newline).encode(encoding)).T, rows)


@SEEDED
@given(st.binary(max_size=40) | st.text("0123456789" * 2 + '.,;\t \n\n-e#"', max_size=40))
def test_any_file_gives_a_spectrum_or_a_refusal(read, content):
    try:
        spectrum = read(content)
    except InputError as problem:
        assert "scan.txt" in str(problem)
    else:
        assert np.isfinite(spectrum).all()
        assert (np.diff(spectrum[0]) >= 0).all()
