# The target `unit_tests`, which links the core's own objects. It is built only when it is named, so
# nothing else needs doctest, or the tests, which a source distribution lacks.
file(GLOB_RECURSE unit_sources CONFIGURE_DEPENDS tests/unit/*.cpp)
if(unit_sources)
  add_library(unit_test_cases MODULE EXCLUDE_FROM_ALL ${unit_sources})
  target_include_directories(unit_test_cases PRIVATE tests)
  target_compile_definitions(unit_test_cases PRIVATE DOCTEST_CONFIG_SUPER_FAST_ASSERTS)
  # Kernels in headers must round as in the core. The tests take longer to compile than to run.
  target_compile_options(unit_test_cases PRIVATE $<TARGET_PROPERTY:halofly_core,COMPILE_OPTIONS> -O1)
  target_link_libraries(unit_test_cases PRIVATE halofly_core MPI::MPI_CXX Threads::Threads)
  target_link_options(unit_test_cases PRIVATE LINKER:--no-undefined)

  add_executable(unit_tests EXCLUDE_FROM_ALL tests/unit/launcher.c)
  target_compile_definitions(unit_tests PRIVATE TEST_CASES="$<TARGET_FILE:unit_test_cases>")
  target_link_libraries(unit_tests PRIVATE ${CMAKE_DL_LIBS})
  # So that a sanitizer in the C++ flags is loaded before the tests are.
  set_target_properties(unit_tests PROPERTIES LINKER_LANGUAGE CXX)
  add_dependencies(unit_tests unit_test_cases halofly_hdf5)
endif()
