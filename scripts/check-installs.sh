#!/usr/bin/env bash
# Installs the committed tree outside the checkout, and runs the main job from an empty folder with
# the sources gone. PIP_ARGS goes to every `pip install`.
# usage: scripts/check-installs.sh [wheel] [git] [cmake]
set -euo pipefail
checkout=$(realpath "$(dirname "$0")/..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset LD_LIBRARY_PATH PYTHONPATH
read -ra pip_args <<<"${PIP_ARGS:-}"
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1

cp "$checkout"/data/{fine3_z0,fine3_z0_rockstar,hydro2_z1}.hdf5 "$checkout/tests/frozen/host.c" "$work"
"${PYTHON:-python3}" -m venv "$work/venv"
PATH=$work/venv/bin:$PATH
install() { pip install --quiet "${pip_args[@]}" "$@"; }

# The host code runs every method and paints, so it needs each built-in model.
run_host() {
  mpicc "$work/host.c" -o host "$@" -lm
  mpirun -n 2 ./host
}

run_package() {
  halofly config
  mpirun -n 2 halofly find "$work/fine3_z0.hdf5" -o found
  halofly paint "$work/hydro2_z1.hdf5" -o fields
  halofly card >/dev/null
  python -c "import halofly
assert halofly.evaluate('found', '$work/fine3_z0_rockstar.hdf5')['completeness_25'] > 0.95"
  # shellcheck disable=SC2046
  run_host $(halofly config --cflags --libs)
  pip uninstall --quiet --yes halofly
}

for way in ${*:-wheel git cmake}; do
  echo "== $way"
  source=$work/source
  git clone --quiet "$checkout" "$source"
  cd "$work"
  case $way in
  wheel)
    install build
    python -m build --sdist --outdir dist "$source" >/dev/null
    pip wheel --quiet "${pip_args[@]}" --no-deps --wheel-dir dist dist/halofly-*.tar.gz
    install dist/halofly-*.whl
    ;;
  git) install "git+file://$source" ;;
  cmake)
    install "$(grep -om1 'torch==[0-9.]*' "$source/pyproject.toml")"
    cmake -S "$source" -B "$source/build" -G Ninja --log-level=WARNING \
      -DHALOFLY_TORCH_DIR="$(echo "$work"/venv/lib/python*/site-packages/torch)"
    cmake --build "$source/build" >/dev/null
    cmake --install "$source/build" --prefix "$work/prefix" >/dev/null
    ;;
  *)
    echo "unknown install $way; name wheel, git or cmake" >&2
    exit 1
    ;;
  esac
  rm -rf "$source"
  mkdir "$way" && cd "$way"
  if [[ $way == cmake ]]; then
    # shellcheck disable=SC2046
    run_host $(PKG_CONFIG_PATH=$work/prefix/lib/pkgconfig pkg-config --cflags --libs halofly)
    cat >CMakeLists.txt <<END
cmake_minimum_required(VERSION 3.20)
project(host C)
find_package(MPI REQUIRED)
find_package(halofly REQUIRED)
add_executable(host $work/host.c)
target_link_libraries(host PRIVATE halofly::halofly MPI::MPI_C m)
END
    cmake -B build -G Ninja --log-level=WARNING -DCMAKE_PREFIX_PATH="$work/prefix"
    cmake --build build
    mpirun -n 2 build/host
  else
    run_package
  fi
  echo "== $way works"
done
