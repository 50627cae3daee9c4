cmake_minimum_required(VERSION 3.18)
project(pm_simulation LANGUAGES C)

if(PROJECT_SOURCE_DIR STREQUAL CMAKE_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

# Inside halofly's own build the target exists already.
if(NOT TARGET halofly::halofly)
  find_package(halofly REQUIRED)
endif()
find_package(MPI REQUIRED COMPONENTS C)
find_package(HDF5 REQUIRED COMPONENTS C)
# Most FFTW installations come without a CMake package.
find_path(FFTW_INCLUDE_DIR fftw3-mpi.h REQUIRED)
find_library(FFTW_MPI_LIBRARY fftw3_mpi REQUIRED)
find_library(FFTW_LIBRARY fftw3 REQUIRED)

add_executable(pm_simulation
  black_holes.c centring.c columns.c cosmology.c errors.c gravity.c halo_hook.c
  initial_conditions.c main.c mesh.c options.c particles.c progress.c read_snapshot.c
  snapshot.c write_snapshot.c)
set_target_properties(pm_simulation PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
target_include_directories(pm_simulation SYSTEM PRIVATE ${FFTW_INCLUDE_DIR} ${HDF5_INCLUDE_DIRS})
target_link_libraries(pm_simulation PRIVATE
  halofly::halofly ${FFTW_MPI_LIBRARY} ${FFTW_LIBRARY} ${HDF5_C_LIBRARIES} MPI::MPI_C m)
