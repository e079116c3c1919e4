"""Writes (channel, sample) IQ in each form that users bring, without the project's writers."""

import bz2
import gzip
import lzma
import struct

import h5py
import numpy as np
from scipy.io import savemat, wavfile

RATE_HZ = 61_440_000


def as_floats(iq):
    return np.ascontiguousarray(iq.T, np.complex64).view(np.float32)


def kraken_frame(iq, number=0, frame_type=0, aligned=1, frequency_hz=24 * 10**9):
    header = struct.pack(
        "II16sIIIQQQIQIIQIII128xIIII768xI",
        *(0x2BF7B95A, frame_type, b"kraken5", 0, len(iq), 0, frequency_hz, RATE_HZ, RATE_HZ),
        *(iq.shape[1], 0, number, number, 0, 3, 32, 0, aligned, aligned, 6, 0, 7),
    )
    return header + iq.astype("<c8").tobytes()


def _kraken(file, iq):
    file.write(kraken_frame(iq[:, :0], frame_type=1) + kraken_frame(1 + iq[:, :9], frame_type=3))
    for number, piece in enumerate(np.array_split(iq, 3, axis=1)):
        file.write(kraken_frame(piece, number))


def _hdf5(file, array, name="iq", **settings):
    with h5py.File(file, "w") as root:
        root.create_dataset(name, data=array, **settings)
        root["rate"], root["gains"] = 1.0, np.ones(4, complex)


def _mat73(file, iq):
    parts = np.rec.fromarrays([iq.T.real, iq.T.imag], names="real,imag")
    with h5py.File(file, "w", userblock_size=512) as root:
        root.create_dataset("rx", data=parts, compression=1).attrs["MATLAB_class"] = b"single"
    file.seek(0)
    file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "rows.npy": lambda file, iq: np.save(file, np.ascontiguousarray(iq)),
    "columns.npy": lambda file, iq: np.save(file, np.ascontiguousarray(iq.T, ">c16")),
    "rows-fortran.npy": lambda file, iq: np.save(file, np.asfortranarray(iq)),
    "columns-fortran.npy": lambda file, iq: np.save(file, np.asfortranarray(iq.T)),
    "rows.npz": lambda file, iq: np.savez(file, samples=np.ascontiguousarray(iq), rate=1),
    "columns.npz": lambda file, iq: np.savez_compressed(file, np.ascontiguousarray(iq.T)),
    "rows.mat": lambda file, iq: savemat(file, {"rx": iq, "fs": 1.0, "note": "text"}),
    "columns.mat": lambda file, iq: savemat(file, {"rx": iq.T}, do_compression=True),
    "v73.mat": _mat73,
    "rows.h5": _hdf5,
    "columns.hdf5": lambda file, iq: _hdf5(file, iq.T, "run/1/iq", compression=1),
    "float.wav": lambda file, iq: wavfile.write(file, RATE_HZ, as_floats(iq)),
    "take.cf32.gz": lambda file, iq: file.write(gzip.compress(as_floats(iq).tobytes(), 1)),
    "take.CF32.XZ": lambda file, iq: file.write(lzma.compress(as_floats(iq).tobytes(), preset=0)),
    "take.cfile.bz2": lambda file, iq: file.write(bz2.compress(as_floats(iq).tobytes(), 1)),
    "take.iqf": _kraken,
}


def write(path, form, iq):
    with path.open("w+b") as file:
        WRITERS[form](file, iq)
    return path
