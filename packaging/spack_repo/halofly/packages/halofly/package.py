"""halofly's C and Fortran library, for Spack 1.0 and later. This recipe is untried."""

from pathlib import Path

from spack.package import depends_on, license, version
from spack_repo.builtin.build_systems.cmake import CMakePackage


class Halofly(CMakePackage):
    """Finds haloes inside a running cosmological simulation."""

    # The checkout that holds this file.
    git = Path(__file__).resolve().parents[5].as_uri()

    license("BSD-3-Clause")
    version("main", branch="main")

    depends_on("c", type="build")
    depends_on("cxx", type="build")
    depends_on("cmake@3.20:", type="build")
    depends_on("eigen@3.4", type="build")
    depends_on("mpi")
    depends_on("robin-map", type="build")
    depends_on("tomlplusplus", type="build")
    depends_on("hdf5+shared")
    depends_on("zlib-api")
    depends_on("py-torch@2.9:", type=("build", "link", "run"))

    def cmake_args(self) -> list[str]:
        (torch,) = Path(self.spec["py-torch"].prefix).glob("lib*/python*/site-packages/torch")
        return [self.define("HALOFLY_TORCH_DIR", str(torch))]
