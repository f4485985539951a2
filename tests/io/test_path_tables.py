"""Path tables as people save them, and the ones that must be refused."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from as_a_user import FORMAT_1, assert_refused, assert_same_arrays, edit, mecopt_command

from mecopt.io import read_channels

pytestmark = pytest.mark.usefixtures("project")

TEXT = (FORMAT_1 / "table.csv").read_text()
FRAME = pd.read_csv(FORMAT_1 / "table.csv")
GAIN = FRAME.gain_re.to_numpy() + 1j * FRAME.gain_im.to_numpy()
RADIANS = [name for name in FRAME if name.endswith("_rad")]
SOLVE = "solve scenario.toml --max-rounds 0 --out pdd.json"


def csv(frame, **options):
    return frame.to_csv(**{"index": False, **options}).encode()


def polar(**phase):
    return FRAME.drop(columns=["gain_re", "gain_im"]).assign(
        gain_db=20 * np.log10(abs(GAIN)), **phase
    )


def in_degrees():
    return FRAME.assign(**{name: np.rad2deg(FRAME[name]) for name in RADIANS})


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(file)
    return file.getvalue()


CELLS = [FRAME.columns, *FRAME.itertuples(index=False)]
TITLED = "Tracé à 3,5 GHz\n\n" + TEXT
FORMS = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-le"),
    "UTF-16, big-endian": TEXT.encode("utf-16-be"),
    "Windows-1252": TITLED.encode("cp1252"),
    "Windows-1251": ("Лучи\n" + TEXT).encode("cp1251"),
    "Shift JIS": ("伝搬路の表\n" + TEXT).encode("cp932"),
    "CRLF": TEXT.replace("\n", "\r\n").encode(),
    "CR": TEXT.replace("\n", "\r").encode(),
    "no last line end": TEXT.rstrip().encode(),
    "tabs": csv(FRAME, sep="\t"),
    "semicolons": csv(FRAME, sep=";"),
    "semicolons and decimal commas": csv(FRAME, sep=";", decimal=","),
    "quoted decimal commas": csv(FRAME, decimal=","),
    "Excel's Unicode text": FRAME.to_csv(sep="\t", decimal=",", index=False).encode("utf-16"),
    "Excel's separator line": b"sep=;\r\n" + csv(FRAME, sep=";"),
    "everything quoted": csv(FRAME, quoting=1),
    "upper case": TEXT.upper().encode(),
    "stray spaces": TEXT.replace(",", " , ").replace("\n", " \n\xa0").encode(),
    "title": TITLED.encode(),
    "title with an open quote": ('"Street, first run\n' + TEXT).encode(),
    "empty rows": TEXT.replace("\n", "\n\n,,,,,,,,\n").encode(),
    "columns in another order": csv(FRAME[FRAME.columns[::-1]]),
    "pandas index": csv(FRAME, index=True),
    "notes": csv(FRAME.assign(note='wall, "glass"\nsecond line', delay_s=np.nan)),
    "indices as 1.0": csv(FRAME.astype({"tx": float, "rx": float})),
    "degrees": csv(in_degrees().rename(columns=lambda name: name.replace("_rad", "_deg"))),
    "dB and radians": csv(polar(phase_rad=np.angle(GAIN))),
    "dB and degrees": csv(polar(phase_deg=np.angle(GAIN, deg=True))),
    "dB beside the complex gain": csv(FRAME.assign(gain_db=20 * np.log10(abs(GAIN)))),
    "two files joined": (csv(FRAME[:5]) + csv(FRAME[5:])),
    "xlsx": workbook(notes=[["Traced on Monday"]], paths=[["Street"], [], *CELLS]),
    "parquet": FRAME.to_parquet(),
    "parquet with an index": FRAME.set_index(["link", "tx"]).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_channels_of_the_clean_file(form):
    Path("table.csv").write_bytes(FORMS[form])
    clean = read_channels(FORMAT_1 / "table.csv")
    assert_same_arrays(read_channels("table.csv"), clean, rtol=1e-12)


def test_a_d2d_row_runs_from_ue1_tx_to_ue2_rx():
    gains = read_channels("table.csv").d2d.gain
    np.testing.assert_allclose(gains[1, 0], [2.3604e-05 - 8.59116e-06j, 0])


def test_a_missing_cross_link_is_no_interference():
    Path("table.csv").write_bytes(csv(FRAME[:-1]))
    assert not read_channels("table.csv").d2d.gain[0, 1].any()


def changed(row, **cells):
    frame = FRAME.astype(object)
    frame.loc[row, list(cells)] = list(cells.values())
    return csv(frame)


REFUSED = {
    "NaN": (changed(3, gain_re="NaN"), "row 5, column 'gain_re'"),
    "infinity": (changed(0, aoa_zenith_rad="-inf"), "row 2, column 'aoa_zenith_rad'"),
    "overflow": (changed(0, gain_im="1e999"), "row 2, column 'gain_im'"),
    "empty cell": (changed(12, gain_im=""), "row 14, column 'gain_im': the cell is empty"),
    "cut off": (TEXT.encode()[:-12], "row 14, column 'aoa_azimuth_rad'"),
    "row counted below a title": (b"Street\n\n" + changed(3, tx="?"), "row 7, column 'tx'"),
    "unknown link": (changed(1, link="downlink"), "row 3, column 'link'"),
    "no backhaul": (csv(FRAME[FRAME.link != "backhaul"]), "backhaul link with tx = 0, rx = 0 is"),
    "no uplink": (csv(FRAME.drop([2, 3])), "uplink link with tx = 1, rx = 0 is missing"),
    "no d2d link": (csv(FRAME.drop([9, 10])), "d2d link with tx = 1, rx = 1 is missing"),
    "zero gains": (changed([2, 3], gain_re=0, gain_im=0), "only zero gains, from row 4"),
    "beyond pairs": (changed(11, rx=2), "row 13, column 'rx': 2 is beyond pairs = 2"),
    "huge index": (changed(11, rx=1e30), "row 13, column 'rx'"),
    "negative index": (changed(0, tx=-1), "row 2, column 'tx'"),
    "half an index": (changed(0, tx=0.5), "row 2, column 'tx'"),
    "a second relay": (changed(2, rx=1), "row 4, column 'rx'"),
    "degrees as radians": (csv(in_degrees()), "name the column 'aod_zenith_deg'"),
    "phase in degrees": (csv(polar(phase_rad=np.angle(GAIN, deg=True))), "'phase_deg'"),
    "dB without a phase": (csv(polar()), "no column 'phase_rad' or 'phase_deg'"),
    "two gains that differ": (csv(FRAME.assign(gain_db=-80, phase_rad=0)), "disagrees"),
    "two angles that differ": (csv(FRAME.assign(aod_zenith_deg=5)), "disagrees"),
    "misspelt column": (TEXT.replace("gain_im", "gian_im").encode(), "rename 'gian_im'"),
    "column twice": (csv(FRAME.assign(TX=0)), "'tx' comes twice"),
    "bare decimal commas": (TEXT.replace(".", ",").encode(), "separate cells with semicolons"),
    "both decimal marks": (changed(0, aod_zenith_rad="1,396"), "mix decimal points"),
    "no header": (csv(FRAME, header=False), "no header row"),
    "only a header": (csv(FRAME[:0]), "no paths"),
    "empty": (b"", "is empty"),
    "two sheets": (workbook(monday=CELLS, friday=CELLS), "monday and friday"),
    "damaged xlsx": (workbook(paths=CELLS)[:900], "save it again"),
    "damaged parquet": (FRAME.to_parquet()[:900], "save it again"),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(100), "save it as CSV"),
    "too many paths": (csv(FRAME) + csv(FRAME.loc[[0] * 10_000]), "--set strongest_paths="),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_a_bad_table_is_refused_by_name(fault):
    data, words = REFUSED[fault]
    Path("table.csv").write_bytes(data)
    assert_refused(SOLVE, "table.csv: ", words)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (csv(FRAME.assign(gain_re=GAIN.real * 1e-5, gain_im=GAIN.imag * 1e-5)), "units look wrong"),
        (csv(FRAME.assign(gain_re=20 * np.log10(abs(GAIN)))), "gains are linear amplitudes"),
        (TEXT.replace("_rad", "_deg").encode(), "look like radians"),
        (csv(FRAME) + csv(FRAME[:1], header=False), "rows 2 and 15"),
    ],
    ids=["powers as gains", "dB as gains", "radians as degrees", "a path twice"],
)
def test_a_likely_slip_gives_a_warning_and_a_result(data, words):
    Path("table.csv").write_bytes(data)
    run = mecopt_command(SOLVE)
    assert run.exit_code == 0
    assert run.stderr.startswith("Warning: ")
    assert words in run.stderr


def test_a_missing_table_is_named():
    edit("scenario.toml", "table.csv", "tabel.csv")
    assert_refused(SOLVE, "tabel.csv: cannot be read")
