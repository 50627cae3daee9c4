! Checks the parts of the Fortran module that the example leaves out. Needs a file "settings" that
! asks for scale factor 0.5.
module recorder
  use, intrinsic :: iso_c_binding
  use halofly
  implicit none
  character(:), allocatable :: last_info
contains
  subroutine record(level, message, context) bind(c)
    integer(c_int32_t), value :: level
    type(c_ptr), value :: message, context
    if (level == HALOFLY_LOG_INFO .and. .not. c_associated(context)) then
      last_info = halofly_string(message)
    end if
  end subroutine
end module

program fortran_calls
  use recorder
  implicit none

  call check_meshes()
  call check_fields()
  call check_finder()
  call check_named_fields()
  print '(a)', halofly_version()

contains

  subroutine require(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    print '(3a)', what, " is wrong; last error: ", halofly_last_error()
    error stop
  end subroutine

  subroutine require_field(field, first, expected, what)
    type(halofly_field), intent(in) :: field
    type(c_ptr), intent(in) :: first
    integer, intent(in) :: expected(3)
    character(*), intent(in) :: what
    call require(c_associated(field%data, first) .and. field%type == expected(1) .and. &
                 all([field%stride, field%component_stride] == expected(2:)), what)
  end subroutine

  subroutine check_meshes()
    real(c_float), target :: ghosted(0:9, 0:9, -1:4)
    real(c_double), target :: plane(8, 8, 1)
    type(halofly_mesh) :: mesh

    mesh = halofly_mesh_of(ghosted(1:8, 1:8, 0:3), 8, [0, 0, 4])
    call require(c_associated(mesh%data, c_loc(ghosted(1, 1, 0))), "the first cell")
    call require(mesh%type == HALOFLY_FLOAT32 .and. all(mesh%stride == [1, 10, 100]), "a section")
    call require(all([mesh%size, mesh%start, mesh%count] == [8, 8, 8, 0, 0, 4, 8, 8, 4]), "a box")
    mesh = halofly_mesh_of(ghosted, 10, [0, 0, 0])
    call require(c_associated(mesh%data, c_loc(ghosted)), "a mesh with its own bounds")
    mesh = halofly_mesh_of(plane, 8, [0, 0, 0])
    call require(mesh%type == HALOFLY_FLOAT64 .and. all(mesh%stride(:2) == [1, 8]), "one plane")
    mesh = halofly_mesh_of(plane(:, :, 1:0), 8, [0, 0, 8])
    call require(mesh%count(3) == 0 .and. all(mesh%size == 8), "an empty part")
  end subroutine

  subroutine check_fields()
    real(c_float), target :: phase(6, 0:4), light(5)
    real(c_double), target :: lone(3, 1), heavy(5)
    integer(c_int8_t), target :: mask(0:4)
    integer(c_int32_t), target :: types(5)
    integer(c_int64_t), target :: ids(5)
    type(halofly_field) :: field

    call require_field(halofly_field_of(light), c_loc(light), [HALOFLY_FLOAT32, 0, 0], "floats")
    call require_field(halofly_field_of(heavy), c_loc(heavy), [HALOFLY_FLOAT64, 0, 0], "doubles")
    call require_field(halofly_field_of(types), c_loc(types), [HALOFLY_INT32, 0, 0], "types")
    call require_field(halofly_field_of(ids(2:4)), c_loc(ids(2)), [HALOFLY_INT64, 0, 0], "IDs")
    call require_field(halofly_field_of(lone), c_loc(lone), [HALOFLY_FLOAT64, 0, 8], "one vector")
    call require_field(halofly_field_of(phase(4:6, :)), c_loc(phase(4, 0)), &
                       [HALOFLY_FLOAT32, 24, 4], "a section")
    call require_field(halofly_field_of(mask), c_loc(mask), [HALOFLY_INT8, 0, 0], "a mask")
    field = halofly_field_of(phase(1:3, 1:0))
    call require(.not. c_associated(field%data), "an empty array")
    field = halofly_field_of(phase(:, 0:2))
    call require(field%type == 0, "a transposed array")
  end subroutine

  subroutine check_finder()
    character(40) :: padded_path = "settings", padded_name = "GroupPos"
    real(c_float), target :: cells(16, 16, 16), position(3, 512)
    procedure(halofly_log_function), pointer :: logger
    type(halofly_simulation) :: simulation
    type(halofly_finder) :: finder
    type(halofly_frame) :: frame
    type(halofly_particles) :: halves(2)
    type(halofly_column) :: column
    integer(c_int64_t) :: bytes
    logical :: wanted

    logger => record
    simulation = halofly_simulation(box_size=4, particle_count=512, omega_matter=0.3d0, &
                                    omega_lambda=0.7d0, hubble=0.7d0, log=c_funloc(logger))
    call require(halofly_create(HALOFLY_NO_MPI, simulation, finder, settings="Colour red") == &
                 HALOFLY_ERROR_SETTINGS, "an unknown key's status")
    call require(index(halofly_last_error(), '"Colour"') > 0, "an unknown key's message")
    call require(halofly_create(HALOFLY_NO_MPI, simulation, finder, padded_path) == 0, "create")

    call require(halofly_wants_step(finder, 0.25d0, wanted) == 0, "asking early")
    call require(.not. wanted, "the early answer")
    call require(halofly_wants_step(finder, 0.5d0, wanted) == 0, "asking on time")
    call require(wanted, "the answer on time")
    call require(halofly_estimate_memory(finder, 16_c_int64_t, 0_c_int64_t, bytes) == 0, "estimate")
    call require(halofly_get_setting(finder, "mesh_only") == "no", "a setting")
    call require(halofly_get_setting(finder, "Absent") == "", "an unknown setting")
    call require(bytes > 0, "the estimate's size")

    frame%scale_factor = 0.5d0
    cells = 1
    call require(halofly_step(finder, frame) == HALOFLY_ERROR_ARGUMENT, "a step without input")
    call require(halofly_step(finder, frame, halofly_mesh_of(cells, 16, [0, 0, 0])) == 0, "a mesh")
    call require(index(last_info, "0 haloes at a = 0.5") == 1, "the log")
    call random_number(position)
    halves%count = 256
    halves%position_scale = 4
    halves(1)%position = halofly_field_of(position(:, :256))
    halves(2)%position = halofly_field_of(position(:, 257:))
    call require(halofly_paint(finder, frame, halves) == 0, "paint")
    call require(halofly_get_column(finder, "StellarMass", column) == 0, "a field")
    call require(column%width == column%rows**2, "a field's rows are planes")
    call require(halofly_step(finder, frame, particles=halves) == 0, "two arrays")
    call require(halofly_get_column(finder, padded_name, column) == 0, "a column")
    call require(column%width == 3 .and. column%type == HALOFLY_FLOAT64, "its shape")
    call require(halofly_string(column%units) == "Mpc/h", "its units")
    call require(halofly_destroy(finder) == 0, "destroy")
    call require(halofly_destroy(finder) == 0, "a second destroy")
  end subroutine

  subroutine check_named_fields()
    real(c_float), target :: position(3, 512), heat(512)
    real(c_double), pointer :: values(:)
    type(halofly_named_field), target :: fields(2)
    type(halofly_simulation) :: simulation
    type(halofly_finder) :: finder
    type(halofly_frame) :: frame
    type(halofly_particles) :: arrays(2)
    type(halofly_column) :: column
    logical :: wanted

    simulation = halofly_simulation(box_size=4, particle_count=512, omega_matter=0.3d0, &
                                    omega_lambda=0.7d0, hubble=0.7d0)
    call require(halofly_create(HALOFLY_NO_MPI, simulation, finder, &
                                settings="Properties baryons") == 0, "create with columns")
    call require(halofly_wants_field(finder, 1d0, "sfr", wanted) == 0, "asking for a field")
    call require(wanted, "the answer on a field")
    call require(halofly_wants_field(finder, 1d0, "dust", wanted) == 0, "asking for another")
    call require(.not. wanted, "the answer on another")
    call require(halofly_destroy(finder) == 0, "destroy with columns")

    open (10, file="heat.toml")
    write (10, '(a)') "[Heat]", "types = 0", 'field = "temperature"', 'reduce = "mean"'
    close (10)
    call require(halofly_create(HALOFLY_NO_MPI, simulation, finder, &
                                settings="Properties basic, heat.toml") == 0, "create with a file")
    call random_number(position)
    position(:, 401:) = 0.5 + 0.02 * position(:, 401:)
    heat = 4
    arrays%position_scale = 4
    arrays%count = [502, 10]
    arrays(1)%position = halofly_field_of(position(:, :502))
    arrays(2)%position = halofly_field_of(position(:, 503:))
    arrays(2)%constant_type = 0
    arrays(2)%constant_mass = 0.01d0
    fields(1) = halofly_named_field_of("dust", halofly_field_of(heat))
    fields(2) = halofly_named_field_of("temperature", halofly_field_of(heat), "keV", 0.25d0, 0)
    arrays(2)%named_fields = c_loc(fields)
    arrays(2)%named_field_count = 2
    frame%scale_factor = 1
    call require(halofly_step(finder, frame, particles=arrays) == 0, "a step with fields")
    call require(halofly_get_column(finder, "GroupHeat", column) == 0, "a defined column")
    call c_f_pointer(column%data, values, [column%rows])
    call require(abs(values(1) / 1.1604518d7 - 1) < 1d-6, "its value")
    call require(halofly_destroy(finder) == 0, "destroy with a file")
  end subroutine

end program
