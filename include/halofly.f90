! halofly for Fortran 2008 hosts. Compile this file with the host, and link with -lhalofly.
!
! Names, fields and meanings are those of halofly.h, so starts and catalogue rows count from 0.
! The derived types begin with their defaults, and the functions fill in struct_size.
!
! SPDX-License-Identifier: BSD-3-Clause
module halofly
  use, intrinsic :: iso_c_binding
  implicit none
  private

  public :: halofly_create, halofly_wants_step, halofly_estimate_memory, halofly_step
  public :: halofly_get_column, halofly_destroy, halofly_last_error, halofly_version
  public :: halofly_get_setting, halofly_paint, halofly_checkpoint, halofly_wants_field
  public :: halofly_named_field_of
  public :: halofly_mesh_of, halofly_field_of, halofly_string, halofly_log_function

  integer(c_int), parameter, public :: &
    HALOFLY_OK = 0, HALOFLY_ERROR_ARGUMENT = 1, HALOFLY_ERROR_SETTINGS = 2, &
    HALOFLY_ERROR_MODEL = 3, HALOFLY_ERROR_DATA = 4, HALOFLY_ERROR_FILE = 5, &
    HALOFLY_ERROR_MEMORY = 6, HALOFLY_ERROR_INTERNAL = 7
  integer(c_int32_t), parameter, public :: &
    HALOFLY_FLOAT32 = 1, HALOFLY_FLOAT64 = 2, HALOFLY_INT8 = 3, HALOFLY_UINT8 = 4, &
    HALOFLY_INT32 = 5, HALOFLY_UINT32 = 6, HALOFLY_INT64 = 7, HALOFLY_UINT64 = 8, &
    HALOFLY_LOG_INFO = 1, HALOFLY_LOG_WARNING = 2, &
    HALOFLY_MESH_BOX = 0, HALOFLY_MESH_ROWS = 1, HALOFLY_MESH_REPLICATED = 2, &
    HALOFLY_MESH_DENSITY = 0, HALOFLY_MESH_DELTA = 1, &
    HALOFLY_NGP = 1, HALOFLY_CIC = 2, HALOFLY_TSC = 3, HALOFLY_PCS = 4, &
    HALOFLY_NO_MPI = -1

  type, public :: halofly_finder
    type(c_ptr) :: handle = c_null_ptr
  end type

  type, bind(c), public :: halofly_simulation
    integer(c_size_t) :: struct_size = 0
    real(c_double) :: box_size = 0
    integer(c_int64_t) :: particle_count = 0
    real(c_double) :: omega_matter = 0
    real(c_double) :: omega_lambda = 0
    real(c_double) :: hubble = 0
    real(c_double) :: length_unit_cm = 3.085678e24_c_double
    real(c_double) :: mass_unit_g = 1.989e43_c_double
    real(c_double) :: velocity_unit_cm_per_s = 1e5_c_double
    integer(c_int32_t) :: units_have_h = 1
    integer(c_int32_t) :: periodic = 1
    type(c_ptr) :: settings = c_null_ptr  ! halofly_create also takes them as a Fortran string
    type(c_funptr) :: log = c_null_funptr  ! c_funloc of a halofly_log_function
    type(c_ptr) :: log_context = c_null_ptr
    real(c_double) :: w0 = -1
    real(c_double) :: wa = 0
    real(c_double) :: omega_radiation = 0
    real(c_double) :: omega_neutrino = 0
    real(c_double) :: neutrino_masses(3) = 0
    real(c_double) :: neutrino_temperature = 0
    real(c_double) :: softening = 0
    real(c_double) :: softening_max_physical = 0
    real(c_double) :: box_sides(3) = 0
  end type

  type, bind(c), public :: halofly_frame
    integer(c_size_t) :: struct_size = 0
    real(c_double) :: scale_factor = 0
    real(c_double) :: shift(3) = 0
    integer(c_int64_t) :: number = -1
    real(c_double) :: expansion_rate = 0
  end type

  type, bind(c), public :: halofly_mesh
    integer(c_size_t) :: struct_size = 0
    type(c_ptr) :: data = c_null_ptr
    integer(c_int32_t) :: type = HALOFLY_FLOAT32
    integer(c_int32_t) :: layout = HALOFLY_MESH_BOX
    integer(c_int32_t) :: content = HALOFLY_MESH_DENSITY
    integer(c_int32_t) :: assignment = HALOFLY_CIC
    integer(c_int64_t) :: size(3) = 0
    integer(c_int64_t) :: start(3) = 0
    integer(c_int64_t) :: count(3) = 0
    integer(c_int64_t) :: stride(3) = 0  ! all 0 is C's order; halofly_mesh_of sets Fortran's
    integer(c_int64_t) :: first_row = 0
    integer(c_int64_t) :: row_count = 0
    integer(c_int64_t) :: row_stride = 0
    real(c_double) :: sample_offset = 0
    real(c_double) :: cell_size = 0
    real(c_double) :: corner(3) = 0
    type(c_ptr) :: momentum(3) = c_null_ptr
    real(c_double) :: velocity_scale = 1
  end type

  type, bind(c), public :: halofly_field
    type(c_ptr) :: data = c_null_ptr
    integer(c_int32_t) :: type = 0
    integer(c_int64_t) :: stride = 0
    integer(c_int64_t) :: component_stride = 0
  end type

  type, bind(c), public :: halofly_named_field  ! make it with halofly_named_field_of
    integer(c_size_t) :: struct_size = 0
    type(c_ptr) :: name = c_null_ptr
    type(halofly_field) :: values = halofly_field()
    real(c_double) :: scale = 1
    type(c_ptr) :: unit = c_null_ptr
    integer(c_int32_t) :: particle_type = -1
  end type

  type, bind(c), public :: halofly_particles
    integer(c_size_t) :: struct_size = 0
    integer(c_int64_t) :: count = 0
    type(halofly_field) :: position = halofly_field()
    type(halofly_field) :: velocity = halofly_field()
    type(halofly_field) :: mass = halofly_field()
    type(halofly_field) :: id = halofly_field()
    type(halofly_field) :: type = halofly_field()
    type(halofly_field) :: skip = halofly_field()
    type(halofly_field) :: site = halofly_field()
    real(c_double) :: position_scale = 0
    real(c_double) :: velocity_scale = 1
    real(c_double) :: constant_mass = 0
    integer(c_int32_t) :: constant_type = 1
    type(c_ptr) :: membership = c_null_ptr  ! c_loc of `count` integer(c_int64_t) values
    type(c_ptr) :: subhalo_membership = c_null_ptr  ! likewise
    type(halofly_field) :: thermal_energy = halofly_field()
    real(c_double) :: thermal_energy_scale = 1
    type(c_ptr) :: named_fields = c_null_ptr  ! c_loc of an array of halofly_named_field
    integer(c_int64_t) :: named_field_count = 0
  end type

  type, bind(c), public :: halofly_column
    integer(c_size_t) :: struct_size = 0
    type(c_ptr) :: data = c_null_ptr  ! for c_f_pointer, with the shape [width, rows]
    integer(c_int32_t) :: type = 0
    integer(c_int32_t) :: width = 0
    integer(c_int64_t) :: rows = 0
    integer(c_int64_t) :: first_row = 0
    integer(c_int64_t) :: total_rows = 0
    type(c_ptr) :: units = c_null_ptr  ! for halofly_string
  end type

  abstract interface
    subroutine halofly_log_function(level, message, context) bind(c)
      import
      integer(c_int32_t), value :: level
      type(c_ptr), value :: message, context
    end subroutine
  end interface

  ! halofly_mesh_of(cells, mesh_size, start) views cells(x, y, z) in place. A section such as
  ! cells(1:n, :, :) leaves out padding or ghost cells. `start` is the number of the whole mesh's
  ! cells that precede this part on each axis.
  interface halofly_mesh_of
    module procedure mesh_of_float32, mesh_of_float64
  end interface

  ! halofly_field_of(values) views values(particle) or values(axis, particle) in place. For a
  ! component of a derived type, write halofly_field(c_loc(p(1)%id), HALOFLY_INT64, c_sizeof(p(1))):
  ! gfortran 12 passes p%id with the wrong address, so values(particle) must be contiguous.
  interface halofly_field_of
    module procedure field_of_float32, field_of_float64, field_of_int8, field_of_int32, &
      field_of_int64, vectors_of_float32, vectors_of_float64
  end interface

  interface
    integer(c_int) function c_create(communicator, simulation, settings_file, finder) &
        bind(c, name="halofly_create")
      import
      integer(c_int32_t), value :: communicator
      type(halofly_simulation), intent(in) :: simulation
      type(c_ptr), value :: settings_file
      type(c_ptr), intent(out) :: finder
    end function

    integer(c_int) function c_wants_step(finder, scale_factor, wanted) &
        bind(c, name="halofly_wants_step")
      import
      type(c_ptr), value :: finder
      real(c_double), value :: scale_factor
      integer(c_int32_t), intent(out) :: wanted
    end function

    integer(c_int) function c_wants_field(finder, scale_factor, name, wanted) &
        bind(c, name="halofly_wants_field")
      import
      type(c_ptr), value :: finder
      real(c_double), value :: scale_factor
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int32_t), intent(out) :: wanted
    end function

    integer(c_int) function c_checkpoint(finder) bind(c, name="halofly_checkpoint")
      import
      type(c_ptr), value :: finder
    end function

    integer(c_int) function c_estimate_memory(finder, mesh_size, own_particles, bytes) &
        bind(c, name="halofly_estimate_memory")
      import
      type(c_ptr), value :: finder
      integer(c_int64_t), value :: mesh_size, own_particles
      integer(c_int64_t), intent(out) :: bytes
    end function

    integer(c_int) function c_step(finder, frame, mesh, particles, array_count) &
        bind(c, name="halofly_step")
      import
      type(c_ptr), value :: finder, mesh
      type(halofly_frame), intent(in) :: frame
      type(halofly_particles), intent(in) :: particles(*)
      integer(c_int32_t), value :: array_count
    end function

    integer(c_int) function c_paint(finder, frame, particles, array_count) &
        bind(c, name="halofly_paint")
      import
      type(c_ptr), value :: finder
      type(halofly_frame), intent(in) :: frame
      type(halofly_particles), intent(in) :: particles(*)
      integer(c_int32_t), value :: array_count
    end function

    integer(c_int) function c_get_column(finder, name, column) bind(c, name="halofly_get_column")
      import
      type(c_ptr), value :: finder
      character(kind=c_char), intent(in) :: name(*)
      type(halofly_column), intent(inout) :: column
    end function

    type(c_ptr) function c_get_setting(finder, key) bind(c, name="halofly_get_setting")
      import
      type(c_ptr), value :: finder
      character(kind=c_char), intent(in) :: key(*)
    end function

    integer(c_int) function c_destroy(finder) bind(c, name="halofly_destroy")
      import
      type(c_ptr), value :: finder
    end function

    type(c_ptr) function c_last_error() bind(c, name="halofly_last_error")
      import
    end function

    type(c_ptr) function c_version() bind(c, name="halofly_version")
      import
    end function

    integer(c_size_t) function c_strlen(string) bind(c, name="strlen")
      import
      type(c_ptr), value :: string
    end function
  end interface

contains

  ! `communicator` is the integer of `use mpi`, or comm%mpi_val with `use mpi_f08`.
  integer function halofly_create(communicator, simulation, finder, settings_file, settings)
    integer, intent(in) :: communicator
    type(halofly_simulation), intent(in) :: simulation
    type(halofly_finder), intent(out) :: finder
    character(*), intent(in), optional :: settings_file, settings
    character(kind=c_char), allocatable, target :: path(:), lines(:)
    type(halofly_simulation) :: sized
    type(c_ptr) :: path_address

    sized = simulation
    sized%struct_size = c_sizeof(sized)
    if (present(settings)) then
      allocate (lines, source=terminated(settings))
      sized%settings = c_loc(lines)
    end if
    path_address = c_null_ptr
    if (present(settings_file)) then
      allocate (path, source=terminated(settings_file))
      path_address = c_loc(path)
    end if
    halofly_create = c_create(int(communicator, c_int32_t), sized, path_address, finder%handle)
  end function

  integer function halofly_wants_step(finder, scale_factor, wanted)
    type(halofly_finder), intent(in) :: finder
    real(c_double), intent(in) :: scale_factor
    logical, intent(out) :: wanted
    integer(c_int32_t) :: answer

    halofly_wants_step = c_wants_step(finder%handle, scale_factor, answer)
    wanted = answer /= 0
  end function

  integer function halofly_wants_field(finder, scale_factor, name, wanted)
    type(halofly_finder), intent(in) :: finder
    real(c_double), intent(in) :: scale_factor
    character(*), intent(in) :: name
    logical, intent(out) :: wanted
    integer(c_int32_t) :: answer

    halofly_wants_field = c_wants_field(finder%handle, scale_factor, terminated(name), answer)
    wanted = answer /= 0
  end function

  ! The module keeps one copy of each name and unit, so that the result needs no freeing.
  type(halofly_named_field) function halofly_named_field_of(name, values, unit, scale, &
      particle_type) result(field)
    character(*), intent(in) :: name
    type(halofly_field), intent(in) :: values
    character(*), intent(in), optional :: unit
    real(c_double), intent(in), optional :: scale
    integer, intent(in), optional :: particle_type

    field%struct_size = c_sizeof(field)
    field%name = kept(name)
    field%values = values
    if (present(unit)) field%unit = kept(unit)
    if (present(scale)) field%scale = scale
    if (present(particle_type)) field%particle_type = particle_type
  end function

  type(c_ptr) function kept(string)
    character(*), intent(in) :: string
    type(c_ptr), allocatable, save :: copies(:)
    character(kind=c_char), pointer :: copy(:)
    integer :: i

    if (.not. allocated(copies)) allocate (copies(0))
    do i = 1, size(copies)
      kept = copies(i)
      if (halofly_string(kept) == string) return
    end do
    allocate (copy(len_trim(string) + 1))
    copy = terminated(string)
    kept = c_loc(copy(1))
    copies = [copies, kept]
  end function

  integer function halofly_checkpoint(finder)
    type(halofly_finder), intent(in) :: finder

    halofly_checkpoint = c_checkpoint(finder%handle)
  end function

  integer function halofly_estimate_memory(finder, mesh_size, own_particles, bytes)
    type(halofly_finder), intent(in) :: finder
    integer(c_int64_t), intent(in) :: mesh_size, own_particles
    integer(c_int64_t), intent(out) :: bytes

    halofly_estimate_memory = c_estimate_memory(finder%handle, mesh_size, own_particles, bytes)
  end function

  integer function halofly_step(finder, frame, mesh, particles)
    type(halofly_finder), intent(in) :: finder
    type(halofly_frame), intent(in) :: frame
    type(halofly_mesh), intent(in), optional :: mesh
    type(halofly_particles), intent(in), optional :: particles(:)
    type(halofly_frame) :: sized_frame
    type(halofly_mesh), target :: sized_mesh
    type(halofly_particles), allocatable :: sized_arrays(:)
    type(halofly_particles) :: one_array
    type(c_ptr) :: mesh_address

    sized_frame = frame
    sized_frame%struct_size = c_sizeof(sized_frame)
    mesh_address = c_null_ptr
    if (present(mesh)) then
      sized_mesh = mesh
      sized_mesh%struct_size = c_sizeof(sized_mesh)
      mesh_address = c_loc(sized_mesh)
    end if
    if (present(particles)) then
      allocate (sized_arrays, source=particles)
    else
      allocate (sized_arrays(0))
    end if
    sized_arrays%struct_size = c_sizeof(one_array)
    halofly_step = c_step(finder%handle, sized_frame, mesh_address, sized_arrays, &
                          size(sized_arrays, kind=c_int32_t))
  end function

  integer function halofly_paint(finder, frame, particles)
    type(halofly_finder), intent(in) :: finder
    type(halofly_frame), intent(in) :: frame
    type(halofly_particles), intent(in) :: particles(:)
    type(halofly_frame) :: sized_frame
    type(halofly_particles) :: sized_arrays(size(particles)), one_array

    sized_frame = frame
    sized_frame%struct_size = c_sizeof(sized_frame)
    sized_arrays = particles
    sized_arrays%struct_size = c_sizeof(one_array)
    halofly_paint = c_paint(finder%handle, sized_frame, sized_arrays, size(particles, kind=c_int32_t))
  end function

  integer function halofly_get_column(finder, name, column)
    type(halofly_finder), intent(in) :: finder
    character(*), intent(in) :: name
    type(halofly_column), intent(out) :: column

    column%struct_size = c_sizeof(column)
    halofly_get_column = c_get_column(finder%handle, terminated(name), column)
  end function

  ! Empty if there is no such key.
  function halofly_get_setting(finder, key) result(setting)
    type(halofly_finder), intent(in) :: finder
    character(*), intent(in) :: key
    character(:), allocatable :: setting
    setting = halofly_string(c_get_setting(finder%handle, terminated(key)))
  end function

  integer function halofly_destroy(finder)
    type(halofly_finder), intent(inout) :: finder

    halofly_destroy = c_destroy(finder%handle)
    finder%handle = c_null_ptr
  end function

  function halofly_last_error() result(message)
    character(:), allocatable :: message
    message = halofly_string(c_last_error())
  end function

  function halofly_version() result(version)
    character(:), allocatable :: version
    version = halofly_string(c_version())
  end function

  ! A copy of a C string, such as a column's units or a log message.
  function halofly_string(address) result(string)
    type(c_ptr), intent(in) :: address
    character(:), allocatable :: string
    character(kind=c_char), pointer :: letters(:)

    if (c_associated(address)) then
      call c_f_pointer(address, letters, [c_strlen(address)])
      allocate (character(size(letters)) :: string)
      if (size(letters) > 0) string = transfer(letters, string)
    else
      string = ""
    end if
  end function

  pure function terminated(string) result(letters)
    character(*), intent(in) :: string
    character(kind=c_char) :: letters(len_trim(string) + 1)
    letters = transfer(trim(string)//c_null_char, letters)
  end function

  ! ---- Views. Their arguments are pointers so that the compiler demands a target, not a copy. ----

  integer(c_int64_t) function bytes_between(first, second)
    type(c_ptr), intent(in) :: first, second
    bytes_between = transfer(second, 0_c_intptr_t) - transfer(first, 0_c_intptr_t)
  end function

  type(halofly_mesh) function mesh_of_float32(cells, mesh_size, start) result(mesh)
    real(c_float), pointer, intent(in) :: cells(:, :, :)
    integer, intent(in) :: mesh_size, start(3)
    integer :: axis, at(3)

    mesh = halofly_mesh(type=HALOFLY_FLOAT32, size=mesh_size, start=start, count=shape(cells))
    if (any(mesh%count == 0)) return
    at = lbound(cells)
    mesh%data = c_loc(cells(at(1), at(2), at(3)))
    do axis = 1, 3
      at = lbound(cells)
      at(axis) = min(at(axis) + 1, ubound(cells, axis))
      mesh%stride(axis) = bytes_between(mesh%data, c_loc(cells(at(1), at(2), at(3)))) / 4
    end do
  end function

  type(halofly_mesh) function mesh_of_float64(cells, mesh_size, start) result(mesh)
    real(c_double), pointer, intent(in) :: cells(:, :, :)
    integer, intent(in) :: mesh_size, start(3)
    integer :: axis, at(3)

    mesh = halofly_mesh(type=HALOFLY_FLOAT64, size=mesh_size, start=start, count=shape(cells))
    if (any(mesh%count == 0)) return
    at = lbound(cells)
    mesh%data = c_loc(cells(at(1), at(2), at(3)))
    do axis = 1, 3
      at = lbound(cells)
      at(axis) = min(at(axis) + 1, ubound(cells, axis))
      mesh%stride(axis) = bytes_between(mesh%data, c_loc(cells(at(1), at(2), at(3)))) / 8
    end do
  end function

  type(halofly_field) function field_of_float32(values) result(field)
    real(c_float), pointer, contiguous, intent(in) :: values(:)
    field = halofly_field(type=HALOFLY_FLOAT32)
    if (size(values, kind=c_int64_t) > 0) field%data = c_loc(values)
  end function

  type(halofly_field) function field_of_float64(values) result(field)
    real(c_double), pointer, contiguous, intent(in) :: values(:)
    field = halofly_field(type=HALOFLY_FLOAT64)
    if (size(values, kind=c_int64_t) > 0) field%data = c_loc(values)
  end function

  type(halofly_field) function field_of_int8(values) result(field)
    integer(c_int8_t), pointer, contiguous, intent(in) :: values(:)
    field = halofly_field(type=HALOFLY_INT8)
    if (size(values, kind=c_int64_t) > 0) field%data = c_loc(values)
  end function

  type(halofly_field) function field_of_int32(values) result(field)
    integer(c_int32_t), pointer, contiguous, intent(in) :: values(:)
    field = halofly_field(type=HALOFLY_INT32)
    if (size(values, kind=c_int64_t) > 0) field%data = c_loc(values)
  end function

  type(halofly_field) function field_of_int64(values) result(field)
    integer(c_int64_t), pointer, contiguous, intent(in) :: values(:)
    field = halofly_field(type=HALOFLY_INT64)
    if (size(values, kind=c_int64_t) > 0) field%data = c_loc(values)
  end function

  type(halofly_field) function vectors_of_float32(values) result(field)
    real(c_float), pointer, intent(in) :: values(:, :)
    integer(c_int64_t) :: x, first, second

    field = halofly_field()
    if (size(values, kind=c_int64_t) == 0) return
    x = lbound(values, 1, c_int64_t)
    first = lbound(values, 2, c_int64_t)
    second = min(first + 1, ubound(values, 2, c_int64_t))
    field%data = c_loc(values(x, first))
    ! Without a type, halofly_step refuses the field instead of reading a transposed array.
    if (size(values, 1, c_int64_t) /= 3) return
    field%type = HALOFLY_FLOAT32
    field%stride = bytes_between(field%data, c_loc(values(x, second)))
    field%component_stride = bytes_between(field%data, c_loc(values(x + 1, first)))
  end function

  type(halofly_field) function vectors_of_float64(values) result(field)
    real(c_double), pointer, intent(in) :: values(:, :)
    integer(c_int64_t) :: x, first, second

    field = halofly_field()
    if (size(values, kind=c_int64_t) == 0) return
    x = lbound(values, 1, c_int64_t)
    first = lbound(values, 2, c_int64_t)
    second = min(first + 1, ubound(values, 2, c_int64_t))
    field%data = c_loc(values(x, first))
    ! Without a type, halofly_step refuses the field instead of reading a transposed array.
    if (size(values, 1, c_int64_t) /= 3) return
    field%type = HALOFLY_FLOAT64
    field%stride = bytes_between(field%data, c_loc(values(x, second)))
    field%component_stride = bytes_between(field%data, c_loc(values(x + 1, first)))
  end function

end module
