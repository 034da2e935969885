import numpy as np
import pytest

from beamtree.data.patterns import read_pattern
from beamtree.errors import InputError

CUT = "0 0.0\n90 12.5\n180 25.0\n270 11.5\n"
MSI = f"NAME Modèle\nFREQUENCY 2140\nGAIN 15.5 dBi\nHORIZONTAL 4\n{CUT}VERTICAL 4\n{CUT}"


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "antenna.msi"
    path.write_text(text, encoding=encoding)
    return read_pattern(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        MSI,
        MSI.replace(".", ","),
        MSI.replace(" ", "\t").replace("\n", "\t\r\n\r\n"),
        MSI.replace(" ", ";"),
        MSI.replace(" ", ","),
        MSI.replace("GAIN 15.5 dBi", "Gain (dBi) 15.5").replace("2140", "2.14 GHz"),
        MSI.replace("15.5 dBi", "13.35dBd").replace("2140", "2110-2170 MHz"),
        MSI.replace("270 ", "-90 "),
        MSI.replace("0 1", "0 -1").replace("0 2", "0 -2"),
        MSI.replace("270 11.5", "270 11.5\n360 0.0"),
        MSI + "END\n",
    ],
)
def test_every_spelling_gives_the_same_pattern(tmp_path, text, encoding):
    pattern = read(tmp_path, text, encoding)
    assert (pattern.name, pattern.warnings) == ("Modèle", ())
    assert (pattern.peak_gain_dbi, pattern.frequency_mhz) == pytest.approx((15.5, 2140))
    for cut in (pattern.horizontal, pattern.vertical):
        np.testing.assert_array_equal(cut, [[0, 0], [90, 12.5], [180, 25], [270, 11.5]])


def test_a_bare_gain_is_in_dbd_and_says_so(tmp_path):
    pattern = read(tmp_path, MSI.replace(" dBi", ""))
    assert pattern.peak_gain_dbi == pytest.approx(17.65)
    assert "read as dBd" in pattern.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not an MSI"),
        (MSI.replace("GAIN", "GRAIN"), "no GAIN line"),
        (MSI.replace("15.5 dBi", "high"), "expected a GAIN"),
        (MSI.removesuffix("270 11.5\n"), "announces 4 rows, but has 3"),
        (MSI.replace("12.5", "oops"), "line 6: expected an angle and a loss"),
        (MSI.replace("12.5", "-12.5"), "both signs"),
        (MSI.replace("270 ", "90 "), "there twice"),
        (MSI.replace("270 ", "181 "), "all the way round"),
        (MSI + MSI, "a second"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
