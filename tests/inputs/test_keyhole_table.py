"""Keyhole tables as spreadsheets save them and as people paste them."""

import pytest

from ipbox.errors import InputError
from ipbox.inputs.keyhole_table import read_keyholes
from support import KEYHOLES, SHARED, needs_files

CLEAN = "name,position_km,width_m\n2036,46115.5,616.16\n2068,47447.1,2.25\n"
EXPECTED = tuple(KEYHOLES.values())
HEADER = "name,position_km,width_m\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "keyholes.csv").write_bytes(text.encode(encoding))
        return read_keyholes(tmp_path / "keyholes.csv")

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings(read, encoding, newline):
    assert (
        read(("Trous de serrure, année 2029\n" + CLEAN).replace("\n", newline), encoding)
        == EXPECTED
    )


@pytest.mark.parametrize(
    "text",
    [
        "Name;Position_km;Width_m\n2036;46115,5;616,16\n\n2068;47447,1;2,25\n;;\n",
        "sep=;\nNAME;POSITION (KM);WIDTH (M)\n2036;46.115,5;616,16\n2068;47 447,1;2,25\n",
        'name,position_km,width_m\n2036,"46,115.5",616.16\n"2068","47,447.1",2.25e0,\n',
        'name,position_km,width_m\n2036,"46115,5","616,16"\n2068,"47447,1","2,25"\n',
        "Width and position\n\nYear\tWidth [m]\tPosition [km]\tIP\n"
        "2036\t616.16\t46115.5\t5e-9\n2068\t2.25\t47447.1\t\n",
        "Year Width [m]  Position [km]\n2036 616.16  46115.5\n2068   2.25 47447.1\n",
        "| Keyhole | ζ (km) | width, metres |\n|---|---|---|\n"
        "| 2036 | 46115.5 | 616.16 |\n| 2068 | 47447.1 | 2.25 |",
        "Year & Width [m] & Position [km] \\\\\n\\hline\n"
        "2036 & 616.16 & 46115.5 \\\\\n2068 & 2.25 & $47447.1$\\\\",
        "name,position_m,width_km\n2036,46115500,0.61616\n"
        "# the narrow one\n2068,47447100,0.00225\n",
        "year,name,positionKm,widthMm\n1,2036,46115.5,616160\n2,2068,47447.1,2250\n",
    ],
)  # fmt: skip
def test_as_people_write_it(read, text):
    assert read(text) == EXPECTED


def test_minus_signs_and_names_stay_as_typed(read):
    keyholes = read(
        HEADER + "2068.10,\N{MINUS SIGN}5,1\n2068-04-12,\N{EN DASH}1.125,1\n007,0,1\nNA,1,1"
    )
    assert [k["name"] for k in keyholes] == ["2068.10", "2068-04-12", "007", "NA"]
    assert [k["position_km"] for k in keyholes] == [-5, -1.125, 0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("2.25", "-2.25"), "line 3: width_m is -2.25; a width must be positive"),
        (CLEAN.replace("2068", "2036"), "line 3: the name '2036' is a duplicate"),
        (CLEAN.replace("2068", "Total"), "line 3: the name 'total' is kept"),
        (CLEAN.replace("2068", ""), "line 3: expected a name"),
        (CLEAN.replace("2.25", "NaN"), "line 3: width_m is 'NaN'; expected a finite number"),
        (CLEAN.replace("2.25", ""), "line 3: width_m is ''"),
        (CLEAN.replace("2.25", "1e-9"), "line 3: width_m is 1e-09; the lower limit"),
        (CLEAN.replace(".", ","), "line 2: found 5 cells under 3 headers"),
        (CLEAN.replace("width_m", "width"), "line 1: the column 'width' needs a unit"),
        (CLEAN.replace("width_m", "width_ft"), "line 1: the column 'width_ft' needs a unit"),
        (CLEAN.replace("width_m", "width_m,width_km"), "two columns give the width"),
        (CLEAN.replace("name", "which"), "no column holds the names"),
        (HEADER + 'a,"46,115",2\n', "line 2: position_km is '46,115', which is ambiguous"),
        ("name;position_km;width_m\na;46.115;2\n", "ambiguous"),
        ("name;position_km;width_m\na;46115.5;2,25\n", "mixes decimal points and commas"),
        (HEADER, "has no keyholes"),
        ("", "found no header"),
        ("PK\x03\x04", "save the sheet as CSV"),
        (HEADER + "".join(f"k{i},{i},1\n" for i in range(1001)), "the limit is 1000 keyholes"),
        (HEADER + " " * 5_000_000, "limit on a file's size"),
    ],
    ids=lambda value: value[-30:].strip(),
)
def test_refusals_name_the_file_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=r"keyholes\.csv") as error:
        read(text)
    assert message in str(error.value)


def test_a_name_in_an_unknown_code_page_is_not_guessed(read):
    with pytest.raises(InputError, match="save the file as UTF-8"):
        read(HEADER + "é,1,1\n", "cp1252")


@needs_files
@pytest.mark.parametrize("name", ["clean.csv", "excel-european.csv", "pasted-from-paper.txt"])
def test_saved_files(name):
    assert read_keyholes(SHARED / "inputs" / name) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "name,position,width\n,km,m\n2036,46115.5,616.16\n2068,47447.1,2.25\n",
        "name;position;width\n-;[km];(cm)\n2036;46115,5;61616\n2068;47447,1;225\n",
        "name,position,width\n2036,46115.5 km,616.16 m\n2068,47447.1 km,225 cm\n",
        "name position_km width_m\n2036 46115.5 616.16 m\n2068 47447100 m 225cm\n",
    ],
)
def test_units_in_a_row_or_in_the_cells(read, text):
    assert read(text) == EXPECTED


def test_a_units_row_that_contradicts_the_header(read):
    with pytest.raises(InputError, match="line 2: these units are not those of the header"):
        read(HEADER + ",km,km\na,1,2\n")
