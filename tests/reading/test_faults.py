"""What cannot be read safely is refused, with the place, the cause and the remedy."""

import pytest

import creditrho as cr
from creditrho.reading.tables.grid import MAX_BYTES, MAX_SECTORS

COUNTS = "year,defaults,obligors\n2001,1,50\n2002,{}\n2003,2,50\n"
RATES = "year,a\n2001,1.5\n{}\n2003,2.5\n"
FAULTS = {
    "duplicate period": (RATES.format("2001,1.2"), "row 3, column A.*duplicate of row 2"),
    "too many defaults": (COUNTS.format("60,50"), "row 3, column B.*more than the obligors"),
    "negative count": (COUNTS.format("-1,50"), "row 3, column B.*negative"),
    "fractional count": (COUNTS.format("1.5,50"), "row 3, column B.*whole number"),
    "above 100%": (RATES.format("2002,120.5"), "row 3, column B.*beyond 100%"),
    "text": (RATES.format("2002,about 2"), "row 3, column B.*not a number"),
    "bad period": (RATES.format("20O2,1.2"), "row 3, column A.*not a period"),
    "too few periods": ("year,a\n2001,1.5\n2002,2.5\n", "too few"),
    "no history": ("name,age\nAnn,31\nBo,45\n", "not a history"),
    "transition matrix": ("from,A,B,D\nA,.9,.1,0\nB,.1,.8,.1\nD,0,0,1\n", "transition matrix"),
    "empty": ("", "is empty"),
    "binary": (b"\x89PNG\r\n\x1a\n\x00\x01" + bytes(range(1, 200)), "NUL byte"),
    "damaged workbook": (b"PK\x03\x04 and no more", "damaged"),
    "open unit": ("year,a\n2001,0.25\n2002,0.4\n2003,0.3\n", "row 2, column B.*unit="),
    "two decimals": ("year,a\n2001,0.02\n2002,0.04\n2003,0.03\n", "fraction or a percentage"),
    "counts as rates": ("year,a\n2001,3\n2002,14\n2003,0\n", "look like counts.*columns="),
    "mixed signs": (RATES.format("2002,1.2%"), "row 2, column B.*no unit sign"),
    "mixed decimal marks": ("year;a\n2001;1,5\n2002;1.25\n2003;2\n", "row 3.*decimal mark"),
    "open day order": ("d,a\n02/01/2001,1.5\n03/02/2001,2\n04/03/2001,2\n", "dayfirst="),
    "daily": ("d,a\n2001-01-02,1.5\n2001-01-03,2\n2001-01-04,2\n", "under a month apart"),
    "split number": ("year,a\n2001,1,5\n2002,2,5\n2003,1,2\n", "column C.*decimal comma"),
    "two spellings": ("year,sector,rate\n2001,Ba,1.5\n2002,BA,2\n2001,B,3\n", "also written"),
    "a slip in fractions": (
        "year,a\n2001,0.012\n2002,0.015\n2003,3.1\n2004,0.022\n",
        "row 4, column B.*look like fractions",
    ),
    "one header with a unit": (
        "year,a (%),b\n2001,1.2,0.012\n2002,1.5,0.015\n2003,2.5,0.03\n",
        "row 2, column C.*no unit in its header",
    ),
    "per mille": ("Rates per mille\n" + RATES.format("2002,1.2"), "per mille.*Convert"),
    "code for missing": (RATES.format("2002,-99"), "row 3, column B.*missing value"),
    "forecast PD": (
        "year,grade,PD,seen\n2001,A,.005,.003\n2002,A,.006,.009\n2003,A,.005,.021\n",
        "unclear which columns.*columns=..rate",
    ),
    "fiscal years": ("y,a\n2008/09,1.5\n2009/10,2\n2010/11,2\n", "row 2.*fiscal year"),
    "numbered quarters": (
        "q,a\n2018-2,1.5\n2018-3,2\n2018-4,2\n2019-1,2\n",
        "row 2.*quarters like 2018Q1",
    ),
    "a part year": (
        "d,a\n2018-12-31,1.5\n2019-12-31,2\n2020-12-31,2\n2021-09-30,2\n",
        "row 5.*out of step",
    ),
    "stray byte": ("year,Gösö Loçbîmâ\n2001,1.5\n".encode() + b"\xeb", "line 3.*not valid UTF-8"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_fault(file, fault):
    content, message = FAULTS[fault]
    with pytest.raises(cr.InputError, match=f"data.csv.*{message}"):
        cr.read(file(content))


def test_the_option_that_a_message_names_settles_it(file):
    assert cr.read(file(FAULTS["open unit"][0]), unit="percent").rates.iat[0, 0] == 0.0025
    assert str(cr.read(file(FAULTS["open day order"][0]), dayfirst=True).periods[0]) == "2001-01"


def test_a_title_settles_the_unit_and_so_does_another_sector(file):
    assert cr.read(file("Rates in percent\n" + FAULTS["open unit"][0])).unit == "percent"
    both = file("year,a,b\n2001,0.012,1.5\n2002,0.031,0.7\n2003,0.007,0.2\n")
    assert cr.read(both).select("a").rates.iat[0, 0] == 0.00012


FRACTIONS = "2001,0.012{0}\n2002,0.015{0}\n2003,0.031{0}\n"


@pytest.mark.parametrize("other", ["unemployment", "obligors", "defaults"])
def test_a_column_beside_the_default_rate_is_no_sector_and_sets_no_unit(file, other):
    history = cr.read(file(f"year,default_rate,{other}\n" + FRACTIONS.format(",85")))
    assert history.rates.to_numpy().ravel().tolist() == [0.012, 0.015, 0.031]
    assert f"Columns not used: {other}." in history.notes


@pytest.mark.parametrize(
    ("note", "unit"),
    [
        ("Overdue by more than 1 percent of the exposure", "fraction"),
        ("Source: BP plc", "fraction"),
        ("All figures in percent", "percent"),
        ("RATES IN BP", "bp"),
    ],
)
def test_a_footnote_sets_the_unit_only_if_it_names_one(file, note, unit):
    assert cr.read(file("year,a\n" + FRACTIONS.format("") + note)).unit == unit


def test_limits(file):
    path = file("")
    with path.open("wb") as handle:
        handle.truncate(MAX_BYTES + 1)
    with pytest.raises(cr.InputError, match="over the limit of 200 MB"):
        cr.read(path)
    lines = (f"{2001 + i % 3},s{i},1.5\n" for i in range(MAX_SECTORS + 1))
    with pytest.raises(cr.InputError, match="sectors are over the limit"):
        cr.read(file("year,sector,rate\n" + "".join(lines)))


def test_annualising_and_dividing_by_lgd(file):
    path = file("quarter,a\n2001Q1,0.1%\n2001Q2,0.2%\n2001Q3,0.3%\n")
    assert cr.read(path).horizon == "assumed"
    history = cr.read(path, annualise=True, lgd=0.5)
    assert history.rates["a"].tolist() == pytest.approx([0.008, 0.016, 0.024])
    assert history.horizon == "year"
    with pytest.raises(cr.InputError, match="annual already"):
        cr.read(history, annualise=True)
    with pytest.raises(cr.InputError, match=r"45% is 0\.45"):
        cr.read(path, lgd=45)
