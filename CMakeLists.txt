cmake_minimum_required(VERSION 3.20)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(halofly VERSION ${version} LANGUAGES C CXX)

option(HALOFLY_WERROR "Treat warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra $<$<BOOL:${HALOFLY_WERROR}>:-Werror>)

set(MPI_CXX_SKIP_MPICXX ON)
set(MPI_DETERMINE_LIBRARY_VERSION ON)
find_package(MPI REQUIRED COMPONENTS CXX)
string(REGEX MATCH "^[^,\n]*" mpi_version "${MPI_CXX_LIBRARY_VERSION_STRING}")
find_package(ZLIB REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE)
find_package(tsl-robin-map REQUIRED)
find_package(Threads REQUIRED)
include(cmake/LibTorch.cmake)
include(cmake/PrivateHdf5.cmake)

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/*.cpp)
file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp cpp/methods/*/bindings.cpp)
file(GLOB loader_sources CONFIGURE_DEPENDS cpp/api/loader/*.cpp)
list(REMOVE_ITEM core_sources ${binding_sources} ${loader_sources})
add_library(halofly_core OBJECT ${core_sources})
target_include_directories(halofly_core PUBLIC include cpp)
target_compile_definitions(halofly_core PRIVATE HALOFLY_VERSION="${PROJECT_VERSION}")
# No fused multiply-add, so that each instruction set rounds alike.
target_compile_options(halofly_core PRIVATE -fopenmp-simd -fno-math-errno -fno-trapping-math
                       -ffp-contract=off -Wno-psabi)
target_link_libraries(halofly_core PRIVATE libtorch MPI::MPI_CXX private_hdf5 ZLIB::ZLIB Eigen3::Eigen
                      tsl::robin_map Threads::Threads ${CMAKE_DL_LIBS})
target_precompile_headers(halofly_core PRIVATE <algorithm> <cmath> <filesystem> <functional> <map>
  <mutex> <span> <sstream> <thread> <unordered_map> <vector>)
include(cmake/BuiltInModels.cmake)
include(cmake/ColumnSets.cmake)

# A host code links `halofly`, which loads one of the two modules: see cpp/api/loader/front.cpp.
list(FILTER loader_sources EXCLUDE REGEX "/refusal.cpp$")
add_library(halofly SHARED ${loader_sources})
add_library(halofly::halofly ALIAS halofly)
target_include_directories(halofly PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                           $<INSTALL_INTERFACE:include> PRIVATE cpp)
target_compile_definitions(halofly PRIVATE HALOFLY_VERSION="${PROJECT_VERSION}"
                           HALOFLY_TORCH_VERSION="${torch_version}" HALOFLY_MPI_VERSION="${mpi_version}")
target_link_libraries(halofly PRIVATE ${CMAKE_DL_LIBS})

add_library(core_module MODULE)
set_target_properties(core_module PROPERTIES OUTPUT_NAME halofly_core)
target_link_libraries(core_module PRIVATE halofly_core)
# A symbol that is missing then fails the load, and not a step. An RPATH, unlike a RUNPATH, comes
# before LD_LIBRARY_PATH, where a cluster's module may have put another LibTorch.
target_link_options(core_module PRIVATE LINKER:-z,now LINKER:--disable-new-dtags)

add_library(halofly_refusal MODULE cpp/api/loader/refusal.cpp cpp/parallel/communicator.cpp
            cpp/parallel/mpi_library.cpp cpp/parallel/sparse_exchange.cpp)
target_include_directories(halofly_refusal PRIVATE include cpp)
target_link_libraries(halofly_refusal PRIVATE MPI::MPI_CXX ${CMAKE_DL_LIBS})

set(c_libraries halofly core_module halofly_refusal)
foreach(library IN LISTS c_libraries)
  # LibTorch crashes if it is unloaded, hence nodelete.
  target_link_options(${library} PRIVATE LINKER:-z,nodelete LINKER:--no-undefined
                      LINKER:--version-script=${PROJECT_SOURCE_DIR}/cpp/api/exports.map)
endforeach()
add_dependencies(halofly core_module halofly_refusal halofly_hdf5)

if(SKBUILD)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  target_link_libraries(_core PRIVATE halofly_core)
  # Nothing here is hot, and optimising pybind11 takes longer than compiling the core.
  target_compile_options(_core PRIVATE -O0)
  # Even so, its headers are most of each file's cost, so they are read once.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endif()

include(cmake/Install.cmake)
include(cmake/UnitTests.cmake)
