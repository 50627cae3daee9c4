# For rattler-build, with the packages of conda-forge. docs/installing.md says what is tried.
package:
  name: halofly
  version: 1.1.0

source:
  path: ../..

build:
  script: $PYTHON -m pip install . --no-deps --no-build-isolation
  dynamic_linking:
    # halofly finds LibTorch by a path from its own folder, which is already relative.
    binary_relocation: false

requirements:
  build:
    - ${{ compiler("c") }}
    - ${{ compiler("cxx") }}
    - cmake >=3.20
    - ninja
  host:
    - python
    - pip
    - scikit-build-core >=0.11
    - pybind11 >=3
    - pytorch >=2.9 cpu_*
    - openmpi
    - hdf5 * nompi_*
    - zlib
    - eigen 3.4.*
    - tsl_robin_map
    - tomlplusplus
  run:
    - python
    - ${{ pin_compatible("pytorch", lower_bound="x.x.x", upper_bound="x.x.x") }}
    # halofly's copy of HDF5 needs the libraries that this very build of it needs.
    - ${{ pin_compatible("hdf5", exact=True) }}
    - numpy >=1.26
    - h5py >=3.10
    - mpi4py >=4
    - scipy >=1.11
    - matplotlib-base >=3.8
    - tqdm

tests:
  - files:
      source:
        - data/fine3_z0.hdf5
    script:
      - halofly find data/fine3_z0.hdf5 -o haloes

about:
  license: BSD-3-Clause
  license_file: LICENSE
  summary: Finds haloes inside a running cosmological simulation
