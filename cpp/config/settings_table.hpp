// The one table of settings. The struct Settings and its parser, the Python keywords and their
// types, the flags and the reference page all come from it.
//
// A file that wants something for each setting defines these two macros and includes this one:
//   HALOFLY_SETTING(Key, member, type, default, allowed values, uses, help)
//   HALOFLY_ENUM_SETTING(Key, member, uses, help, choices...), whose default is its first choice
// The help is Markdown, and its first sentence stands alone as the flag's help.
// Keys are public, so add rows, and never remove or rename one.

// clang-format off
HALOFLY_SETTING(Method, method, std::string, "", any_method(), kFind,
  "The method, which decides what is found.")
HALOFLY_SETTING(Model, model, std::string, "", any_path(), kFind,
  "A model file to use instead of the method's built-in one. A model can run code, so name only "
  "one that you trust.")
HALOFLY_SETTING(HostModel, host_model, std::string, "", any_path(), kFind,
  "A model file for the host haloes, when the method finds objects inside them. Without it, the "
  "built-in model finds them.")
HALOFLY_SETTING(OutputDir, output_dir, std::string, "", any_path(), kHostCode,
  "The folder for the catalogues. Without it, none is written.")
HALOFLY_SETTING(NumFilesPerCatalogue, num_files_per_catalogue, int64_t, "1", between(1, 4096), kFind,
  "The number of files in each catalogue, and the least in each shell of a light cone. One rank writes each, so several files on a parallel "
  "file system are written faster.")
HALOFLY_SETTING(MinParticles, min_particles, double, "20", at_least(1), kFind,
  "The least mass of a halo, in particles. With gas, a particle's mass is the box's mass over the "
  "number of dark-matter particles.")
HALOFLY_SETTING(MinMass, min_mass, double, "0", at_least(0), kFind,
  "The least mass of a halo, in 1e10 Msun/h. The higher of this limit and `MinParticles` holds.")
HALOFLY_SETTING(Properties, properties, std::string, "standard", list_of_paths(), kFind,
  "The columns that are measured on particles, with commas between: `baryons`, `profiles` or a file "
  "of your own. They add to the `standard` ones, unless the list has `basic`, which keeps only the "
  "position, velocity, mass, members and track of those, for the cheapest step.")
HALOFLY_SETTING(OmitFields, omit_fields, std::string, "", list_of_words(), kFind,
  "Fields that the run lacks, such as `sfr, metallicity`. The columns that would read them are left out.")
HALOFLY_SETTING(ColumnsMinMass, columns_min_mass, double, "0", at_least(0), kFind,
  "The least mass of an object for which the added columns are measured, in 1e10 Msun/h. Lighter ones "
  "get NaN.")
HALOFLY_ENUM_SETTING(ColumnsWhen, columns_when, kHostCode,
  "Whether every catalogue has the added columns, or only those that are written or on a light cone.", always, written)
HALOFLY_SETTING(Overdensities, overdensities, std::vector<Overdensity>, "", list_of_overdensities(),
  kFind,
  "Further boundaries at which the mass of all matter is measured, such as `2500c, 180m`. Each is "
  "a multiple of the critical (`c`) or the mean (`m`) density, and there may be up to 8. They need "
  "particles.")
HALOFLY_SETTING(Softening, softening, double, "0", at_least(0), kFind,
  "The run's gravitational softening, Plummer-equivalent, in comoving Mpc/h. 0 takes that of the "
  "host code or the snapshot, or 1/25 of the particle spacing if they give none.")
HALOFLY_SETTING(FineMass, fine_mass, double, "0", at_least(0), kFind,
  "The mass of a zoom's high-resolution dark-matter particles, in 1e10 Msun/h. 0 finds it from the "
  "particles. Give it if that fails, or if there is only a mesh, and then with their share of the gas.")
HALOFLY_SETTING(Follow, follow, bool, "no", anything(), kFind,
  "Follow each halo's particles after it falls into another, which gives subhaloes, orphans and "
  "each track's history. It is recommended whenever there are particles with IDs and velocities.")
HALOFLY_SETTING(MinMembers, min_members, int64_t, "0", at_least(0), kFind,
  "The least number of members of a galaxy or subhalo. 0 means 10 stars, or 20 particles.")
HALOFLY_SETTING(MinOrphanParticles, min_orphan_particles, double, "0", at_least(0), kFind,
  "List only the orphans that were once satellites, and had the mass of this many particles. 0 "
  "lists all, and 1 all that were satellites.")
HALOFLY_SETTING(MinSeparation, min_separation, double, "0.065", between(0, 1), kFind,
  "Two centres of substructure are one if they are closer than this many particle spacings. The "
  "default is 1.6 softenings of 1/25 of a spacing, within which Subfind separates nothing in the "
  "training boxes. Lower it if your softening is shorter. A centre of which the network is unsure "
  "merges out to 1.7 times as far.")
HALOFLY_SETTING(FineResolution, fine_resolution, double, "0", between(0, 1024), kFind,
  "The cells per particle spacing of the fine mesh on which substructure is found. 0 takes the "
  "model's own.")
HALOFLY_SETTING(FirstId, first_id, int64_t, "-1", at_least(-1), kFind,
  "The ID of the particle at the first site of the initial lattice. -1 takes the lowest ID.")
HALOFLY_SETTING(AxisOrder, axis_order, std::string, "auto",
  one_of({"auto", "xyz", "xzy", "yxz", "yzx", "zxy", "zyx"}), kFind,
  "The axes along which IDs count the initial lattice, slowest first. `auto` detects them.")
HALOFLY_SETTING(PredictAt, predict_at, double, "1", between(1e-3, 1e3), kFind,
  "The scale factor for which haloes are predicted from initial conditions.")
HALOFLY_SETTING(SiteMask, site_mask, bool, "no", anything(), kFind,
  "Keep the probability that each site of the initial lattice is in a halo.")
HALOFLY_SETTING(Mesh, mesh, int64_t, "0", between(0, kLargestMesh), kFind,
  "The cells along the shortest side when halofly deposits the particles itself. 0 means twice the particles a "
  "side, which is also the least that is used unless `MeshOnly` is on.")
HALOFLY_SETTING(ListIncomplete, list_incomplete, bool, "no", anything(), kFind,
  "From a coarse mesh alone, also list the haloes far below the mass from which the catalogue is "
  "complete. Many of them are false.")
HALOFLY_SETTING(MeshOnly, mesh_only, bool, "no", anything(), kFind,
  "Use the particles only to make the mesh, and for the haloes' velocities. The result is otherwise "
  "that of a host code that passes none.")
HALOFLY_SETTING(MemberIds, member_ids, bool, "no", anything(), kFind,
  "List the IDs of each object's members in the catalogue.")
HALOFLY_SETTING(Subsample, subsample, double, "0", between(0, 1), kFind,
  "The share of each host halo's members whose positions and velocities the catalogue keeps. The "
  "IDs choose them, so they are the same particles at every step.")
HALOFLY_SETTING(LightconeRedshifts, lightcone_redshifts, std::vector<double>, "", between(0, 1000), kFind,
  "The nearest and the farthest redshift of a light cone. Without them, none is made.")
HALOFLY_SETTING(LightconeObserver, lightcone_observer, std::vector<double>, "", between(-1e6, 1e6), kFind,
  "The x, y and z of each observer, in comoving Mpc/h. Without them, there is one at the origin.")
HALOFLY_SETTING(LightconeDirection, lightcone_direction, std::vector<double>, "", between(-1e6, 1e6), kFind,
  "The x, y and z of the beam's axis, for all observers or for each. One observer may have several.")
HALOFLY_SETTING(LightconeAngle, lightcone_angle, double, "180", between(1e-4, 180), kFind,
  "The half-angle of the beam, in degrees. 180 is the whole sky.")
HALOFLY_SETTING(LightconeMaxRows, lightcone_max_rows, double, "0", at_least(0), kFind,
  "Refuse a light cone that would have more haloes than this. 0 means 1e8, or those of 100 boxes if "
  "that is more.")
HALOFLY_ENUM_SETTING(Centres, centres, kFind,
  "What marks the centres. `peaks` is a control with no network, which takes density maxima and "
  "the cells above 80 times the mean density.",
  network, peaks)
HALOFLY_ENUM_SETTING(Divide, divide, kFind,
  "Which host haloes of 20 to 300 particles are divided among their components in phase space "
  "before they are measured: those that look disturbed, all, or none. It needs velocities.",
  disturbed, all, none)
HALOFLY_ENUM_SETTING(Gravity, gravity, kFind | kPaint,
  "The simulation's gravity, which is `pm` if it has no short-range force. The haloes and their "
  "masses are then estimates of those that full gravity would give, and fields are painted with "
  "the fits for such runs.",
  nbody, pm)
HALOFLY_SETTING(Neighbours, neighbours, int64_t, "26", one_of({"6", "18", "26"}), kFind,
  "The number of cells that touch a cell in the voxel friends-of-friends.")
HALOFLY_SETTING(PaintModel, paint_model, std::string, "stellar", list_of_paths(), kPaint,
  "What to paint, with commas between: `stellar`, `ksz`, `tsz`, `xray`, `pm` or a fit's file.")
HALOFLY_SETTING(PaintMesh, paint_mesh, int64_t, "0", between(0, 32768), kPaint,
  "The cells a side of the painted fields. 0 means as many per particle spacing as the first fit "
  "had.")
HALOFLY_SETTING(PmStep, pm_step, double, "0.05", between(0.0001, 1), kPaint,
  "Under `Gravity pm`, the run's mean time step in the scale factor. Longer steps leave haloes "
  "puffier, and the built-in fits allow for that. Ten steps to z = 0 are 0.1 each.")
HALOFLY_SETTING(ProjectionsOnly, projections_only, bool, "no", anything(), kPaint,
  "Write the projections of the painted fields, and not the fields.")
HALOFLY_SETTING(Every, every, int64_t, "1", at_least(1), kHostCode,
  "Make a catalogue at every Nth step.")
HALOFLY_SETTING(ScaleFactors, scale_factors, std::vector<double>, "", between(1e-6, 1e6), kHostCode,
  "Make a catalogue at the first step at or after each of these scale factors, instead of "
  "following `Every`.")
HALOFLY_SETTING(WriteEvery, write_every, int64_t, "1", at_least(1), kHostCode,
  "Write only every Nth catalogue that is made. The others still carry the tracks on, and the "
  "links in a written catalogue span them.")
HALOFLY_SETTING(WriteScaleFactors, write_scale_factors, std::vector<double>, "", between(1e-6, 1e6),
  kHostCode,
  "Write only the first catalogue at or after each of these scale factors, and every Nth too if "
  "`WriteEvery` is above 1.")
HALOFLY_SETTING(AuditEvery, audit_every, int64_t, "20", at_least(0), kFind,
  "Check every Nth written catalogue against a classical finder. Catalogues N - 1, 2N - 1 and so on are "
  "audited, and 0 means never.")
HALOFLY_SETTING(Resume, resume, bool, "yes", anything(), kHostCode,
  "Carry on the numbers and tracks of earlier catalogues in `OutputDir`.")
HALOFLY_SETTING(KeepState, keep_state, int64_t, "0", between(0, 1000), kFind,
  "Keep the state from which a run resumes only for this many of the latest catalogues, and in the "
  "checkpoints. 0 stores it in every catalogue, which makes a followed run's files much larger.")
HALOFLY_SETTING(DumpAt, dump_at, double, "0", between(0, 1e6), kFind,
  "Save the input of the first catalogue at or after this scale factor, for `halofly replay`. 0 "
  "means never.")
HALOFLY_SETTING(MaxMemoryMb, max_memory_mb, double, "0", at_least(0), kFind | kPaint,
  "Refuse a step that would need more megabytes than this on a rank. 0 means no cap.")
HALOFLY_SETTING(Threads, threads, int64_t, "1", between(1, 1024), kFind | kPaint,
  "The number of threads on each rank.")
HALOFLY_SETTING(Precision, precision, std::string, "auto", one_of({"auto", "float32", "bfloat16"}),
  kFind,
  "The precision of the network. `auto` takes `float32` for a model that runs on halofly's own "
  "operators, as the default one does, and else `bfloat16` where the CPU has AVX-512 BF16. The "
  "networks on the initial lattice always use `float32`.")
HALOFLY_SETTING(Device, device, std::string, "cpu", anything(), kFind,
  "Where LibTorch runs the network: `cpu`, `cuda`, or `cuda:1` for one GPU of several. `cuda` needs "
  "a LibTorch that has CUDA.")
HALOFLY_SETTING(TilesPerBatch, tiles_per_batch, int64_t, "0", between(0, 4096), kFind,
  "The tiles of the mesh that go through the network at once. 0 means 1 on a CPU, and 64 on "
  "another device.")
HALOFLY_SETTING(Verbose, verbose, bool, "no", anything(), kHostCode,
  "Print the log to standard error if the host code gives no callback for it.")
// clang-format on
