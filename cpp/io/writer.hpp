// Writes an output from all ranks, with serial HDF5.
//
// Each file has one writer, to which the other ranks send their rows. NFS caches whole pages, so
// two nodes that wrote neighbouring bytes of one file could silently undo each other's work.
#pragma once

#include "catalogue/catalogue.hpp"
#include "support/files.hpp"

namespace halofly {

// Collective. The output appears whole or not at all, and replaces only files that we wrote.
// With several files, `path` is the first, and ends in ".0.hdf5".
void write_catalogue(Communicator &ranks, const Catalogue &catalogue, const Path &path,
                     int64_t file_count = 1);

// `first` is the path of the first.
Path piece_path(const Path &first, int64_t index);

// Removes those of the output's files that are ours, beginning with `path`, which is the first.
void remove_files_of(const Path &path);

}  // namespace halofly
