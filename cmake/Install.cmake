# One layout for `cmake --install` and for the wheel, whose prefix is the Python package.
include(CMakePackageConfigHelpers)

# MPI and HDF5 often live in a cluster's module tree.
set(outside_paths "")
foreach(library IN LISTS MPI_CXX_LIBRARIES hdf5_library)
  cmake_path(GET library PARENT_PATH folder)
  if(folder AND NOT folder IN_LIST CMAKE_CXX_IMPLICIT_LINK_DIRECTORIES)
    list(APPEND outside_paths ${folder})
  endif()
endforeach()

if(SKBUILD)
  # Torch is beside us once installed; the copy that we were built with may be temporary.
  set_target_properties(${c_libraries} PROPERTIES
                        INSTALL_RPATH "$ORIGIN/../../torch/lib;${outside_paths}")
  set_target_properties(_core PROPERTIES INSTALL_RPATH "$ORIGIN/../torch/lib;${outside_paths}")
  install(TARGETS _core DESTINATION .)
  configure_file(cmake/_build.py.in _build.py @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/_build.py DESTINATION .)
else()
  set_target_properties(${c_libraries} PROPERTIES INSTALL_RPATH "${torch_dir}/lib;${outside_paths}")
endif()

install(TARGETS halofly EXPORT halofly DESTINATION lib)
install(TARGETS core_module halofly_refusal DESTINATION lib)
install(PROGRAMS ${hdf5_copy} DESTINATION lib)
install(DIRECTORY include/ DESTINATION include)
install(EXPORT halofly NAMESPACE halofly:: FILE halofly-config.cmake DESTINATION lib/cmake/halofly)
write_basic_package_version_file(halofly-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/halofly-config-version.cmake DESTINATION lib/cmake/halofly)
configure_file(cmake/halofly.pc.in halofly.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/halofly.pc DESTINATION lib/pkgconfig)
