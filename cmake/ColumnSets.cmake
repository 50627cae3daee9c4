# Embeds the ready-made sets of columns, for cpp/columns/column_files.cpp, and finds their parser.
file(GLOB column_sets CONFIGURE_DEPENDS python/halofly/column_sets/*.toml)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${column_sets})
set(entries "")
foreach(path ${column_sets})
  get_filename_component(name ${path} NAME_WE)
  file(READ ${path} words)
  string(APPEND entries "{\"${name}\", R\"toml(${words})toml\"},\n")
endforeach()
file(CONFIGURE OUTPUT column_sets/column_sets.inc @ONLY CONTENT
     "struct ReadySet { const char *name, *text; };\nconstexpr ReadySet kColumnSets[] = {\n@entries@};\n")

# Only its headers are used, so that a host code needs no further library.
find_path(TOML_INCLUDE_DIR toml++/toml.h REQUIRED)
target_include_directories(halofly_core PRIVATE ${PROJECT_BINARY_DIR}/column_sets)
target_include_directories(halofly_core SYSTEM PRIVATE ${TOML_INCLUDE_DIR})
