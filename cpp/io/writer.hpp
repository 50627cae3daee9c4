// Writes one HDF5 file from all ranks, with serial HDF5.
#pragma once

#include "catalogue/catalogue.hpp"
#include "support/files.hpp"

namespace halofly {

// Collective. The file appears whole or not at all, and replaces only a file that we wrote.
void write_catalogue(Communicator &ranks, const Catalogue &catalogue, const Path &path);

}  // namespace halofly
