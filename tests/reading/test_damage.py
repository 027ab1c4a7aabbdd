"""A cut, corrupt or oversized file gets a message that names it, and nothing in it is run."""

import bz2
import gzip
import lzma
import os
import zlib

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from tests.reading import forms, writers
from tuner import TunerError, load

TIME_S = np.arange(250) / 25
PPG = np.rint(500 + 40 * np.sin(7 * TIME_S))
ACC = np.array([0 * TIME_S, 0 * TIME_S, 1 + PPG / 1e4])
TABLE = pd.DataFrame({"time": forms.UNIX_S + TIME_S, "ppg": PPG})
TEXT = TABLE.to_csv(index=False).encode()
POINTS = forms.UNIX_S + np.arange(12), 70 + np.arange(12)
OPENSIGNALS = '{"a": {"sensor": ["BVP"], "column": ["nSeq", "A1"], "sampling rate": 25}}'


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("wrist/ppg", data=PPG, compression="gzip").attrs["fs"] = 25


def with_header(header, separator):
    rows = TABLE.to_csv(index=False, header=False, sep=separator)
    return lambda path: path.write_text(f"{header}\n{rows}")


SIGNALS = {
    "a.csv.gz": lambda path: path.write_bytes(gzip.compress(TEXT, mtime=0)),
    "a.txt.bz2": lambda path: path.write_bytes(bz2.compress(TEXT)),
    "a.log.xz": lambda path: path.write_bytes(lzma.compress(TEXT, preset=0)),
    "a.parquet": TABLE.to_parquet,
    "a.mat": lambda path: savemat(path, {"rec": {"ppg": PPG.astype("i2"), "id": "x"}, "fs": 25}),
    "z.mat": lambda path: savemat(path, {"ppg": PPG, "fs": 25}, do_compression=True),
    "a.npz": lambda path: np.savez_compressed(path, ppg=PPG, fs=25),
    "a.npy": lambda path: np.save(
        path, np.array(list(TABLE.itertuples(index=False)), [("time", "f8"), ("ppg", "i2")])
    ),
    "a.h5": write_hdf5,
    "a.avro": lambda path: writers.write_avro(path, forms.UNIX_S, 25, PPG, ACC),
    "n.avro": lambda path: writers.write_avro(path, forms.UNIX_S, 25, PPG, ACC, codec="null"),
    "open.txt": with_header(
        f"# OpenSignals Text File Format\n# {OPENSIGNALS}\n# EndOfHeader", "\t"
    ),
    "own.csv": lambda path: forms.save(
        pd.DataFrame(
            {"S_Timestamp_Unix_CAL": TABLE.time, "S_PPGToHR_PPG_A13_CAL": -1, "S_PPG_A13_CAL": PPG}
        ),
        path.parent,
        path.name,
    ),
    "a.jsonl": lambda path: TABLE.to_json(path, orient="records", lines=True),
    "shimmer.csv": with_header("S_Timestamp_Unix_CAL\tS_PPG_A13_CAL\ns\tmV", "\t"),
    "a_PG.csv": lambda path: forms.save(
        pd.DataFrame({"EmotiBitTimestamp": TIME_S * 1000, "PG": PPG}), path.parent, path.name
    ),
}
REFERENCES = {
    "a.fit": lambda path: writers.write_fit(path, *POINTS, beats_unix_s=POINTS[0]),
    "a.tcx": lambda path: writers.write_tcx(path, *POINTS),
    "a.gpx": lambda path: writers.write_gpx(path, *POINTS),
    "a.hrm": lambda path: writers.write_hrm(path, forms.UNIX_S, 238, [800] * 14),
}


def damaged(content, rng):
    """Cut short, or with a few bytes changed, most often in the header."""
    if rng.random() < 0.3:
        return content[: rng.integers(len(content))]
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        content[int(len(content) * rng.random() ** 2)] = rng.integers(256)
    return bytes(content)


@pytest.mark.slow
@pytest.mark.parametrize("name", SIGNALS | REFERENCES)
def test_a_damaged_file_is_read_or_refused_clearly(name, tmp_path):
    (wrist := tmp_path / "wrist.csv").write_bytes(TEXT)
    (SIGNALS | REFERENCES)[name](path := tmp_path / name)
    source, options = (path, {}) if name in SIGNALS else (wrist, {"reference": path})
    (whole,) = load(source, **options)
    np.testing.assert_array_equal(whole.ppg[0], PPG)
    assert whole.has_reference == bool(options)
    content, rng, messages = path.read_bytes(), np.random.default_rng(0), []
    for _ in range(20):
        path.write_bytes(damaged(content, rng))
        try:
            assert np.isfinite(load(source, **options)[0].ppg).all()
        except TunerError as error:
            messages.append(str(error))
    assert messages
    assert [message for message in messages if name not in message] == []


def test_a_damaged_hdf5_heap_does_not_hang(tmp_path):
    write_hdf5(path := tmp_path / "a.h5")
    with h5py.File(path, "a") as file:
        file.attrs["wearer"] = "Ann"
    assert len(load(path)) == 1
    content = bytearray(path.read_bytes())
    first_entry = content.find(b"GCOL") + 16
    content[first_entry : first_entry + 16] = bytes(16)
    path.write_bytes(content)
    with pytest.raises(TunerError, match=r"a\.h5: .*heap"):
        load(path)


def gzip_of_rows(path):
    path.write_bytes(gzip.compress(TEXT) + gzip.compress(b"1,1\n" * 2**18) * 12)


def gzip_of_a_log(path):
    path.write_bytes(gzip.compress(b"ppg=1\n" * 2**18) * 12)


def sparse_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("ppg", (10**9,), "f8", chunks=(1000,)).attrs["fs"] = 25


def npy_of_a_false_shape(path):
    with path.open("wb") as file:
        about = {"descr": "<f8", "fortran_order": False, "shape": (10**9,)}
        np.lib.format.write_array_header_1_0(file, about)


def deflated_zeros():
    packer = zlib.compressobj(1, wbits=-15)
    return packer.compress(bytes(60_000_000)) + packer.flush()


def mat_of_zeros(path):
    savemat(path, {"rec": {"ppg": np.zeros(60_000_000, "u1")}}, do_compression=True)


def avro_of_zeros(path):
    import fastavro

    writers.write_avro(path, 0, 25, PPG, ACC)
    with path.open("ab") as file:
        fastavro.schemaless_writer(file, "long", 1)
        fastavro.schemaless_writer(file, "bytes", deflated_zeros())
        file.write(bytes(range(16)))


def parquet_of_zeros(path):
    import pyarrow as pa
    from pyarrow import parquet

    parquet.write_table(pa.table({"ppg": pa.nulls(7_000_000, pa.int8())}), path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.csv.gz", gzip_of_rows),
        ("a.log.gz", gzip_of_a_log),
        ("a.h5", sparse_hdf5),
        ("ppg.npy", npy_of_a_false_shape),
        ("a.mat", mat_of_zeros),
        ("a.avro", avro_of_zeros),
        ("a.parquet", parquet_of_zeros),
    ],
)
def test_a_small_file_may_not_expand_without_limit(name, write, tmp_path):
    write(tmp_path / name)
    with pytest.raises(TunerError, match=f"{name}: it would expand"):
        load(tmp_path / name)


def test_xml_that_is_nested_deep_is_refused(tmp_path):
    (tmp_path / "a.csv").write_bytes(TEXT)
    (tmp_path / "a.gpx").write_text(f"<gpx><trkpt>{'<a>' * 999}{'</a>' * 999}</trkpt></gpx>")
    with pytest.raises(TunerError, match=r"a\.gpx: .*nested"):
        load(tmp_path / "a.csv", reference=tmp_path / "a.gpx")


def test_xml_entities_are_refused(tmp_path):
    (tmp_path / "a.csv").write_bytes(TEXT)
    (tmp_path / "a.gpx").write_text('<!DOCTYPE gpx [<!ENTITY a "aaaa">]><gpx>&a;</gpx>')
    with pytest.raises(TunerError, match=r"a\.gpx: it declares XML entities"):
        load(tmp_path / "a.csv", reference=tmp_path / "a.gpx")


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_hdf5_reads_no_other_file(kind, tmp_path):
    write_hdf5(other := tmp_path / "other.h5")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        if kind == "link":
            file["ppg"] = h5py.ExternalLink(other, "wrist/ppg")
        elif kind == "storage":
            file.create_dataset("ppg", (250,), "u1", external=[(str(other), 0, 250)])
        else:
            layout = h5py.VirtualLayout((250,), "f8")
            layout[:] = h5py.VirtualSource(other, "wrist/ppg", (250,))
            file.create_virtual_dataset("ppg", layout)
    with pytest.raises(TunerError, match=r"a\.h5: .*external link"):
        load(tmp_path / "a.h5", rate_hz=25)


@pytest.mark.parametrize(("name", "save"), [("ppg.npy", np.save), ("ppg.npz", np.savez)])
def test_a_pickle_in_a_numpy_file_is_not_run(name, save, tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    save(tmp_path / name, np.array([MakesAFolder()]))
    with pytest.raises(TunerError, match="pickled"):
        load(tmp_path / name, rate_hz=25)
    assert not (tmp_path / "made").exists()
