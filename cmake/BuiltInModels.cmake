# Lists the shipped models for cpp/nn/built_in.cpp, which embeds them.
file(GLOB models CONFIGURE_DEPENDS python/halofly/models/*)
set(entries "")
foreach(model IN LISTS models)
  get_filename_component(name ${model} NAME)
  string(MAKE_C_IDENTIFIER halofly_${name} symbol)
  string(APPEND entries "BUILT_IN(${symbol}, \"${name}\", \"${model}\")\n")
endforeach()
file(CONFIGURE OUTPUT generated/built_in_files.inc CONTENT "${entries}")
set_source_files_properties(cpp/nn/built_in.cpp PROPERTIES
  INCLUDE_DIRECTORIES ${PROJECT_BINARY_DIR}/generated
  OBJECT_DEPENDS "${models}")
