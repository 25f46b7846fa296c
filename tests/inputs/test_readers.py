import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from urbeq import InputError
from urbeq.inputs.gmns import read_gmns
from urbeq.inputs.matrices import read_minutes
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table

CLEAN = "zone,name,rent\n01001,Évry,1234.5\n2A004,Ajaccio,0.25\n"
FRAME = pd.DataFrame(
    {"zone": ["01001", "2A004"], "name": ["Évry", "Ajaccio"], "rent": [1234.5, 0.25]}
)
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "latin1": CLEAN.encode("latin-1"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "french": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1\u202f234").encode(),
    "german": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234").encode(),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').encode(),
    "title": f"Rents, 2018\nSource: none\n\n{CLEAN},,\n\n".encode(),
    "headers": CLEAN.replace("zone,name,rent", " Zone , NAME,Rent ,").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "parquet": FRAME.to_parquet(),
}


def table(folder, content):
    (folder / "t").write_bytes(content)
    return Table(Sources(folder), "t", ("zone", "name", "rent"))


@pytest.mark.parametrize("form", [*SAVED, "xlsx"])
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    FRAME.to_excel(tmp_path / "book.xlsx", index=False, startrow=3)
    read = table(tmp_path, SAVED.get(form) or (tmp_path / "book.xlsx").read_bytes())
    assert read.identify("zone", "zone") == ["01001", "2A004"]
    assert list(read.text("name")) == ["Évry", "Ajaccio"]
    assert_array_equal(read.numbers("rent"), [1234.5, 0.25])


@pytest.mark.parametrize("last", ["0", "NA", '"1,234.5"', "1E3"])
def test_a_number_reads_the_same_beside_any_other(tmp_path, last):
    cells = ["1.234", "+2", "-.5", "7.", "007", "1e-3", "0.30000000000000004", "inf", "-infinity"]
    text = "zone,rent\n" + "".join(f"a,{cell}\n" for cell in [*cells, last])
    read = table(tmp_path, text.encode()).numbers(
        "rent", needed=False, negative=True, infinite=True
    )
    assert list(read[:-1]) == [float(cell) for cell in cells]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"zone;rent\na;1.234\nb;12\n", "decimal or a number of thousands"),
        (b'zone,rent\na,"1,234"\n', "decimal or a number of thousands"),
        (b"zone,name,rent\na,Paris, 1er,3\nb,Lyon,4\n", "row 2: has more cells"),
        (b"zone;district;rent\na;1.1;2,125\n", "decimal or a number of thousands"),
        (b"zone,rent,rent\na,1,2\n", "appears twice"),
        (b"zone,rent\n", "no rows"),
        (b"", "empty"),
        (b"PK\x03\x04broken", "cannot be read as a table"),
    ],
)
def test_an_ambiguous_or_broken_table_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, content).numbers("rent")


@pytest.mark.parametrize(
    ("text", "notes"),
    [
        ("origin,destination,minutes\n02,02,4\n01,02,2\n02,01,inf\n01,01,1\n", []),
        ("minutes,destination,origin\n1,1,1\n2,2,1\ninf,1,2\n4,2,2\n", ["leading zeros"]),
        ("02,01,zone\n4,inf,02\n2,1,01\n", []),
        (",02,01\n02,4,inf\n01,2,1\n", []),
        ("Times\n\nzone;01;02;09\n01;1,0;2;\n02;Inf;4;5\n09;1;1;1\n", ["ignored zones"]),
    ],
)
def test_matrices_join_by_label(tmp_path, text, notes):
    (tmp_path / "m.csv").write_text(text)
    sources = Sources(tmp_path)
    assert_array_equal(read_minutes(sources, "m.csv", ["01", "02"]), [[1, 2], [np.inf, 4]])
    assert all(word in " ".join(sources.notes) for word in notes)
    assert bool(sources.notes) == bool(notes)


def test_labels_are_never_guessed(tmp_path):
    (tmp_path / "m.csv").write_text("5,6\n7,8\n")
    with pytest.raises(InputError, match="no zone id"):
        read_minutes(Sources(tmp_path), "m.csv", ["1", "2"])


def test_gmns_undirected_links_units_and_curves(tmp_path):
    (tmp_path / "node.csv").write_text("node_id,x_coord,y_coord\na 1,0,0\nb,1500,0\n")
    (tmp_path / "config.csv").write_text("long_length,speed\nmile,mph\n")
    (tmp_path / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity,vdf_beta\n"
        "x,a 1,b,FALSE,1,30,2,900,\ny,a 1,b,,1,60,1,700,2\n"
    )
    links = read_gmns(Sources(tmp_path), ".").edges(data=True)
    found = [(a, b, d["link"], d["free_minutes"], d["capacity"], d["power"]) for a, b, d in links]
    assert found == [
        ("a 1", "b", "x", 2, 1800, 4),
        ("a 1", "b", "y", 1, 700, 2),
        ("b", "a 1", "x", 2, 1800, 4),
    ]


def test_lima_declares_miles_and_is_read_in_feet(shared):
    sources = Sources(shared / "formats")
    link = read_gmns(sources, "gmns_lima")["1"]["100002"][0]
    assert_allclose([link["km"], link["free_minutes"]], [277 * 0.0003048, 277 / 5280 / 25 * 60])
    assert "unit foot" in sources.notes[0]


def test_another_column_cannot_turn_decimals_into_thousands(tmp_path):
    assert table(tmp_path, b'zone,lines,rent\na,"1,4",2.125\n').numbers("rent") == 2.125


def test_gmns_footpaths_are_left_out_and_blank_lanes_are_one(tmp_path):
    (tmp_path / "node.csv").write_text("node_id,x_coord,y_coord\na,0,0\nb,1000,0\n")
    (tmp_path / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,length,free_speed,lanes,capacity,allowed_uses\n"
        'x,a,b,1,30,,900,"auto, bike"\ny,a,b,1,,0,,walk;bike\n'
    )
    sources = Sources(tmp_path)
    assert list(read_gmns(sources, ".").edges(data="capacity")) == [("a", "b", 900)]
    assert all(word in " ".join(sources.notes) for word in ("allowed_uses", "one lane"))
