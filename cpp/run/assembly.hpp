// From what a method and the tracker found to the step's catalogue.
#pragma once

#include "lightcone/lightcone.hpp"
#include "run/tracker.hpp"

namespace halofly {

// Those that the setting Properties adds, by Kind, and what the header says of them.
struct AddedColumns {
  std::array<std::vector<Column>, 2> of_tables;
  std::vector<Attribute> attributes;
};

// Collective. Takes the fields and attributes out of `found`.
std::pair<Catalogue, History> assemble_catalogue(const Step &step, const Method &method,
                                                 Found &found, Tracked tracked, AddedColumns added,
                                                 const History &past, const Lightcone *cone);

// The same for a method that gives fields alone.
Catalogue assemble_fields(const Step &step, Found found);

// That of the method's network, as files record it.
std::string precision_of(const Method &method);

}  // namespace halofly
