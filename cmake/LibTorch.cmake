# Defines the target `libtorch`: the two CPU libraries of a PyTorch package or a LibTorch folder.
# Torch's own CMake package is avoided, since with a CUDA build it demands the CUDA toolkit.

set(HALOFLY_TORCH_DIR "" CACHE PATH "Folder with torch's lib/ and include/; default: ask Python")
set(torch_dir ${HALOFLY_TORCH_DIR})
if(NOT torch_dir)
  find_package(Python REQUIRED COMPONENTS Interpreter)
  execute_process(
    COMMAND ${Python_EXECUTABLE} -c
            "from importlib.util import find_spec; print(*find_spec('torch').submodule_search_locations)"
    OUTPUT_VARIABLE torch_dir OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()

file(STRINGS ${PROJECT_SOURCE_DIR}/pyproject.toml torch_pin REGEX "torch==" LIMIT_COUNT 1)
string(REGEX REPLACE ".*torch==([0-9.]+).*" "\\1" torch_pin "${torch_pin}")
if(NOT EXISTS ${torch_dir}/lib/libtorch_cpu.so)
  message(FATAL_ERROR "PyTorch was not found. Run `pip install torch==${torch_pin}`, "
                      "or set Python_EXECUTABLE or HALOFLY_TORCH_DIR.")
endif()
file(READ ${torch_dir}/include/torch/headeronly/version.h torch_header)
if(NOT torch_header MATCHES "\"${torch_pin}\"")
  message(FATAL_ERROR "${torch_dir} is not PyTorch ${torch_pin}. Run `pip install torch==${torch_pin}`.")
endif()

add_library(libtorch INTERFACE IMPORTED)
target_include_directories(libtorch INTERFACE ${torch_dir}/include
                           ${torch_dir}/include/torch/csrc/api/include)
# Every Linux build of the pinned release has the C++11 ABI.
target_compile_definitions(libtorch INTERFACE _GLIBCXX_USE_CXX11_ABI=1)
target_link_libraries(libtorch INTERFACE ${torch_dir}/lib/libtorch_cpu.so ${torch_dir}/lib/libc10.so)
