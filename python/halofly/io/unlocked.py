"""Opens HDF5 files on file systems that have no locks, as NFS and Lustre may not."""

from pathlib import Path

import h5py


def open_to_read(path: Path) -> h5py.File:
    # Locks are tried first, since HDF5 refuses to open one file both with and without them.
    try:
        return h5py.File(path)
    except OSError as error:
        if "unable to lock" not in str(error) or isinstance(error, BlockingIOError):
            raise
        return h5py.File(path, locking=False)
