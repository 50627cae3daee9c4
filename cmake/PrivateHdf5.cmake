# Makes libhalofly_hdf5.so, a copy of HDF5 that only we call, and the target `private_hdf5`, which
# has its headers and links nothing. cpp/io/hdf5_library.hpp says why.
find_package(HDF5 REQUIRED COMPONENTS C)

# FindHDF5 gives files, or the targets of HDF5's own package.
foreach(library IN LISTS HDF5_C_LIBRARIES)
  if(TARGET ${library})
    get_target_property(library ${library} LOCATION)
  endif()
  if(NOT hdf5_library AND library MATCHES "/libhdf5[^/]*$")
    set(hdf5_library ${library})
  endif()
endforeach()
if(NOT hdf5_library)
  message(FATAL_ERROR "None of ${HDF5_C_LIBRARIES} is HDF5's C library. Set HDF5_ROOT.")
endif()
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${hdf5_library})

set(hdf5_copy ${PROJECT_BINARY_DIR}/libhalofly_hdf5.so)
if(hdf5_library MATCHES "\\.a$")
  # The archive must have been compiled with -fPIC.
  file(CONFIGURE OUTPUT generated/empty.c CONTENT "")
  add_library(halofly_hdf5 MODULE ${PROJECT_BINARY_DIR}/generated/empty.c)
  target_link_libraries(halofly_hdf5 PRIVATE -Wl,-Bsymbolic,--whole-archive ${hdf5_library}
                        -Wl,--no-whole-archive ${HDF5_C_LIBRARIES})
  set(symbol_table --extern-only)
else()
  add_executable(private_copy cmake/private_copy.c)
  add_custom_command(OUTPUT ${hdf5_copy} COMMAND private_copy ${hdf5_library} ${hdf5_copy}
                     DEPENDS private_copy ${hdf5_library})
  add_custom_target(halofly_hdf5 ALL DEPENDS ${hdf5_copy})
  set(symbol_table --dynamic)
endif()

# One macro for each of HDF5's functions and variables sends its uses to the copy.
execute_process(COMMAND ${CMAKE_NM} --defined-only ${symbol_table} ${hdf5_library}
                OUTPUT_VARIABLE symbols ERROR_QUIET COMMAND_ERROR_IS_FATAL ANY)
string(REGEX MATCHALL " H5[A-Za-z0-9_]+" symbols "${symbols}")
list(TRANSFORM symbols REPLACE " (.+)" "#ifndef \\1\n#define \\1 HALOFLY_HDF5(\\1)\n#endif")
list(JOIN symbols "\n" macros)
file(CONFIGURE OUTPUT generated/hdf5/hdf5_names.inc
     CONTENT "#define HALOFLY_HDF5_ORIGINAL \"${hdf5_library}\"\n${macros}\n")

add_library(private_hdf5 INTERFACE IMPORTED)
target_include_directories(private_hdf5 INTERFACE ${HDF5_C_INCLUDE_DIRS} ${HDF5_INCLUDE_DIRS}
                           ${PROJECT_BINARY_DIR}/generated/hdf5)
target_compile_options(private_hdf5 INTERFACE ${HDF5_C_DEFINITIONS})
