// Writes one HDF5 file from all ranks, with serial HDF5.
//
// A contiguous dataset is a plain run of bytes in the file, so only its layout needs the library:
//
// 1. Rank 0 creates a hidden file with all attributes, and with every dataset allocated but
//    unfilled.
// 2. It broadcasts where each dataset begins, and every rank writes its own rows there directly.
// 3. Once all have flushed their rows to the disk, rank 0 gives the file its name.
#pragma once

#include "catalogue/catalogue.hpp"
#include "support/files.hpp"

namespace halofly {

// Collective. The file appears whole or not at all, and replaces only a file that we wrote.
void write_catalogue(Communicator &ranks, const Catalogue &catalogue, const Path &path);

}  // namespace halofly
