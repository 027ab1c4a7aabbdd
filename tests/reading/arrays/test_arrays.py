import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from tests.reading import forms
from tuner import TunerError, load


def write_hdf5(path, arrays, attributes=(), **options):
    with h5py.File(path, "w", **options) as file:
        for name, values in arrays.items():
            file[name] = values
        for owner, name, value in attributes:
            file[owner].attrs[name] = value


def matlab_73(r, folder):
    write_hdf5(
        folder / "a.mat", {"ppg": r.ppg.T, "acc": r.acc.T, "Fs": [[50.0]]}, userblock_size=512
    )
    with (folder / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def matlab_struct(r, folder):
    content = {"PPG": r.ppg, "acc": dict(zip("xyz", r.acc, strict=True)), "who": "Ann"}
    savemat(
        folder / "a.mat",
        {"rec": content, "param": {"samplingrate": {"ppg": 50}}},
        do_compression=True,
    )


def matlab_matrix(r, folder):
    savemat(folder / "a.mat", {"sig": np.vstack([r.acc, r.ppg])})
    axes = {f"acc_{axis}": f"sig[{n}]" for n, axis in enumerate("xyz", start=1)}
    return {"rate_hz": 50, "columns": {"ppg": ["sig[4]", "5"], **axes}}


def npz_with_times(r, folder):
    np.savez_compressed(folder / "a.npz", t=forms.seconds(r), ppg=r.ppg.T, accel=r.acc, notes={})


def npz_by_column(r, folder):
    np.savez(folder / "a.npz", optics=r.ppg, acc_mg=r.acc * 1000, sample_rate=50, heart_rate=71)
    return {"columns": {"ppg": "optics"}}


def npy_a_sensor(r, folder):
    np.save(folder / "a_ppg.npy", r.ppg)
    np.save(folder / "a_acc.npy", r.acc.T)
    return {"rate_hz": 50}


def npy_with_fields(r, folder):
    np.save(
        folder / "a.npy",
        forms.frame(r).to_records(index=False).astype([(n, "f8") for n in forms.NAMES]),
    )


def hdf5_with_attributes(r, folder):
    arrays = {"ppg/values": r.ppg, "acc/values": r.acc * 1000, "temperature": np.ones(41)}
    attributes = [("ppg", "fs", "50 Hz"), ("acc/values", "units", "mg"), ("temperature", "fs", 1)]
    write_hdf5(folder / "a.h5", arrays, attributes)


def hdf5_of_pandas(r, folder):
    names = np.array(forms.NAMES, dtype="S")
    arrays = {"df/block0_items": names, "df/block0_values": forms.frame(r), "df/axis1": range(2050)}
    write_hdf5(folder / "a.h5", arrays, [("df", "pandas_type", "frame")])


def parquet_indexed_by_dates(r, folder):
    table = forms.frame(r).drop(columns="time").assign(note="x")
    table.set_index(pd.to_datetime(forms.dates(forms.seconds(r)), utc=True)).to_parquet(
        folder / "a.parquet"
    )


def parquet_with_text_stamps(r, folder):
    forms.frame(r, forms.dates(forms.seconds(r))).to_parquet(folder / "a.parquet")


@pytest.mark.parametrize(
    "write",
    [
        *(matlab_73, matlab_struct, matlab_matrix, npz_with_times, npz_by_column, npy_a_sensor),
        *(npy_with_fields, hdf5_with_attributes, hdf5_of_pandas),
        *(parquet_indexed_by_dates, parquet_with_text_stamps),
    ],
)
def test_keeps_every_sample(write, recording, tmp_path):
    (read,) = load(tmp_path, **write(recording, tmp_path) or {})
    assert (read.rate_hz, read.warnings, read.has_reference) == (50, (), False)
    np.testing.assert_array_equal(read.ppg, recording.ppg)
    np.testing.assert_allclose(read.acc, recording.acc, atol=1e-12)


def test_each_array_at_its_own_rate(recording, tmp_path):
    arrays = {
        "bvp": recording.ppg[0],
        "acc": recording.acc[:, :2000:2],
        "hr": recording.reference_bpm,
    }
    np.savez(tmp_path / "a.npz", **arrays, fs=50, fs_acc=25, temperature=np.ones(9))
    (read,) = load(tmp_path)
    assert read.source_rates_hz == {"ppg": 50, "acc": 25}
    np.testing.assert_array_equal(read.reference_bpm, recording.reference_bpm)


def test_groups_are_recordings_not_channels(people, tmp_path):
    arrays = {}
    for number, person in enumerate(people):
        own = {"ppg": person.ppg, "acc": person.acc, "hr": person.reference_bpm}
        arrays |= {f"s{number}/{name}": values for name, values in own.items()}
    write_hdf5(tmp_path / "all.h5", arrays, [("/", "sampling_rate", 50)])
    dataset = load(tmp_path)
    assert [r.name for r in dataset] == ["all_s0", "all_s1", "all_s2"]
    assert [r.fingerprint for r in dataset] == [person.fingerprint for person in people]


def test_beats_as_sample_numbers(recording, tmp_path):
    np.savez(tmp_path / "a.npz", ppg=recording.ppg, fs=50, rpeaks=np.arange(0, 2050, 40))
    assert load(tmp_path)[0].reference_bpm == pytest.approx(75)


def test_what_is_missing_is_asked_for(recording, tmp_path):
    np.savez(tmp_path / "a.npz", ppg=recording.ppg)
    with pytest.raises(TunerError, match=r"a\.npz: .*--rate"):
        load(tmp_path)
    np.savez(tmp_path / "a.npz", left=recording.ppg[0], right=recording.ppg[1])
    with pytest.raises(TunerError, match=r"'left', 'right'.*--column ppg"):
        load(tmp_path)


def test_a_converted_copy_is_not_a_second_recording(recording, tmp_path):
    forms.save(forms.frame(recording), tmp_path, "a.csv")
    npz_with_times(recording, tmp_path)
    (read,) = load(tmp_path)
    assert "a.npz: it is assumed to be a copy of a.csv" in read.warnings[0]
