// Lists an object's members from its profile.
#pragma once

#include "measure/halo_list.hpp"
#include "profile/profile.hpp"

namespace halofly {

// Collective among the profile's crew. This rank's particles within the edge, which must have their
// energies. Those of a sorted profile are in order.
Members list_members(const Profile &profile, const Edge &edge, double radius);

}  // namespace halofly
