! Plants three haloes in a box, and finds them in its mesh and particles. To build and run:
!   mpif90 $(halofly config --prefix)/include/halofly.f90 find_haloes.f90 \
!     $(halofly config --libs) -o find_haloes
!   mpirun -n 2 ./find_haloes
program find_haloes
  use, intrinsic :: iso_c_binding
  use mpi_f08
  use halofly
  implicit none

  integer, parameter :: n = 64, total = 32**3, members(3) = [2000, 1000, 500]
  real(c_double), parameter :: box_size = 16
  real(c_double), parameter :: centres(3, 3) = reshape([3, 6, 12, 13, 2, 8, 9, 11, 4], [3, 3])

  ! Whatever halofly views needs the target attribute.
  real(c_double), allocatable, target :: everyone(:, :), density(:, :, :)
  integer(c_int64_t), allocatable, target :: membership(:)
  real(c_double), pointer :: position(:, :), mass(:)
  type(halofly_finder) :: finder
  type(halofly_simulation) :: simulation
  type(halofly_mesh) :: mesh
  type(halofly_particles) :: particles
  type(halofly_column) :: column
  integer :: rank, ranks, first_plane, last_plane, row

  call MPI_Init()
  call MPI_Comm_rank(MPI_COMM_WORLD, rank)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks)
  first_plane = n * rank / ranks + 1
  last_plane = n * (rank + 1) / ranks
  call plant_haloes()
  call deposit()

  simulation = halofly_simulation(box_size=box_size, particle_count=total, omega_matter=0.3d0, &
                                  omega_lambda=0.7d0, hubble=0.7d0)
  call check(halofly_create(MPI_COMM_WORLD%mpi_val, simulation, finder, settings="MinParticles 50"))

  mesh = halofly_mesh_of(density(1:n, :, :), n, start=[0, 0, first_plane - 1])
  particles%count = size(everyone(:, rank + 1::ranks), 2)
  particles%position = halofly_field_of(everyone(:, rank + 1::ranks))
  allocate (membership(particles%count))
  particles%membership = c_loc(membership)
  call check(halofly_step(finder, halofly_frame(scale_factor=1), mesh, [particles]))

  call check(halofly_get_column(finder, "GroupPos", column))
  call c_f_pointer(column%data, position, [3_c_int64_t, column%rows])
  call check(halofly_get_column(finder, "GroupMass", column))
  call c_f_pointer(column%data, mass, [column%rows])
  do row = 1, int(column%rows)
    print '(a, i0, a, 3f8.3, a, f9.1, 1x, a)', "halo ", column%first_row + row - 1, " at", &
      position(:, row), " of mass", mass(row), halofly_string(column%units)
  end do
  print '(a, i0, a, i0, a)', "rank ", rank, " has ", count(membership >= 0), " members"

  call check(halofly_destroy(finder))
  call MPI_Finalize()

contains

  subroutine check(status)
    integer, intent(in) :: status
    if (status == HALOFLY_OK) return
    if (rank == 0) print '(2a)', "halofly: ", halofly_last_error()
    call MPI_Finalize()
    error stop
  end subroutine

  ! Isothermal spheres at 200 times the mean density, in an even background.
  subroutine plant_haloes()
    real(c_double), parameter :: pi = acos(-1d0), steps(3) = 1.2207440846057596d0**[-1, -2, -3]
    real(c_double) :: radius, u(3), sine
    integer :: halo, i

    allocate (everyone(3, total))
    do i = 1, total
      everyone(:, i) = modulo(i * steps, 1d0) * box_size
    end do
    do halo = 1, 3
      radius = box_size * (members(halo) / (800 * pi / 3 * total))**(1d0 / 3)
      do i = sum(members(:halo - 1)) + 1, sum(members(:halo))
        u = everyone(:, i) / box_size
        sine = 2 * sqrt(u(2) * (1 - u(2)))
        everyone(:, i) = centres(:, halo) + radius * u(1) * &
                         [sine * cos(2 * pi * u(3)), sine * sin(2 * pi * u(3)), 2 * u(2) - 1]
      end do
    end do
  end subroutine

  ! Cloud-in-cell, into this rank's z planes of a mesh that is padded in x as for an FFT.
  subroutine deposit()
    real(c_double) :: grid(3)
    integer :: i, corner, step(3), at(3)

    allocate (density(n + 2, n, first_plane:last_plane), source=0d0)
    do i = 1, total
      grid = everyone(:, i) / box_size * n
      do corner = 0, 7
        step = ibits(corner, [0, 1, 2], 1)
        at = modulo(floor(grid) + step, n) + 1
        if (at(3) < first_plane .or. at(3) > last_plane) cycle
        density(at(1), at(2), at(3)) = density(at(1), at(2), at(3)) + &
                                       product(1 - abs(floor(grid) + step - grid))
      end do
    end do
  end subroutine

end program
