# The public surface of 0.1.0, from tests/promises/surface.py. Do not edit it.

signatures:
  RobustWannierError: [message, report=None]
  InputError: [message, report=None]
  WindowError: [message, report=None]
  ChernError: [message, report=None]
  NotContinuousError: [message, report=None]
  NotRealError: [message, report=None]
  Options: ['*', minimize=True, real=False, split=False, seed=0, num_wann=None, dis_win_min=None,
      dis_win_max=None, dis_froz_min=None, dis_froz_max=None]
  Overlaps: [cell, mesh, stencil, matrices, energies=None, spinors=False, gamma_only=False]
  Report: ['*', spread=None, spread_initial=None, spread_invariant=None, spread_diagonal=None,
      spread_off_diagonal=None, spreads=None, centres=None, converged=None, continuous=False,
      min_overlap=None, chern=None, time_reversal=None, z2=None, 'warnings=[]', groups=None]
  Result: [gauge, report, 'obstructions=[]', 'history=[]']
  use_threads: [count]
  wannierize: [overlaps, options=None, progress=None]
  write_amn: [path, gauge, mesh, force=False]
  read_seedname: [path, '*', need_energies=False]
  write_seedname: [stem, overlaps, '*', force=False, parameters=None]
  models.PlaneWave: [potential, cell, bands, cutoff, '*', kinetic=3.80998]
  models.TightBinding: [hamiltonian, cell, positions=None, bands=None, '*', spinors=False, vectorized=False]
  models.cohen_bergstresser: [compound, cutoff=100]
  models.diagnose_projection: [overlaps, projections]
  models.from_hr: [path, bands, '*', cell=None, centres=None, spinors=None]
  models.haldane: [mass, t2, phi]
  models.kane_mele: [staggering, spin_orbit, rashba=0]
  models.random_potential: [cutoff=600]
  runs.Launcher: [settings, resources=None, near=None]
  runs.Resources: ['*', codes=(), computer=None, remote_gauge=False, machines=None, ranks=None, memory=None,
      walltime=None, queue=None, account=None, clean=False, 'options={}']
  runs.Settings: ['*', pseudos=None, protocol=None, kmesh=None, cutoff=None, tolerance=None, spin=None,
      keep_cell=False, minimize=True, real=False, split=False, seed=0, up_to=None, exclude_semicore=False,
      bands=None, num_wann=None, 'overrides={}']
  runs.Source: [location, name]
  runs.collect_sources: [locations, group=None, note=warn]
  runs.export_run: [node, folder, '*', functions=None, force=False]
  runs.find_codes: [labels=(), computer=None, '*', mpi=False, remote_gauge=False]
  runs.find_family: [source=None, preferred='SSSP/1.3/PBEsol/efficiency']
  runs.open_profile: [name=None, '*', create=True]
  runs.plot_run: [node, window=None]
  runs.run_here: [builder, on_stage=None]
  runs.screen: [sources, launcher, group='robustwannier/screen', '*', max_concurrent=None, retry_failed=False,
      watcher=None]
  runs.summarise: [node]
  runs.summarise_group: [group=None]
  runs.write_csv: [path, summaries, force=False]
  runs.write_html: [path, summaries, title, force=False]
  structures.check_structure: [atoms]
  structures.is_structure_name: [path]
  structures.kind_names: [atoms]
  structures.read_structure: [path]
  structures.reduce_to_primitive: [atoms, '*', keep_cell=False]
  structures.set_kind_names: [atoms, names]
  calculations.structure.from_atoms: [atoms]
  formats.amn.read_amn: [path, mesh, num_bands=None]
  formats.amn.write_amn: [path, gauge, mesh, force=False]
  formats.handover.hand_over: [seed, result]
  formats.hr.read_hr: [path]
  formats.hr.write_hr: [path, hamiltonian, force=False]
  formats.seedname.read_seedname: [path, '*', need_energies=False]
  formats.seedname.write_seedname: [stem, overlaps, '*', force=False, parameters=None]
  formats.wout.read_wout: [path]
  plots.convergence.plot_convergence: [histories, axes=None]
  plots.decay.function_decay: [function, width, axis=None]
  plots.decay.plot_decay: [curves, label, axes=None]
  plots.functions.plot_function: [function, axes=None, block=1]
  plots.functions.plot_isosurface: [values, origin, voxel, level=0.2, atoms=None, axes=None]
  plots.obstruction.plot_obstructions: [obstructions, mesh=None]
  plots.zone.plot_frame: [frame, extent=1.5, axes=None]
  plots.zone.plot_vortices: [mesh, projection]
  runs.Launcher.run: [source]
  runs.Source.at: [location]
  workflows.functions.FunctionsWorkChain.get_builder_from_run: [node, file_format='xsf', channel='']
  workflows.results.channels: [node]
  workflows.results.current_stage: [node]
  workflows.results.outcome: [node]
  workflows.results.timings: [node]
  workflows.tight_binding.tight_binding_file: [outputs]
  workflows.wannierize.WannierizeWorkChain.get_builder_from_protocol: [codes, structure=None, protocol=None,
      overrides=None, options=None]
  read_seedname().path: [extension]
  Report.to_dict: []
  hand_over().describe: [name]
  TightBinding.hamiltonian: [kpoints]
  TightBinding.overlaps: [mesh]
  TightBinding.states: [mesh, '*', shift=(), seed=0, steps=None, isolated=True]
  TightBinding.write: [seedname, mesh, force=False]
  PlaneWave.levels: [kpoints]
  PlaneWave.overlaps: [mesh]
  PlaneWave.states: [mesh, '*', shift=(), seed=0, steps=None, isolated=True]
  PlaneWave.write: [seedname, mesh, force=False]
  states().frame: [gauge, index=0]
  states().project: [centres, width]
  states().wannier_function: [gauge, index=0, cells=3, points=16]

attributes:
  read_seedname(): [overlaps, path, settings, warnings]
  Overlaps: [cell, energies, mesh, num_bands, spinors]
  Overlaps.mesh: [kpoints, order, shape]
  Result: [gauge, history, obstructions, report]
  Result.obstructions[0]: [axes, label, method, phases]
  Report: [spread, spread_initial, spread_invariant, spread_diagonal, spread_off_diagonal, spreads, centres,
      converged, continuous, min_overlap, chern, time_reversal, z2, warnings, groups, to_dict]
  RobustWannierError: [exit_status, report]
  hand_over(): [describe, lines, remove]
  read_wout(): [centres, error, finished, history, spread, spreads]
  TightBinding: [hamiltonian, overlaps, states, write]
  PlaneWave: [levels, overlaps, states, write]
  states(): [frame, gap, overlaps, project, wannier_function]
  states().frame(): [origin, points, values, voxel]
  states().wannier_function(): [origin, points, values, voxel]
  diagnose_projection(): [continuous, gauge, least_eigenvalues, spread, vortices]
  diagnose_projection().spread: [total]
  outcome(): [exit_status, reason, status]

errors:
  RobustWannierError: [exit 1, Exception]
  InputError: [exit 1, RobustWannierError, Exception]
  WindowError: [exit 1, InputError, RobustWannierError, Exception]
  ChernError: [exit 3, RobustWannierError, Exception]
  NotContinuousError: [exit 4, RobustWannierError, Exception]
  NotRealError: [exit 1, RobustWannierError, Exception]

keywords:
  model.overlaps: [shift, seed, isolated, steps]
  model.write: [shift, seed, isolated, steps]
  get_builder_from_protocol: [kmesh, spin, magnetic_moments, parent, gauge, keep_cell, tolerance, selection]
  protocol: [fast, balanced, stringent]
  gauge: [minimize, real, split, seed]
  selection: [up_to, exclude_semicore, band_range, num_wann, num_bands, dis_froz_max, dis_win_max]
  robustwannier.gauge parameters: [minimize, real, split, seed, num_wann, dis_win_min, dis_win_max,
      dis_froz_min, dis_froz_max, num_bands, spinors]
  robustwannier.gauge returns: [amn SinglefileData, report Dict, obstructions ArrayData, projections List,
      wannier90_input FolderData]

commands:
  aiida-robustwannier: {--version: flag, -h: flag, --help: flag}
  aiida-robustwannier gauge: {'#1': text required, --json: flag, --output: path, -o: path, --force: flag,
      --no-minimize: flag, --real: flag, --split: flag, --plot: flag, --seed: integer default=0,
      --threads: integer, -h: flag, --help: flag}
  aiida-robustwannier check: {'#1': text required, --json: flag, --amn: path, --plot: flag, --force: flag,
      -h: flag, --help: flag}
  aiida-robustwannier run: {'#1': text required, --pseudos: text, --protocol: fast balanced stringent,
      --kmesh: integer nargs=3, --cutoff: float, --tolerance: float, --spin: none collinear spin-orbit,
      --keep-cell: flag, --up-to: float, --exclude-semicore: flag, --bands: integer nargs=2,
      --num-wann: integer, --real: flag, --split: flag, --no-minimize: flag, --seed: integer default=0,
      --overrides: file, -p: text, --profile: text, --computer: text, --code: text repeats,
      --remote-gauge: flag, --machines: integer, --ranks: integer, --memory: float, --walltime: integer,
      --queue: text, --account: text, --clean: flag, --force: flag, --json: flag, --out: path, -h: flag,
      --help: flag}
  aiida-robustwannier screen: {'#1': text nargs=-1, --from-group: text, --pseudos: text,
      --protocol: fast balanced stringent, --kmesh: integer nargs=3, --cutoff: float, --tolerance: float,
      --spin: none collinear spin-orbit, --keep-cell: flag, --up-to: float, --exclude-semicore: flag,
      --bands: integer nargs=2, --num-wann: integer, --real: flag, --split: flag, --no-minimize: flag,
      --seed: integer default=0, --overrides: file, -p: text, --profile: text, --computer: text,
      --code: text repeats, --remote-gauge: flag, --machines: integer, --ranks: integer, --memory: float,
      --walltime: integer, --queue: text, --account: text, --clean: flag, --force: flag, --json: flag,
      --group: text default=robustwannier/screen, --max-concurrent: integer, --retry-failed: flag,
      --out: path, --csv: file, --html: file, -h: flag, --help: flag}
  aiida-robustwannier list: {'#1': text, --csv: file, --html: file, --json: flag, --force: flag, -p: text,
      --profile: text, -h: flag, --help: flag}
  aiida-robustwannier show: {'#1': text required, --json: flag, -p: text, --profile: text, -h: flag,
      --help: flag}
  aiida-robustwannier plot: {'#1': text required, -o: file, --output: file, --window: float nargs=2,
      --force: flag, -p: text, --profile: text, -h: flag, --help: flag}
  aiida-robustwannier export: {'#1': text required, --out: path, --functions: xsf cube, --force: flag,
      -p: text, --profile: text, -h: flag, --help: flag}

outputs:
  gauge sheet --json: [exit 0, spread, spread_initial, spread_invariant, spread_diagonal, spread_off_diagonal,
      spreads, centres, converged, continuous, min_overlap, chern, time_reversal, z2, warnings]
  check sheet --json: [exit 0, spread, spreads, centres, continuous, vortices, min_overlap, min_eigenvalue,
      spread_ours, chern, warnings]
  gauge two --split --json: [exit 0, spread, spread_initial, spread_invariant, spread_diagonal,
      spread_off_diagonal, spreads, centres, converged, continuous, min_overlap, chern, time_reversal, z2,
      warnings, groups, groups.spread, groups.spread_initial, groups.spread_invariant, groups.spread_diagonal,
      groups.spread_off_diagonal, groups.spreads, groups.centres, groups.converged, groups.continuous,
      groups.min_overlap, groups.chern, groups.time_reversal, groups.z2, groups.warnings]
  gauge chern --json: [exit 3, spread, spread_initial, spread_invariant, spread_diagonal, spread_off_diagonal,
      spreads, centres, converged, continuous, min_overlap, chern, time_reversal, z2, warnings]
  CSV columns: [1 structure, 2 formula, 3 status, 4 reason, 5 kmesh, 6 num_wann, 7 spread, 8 eta, 9 eta_max,
      10 tolerance_met, 11 continuous, 12 converged, 13 min_overlap, 14 chern, 15 time_reversal, 16 z2,
      17 warnings, 18 seconds, 19 pk, 20 uuid, 21 source]

entry points:
  console_scripts: [aiida-robustwannier]
  aiida.calculations: [robustwannier.gauge, robustwannier.open_grid, robustwannier.remote_gauge,
      robustwannier.wannier90]
  aiida.parsers: [robustwannier.remote_gauge, robustwannier.wannier90]
  aiida.workflows: [robustwannier.functions, robustwannier.localize, robustwannier.pw2wannier90.base,
      robustwannier.states, robustwannier.wannier90.base, robustwannier.wannierize]
  aiida.cmdline.data: [robustwannier]
  verdi data robustwannier: [list, show, plot, export]

stored paths:
  calculations.gauge: [gauge]
  calculations.open_grid: [OpenGridCalculation]
  calculations.remote_gauge: [RemoteGaugeCalculation]
  calculations.structure: [prepare_structure]
  calculations.wannier90: [Wannier90Calculation]
  workflows.attempts: [make_report]
  workflows.collect: [collect_results]
  workflows.functions: [FunctionsWorkChain, pick_functions]
  workflows.localize: [LocalizeWorkChain]
  workflows.pw2wannier90: [Pw2wannier90BaseWorkChain]
  workflows.states: [StatesWorkChain]
  workflows.steps: [find_path, list_kpoints]
  workflows.wannier90: [Wannier90BaseWorkChain]
  workflows.wannierize: [WannierizeWorkChain]

inputs:
  robustwannier.gauge: {metadata: namespace, overlaps: FolderData required, nnkp_file: SinglefileData,
      parameters: Dict, source: Str}
  robustwannier.remote_gauge: {metadata: namespace, code: AbstractCode, monitors: namespace Dict,
      remote_folder: RemoteData, overlaps: RemoteData required, nnkp_file: SinglefileData required,
      parameters: Dict required}
  robustwannier.wannier90: {metadata: namespace, code: AbstractCode, monitors: namespace Dict,
      remote_folder: RemoteData, structure: StructureData required, parameters: Dict required,
      kpoints: KpointsData required, projections: List, kpoint_path: Dict, local_input_folder: FolderData,
      remote_input_folder: RemoteData, settings: Dict}
  robustwannier.functions: {metadata: namespace, pw2wannier90: namespace Data required,
      wannier90: namespace Data required}
  robustwannier.functions/pw2wannier90: {metadata: namespace, max_iterations: Int default=5,
      clean_workdir: Bool default=False, handler_overrides: Dict, on_unhandled_failure: Str,
      pause_on_max_iterations: Bool, pw2wannier90: namespace Data required}
  robustwannier.functions/pw2wannier90/pw2wannier90: {metadata: namespace, code: AbstractCode,
      monitors: namespace Dict, remote_folder: RemoteData, parameters: Dict, settings: Dict,
      parent_folder: FolderData RemoteData required, nnkp_file: SinglefileData required,
      external_projectors_path: RemoteData, external_projectors_list: Dict}
  robustwannier.functions/wannier90: {metadata: namespace, max_iterations: Int default=8,
      clean_workdir: Bool default=False, handler_overrides: Dict, on_unhandled_failure: Str,
      pause_on_max_iterations: Bool, wannier90: namespace Data required}
  robustwannier.functions/wannier90/wannier90: {metadata: namespace, code: AbstractCode,
      monitors: namespace Dict, remote_folder: RemoteData, structure: StructureData required,
      parameters: Dict required, kpoints: KpointsData required, projections: List, kpoint_path: Dict,
      local_input_folder: FolderData, remote_input_folder: RemoteData, settings: Dict}
  robustwannier.pw2wannier90.base: {metadata: namespace, max_iterations: Int default=5,
      clean_workdir: Bool default=False, handler_overrides: Dict, on_unhandled_failure: Str,
      pause_on_max_iterations: Bool, pw2wannier90: namespace Data required}
  robustwannier.pw2wannier90.base/pw2wannier90: {metadata: namespace, code: AbstractCode,
      monitors: namespace Dict, remote_folder: RemoteData, parameters: Dict, settings: Dict,
      parent_folder: FolderData RemoteData required, nnkp_file: SinglefileData required,
      external_projectors_path: RemoteData, external_projectors_list: Dict}
  robustwannier.wannier90.base: {metadata: namespace, max_iterations: Int default=8,
      clean_workdir: Bool default=False, handler_overrides: Dict, on_unhandled_failure: Str,
      pause_on_max_iterations: Bool, wannier90: namespace Data required}
  robustwannier.wannier90.base/wannier90: {metadata: namespace, code: AbstractCode, monitors: namespace Dict,
      remote_folder: RemoteData, structure: StructureData required, parameters: Dict required,
      kpoints: KpointsData required, projections: List, kpoint_path: Dict, local_input_folder: FolderData,
      remote_input_folder: RemoteData, settings: Dict}
  robustwannier.wannierize: {metadata: namespace, structure: StructureData required,
      keep_cell: Bool default=False, kpoints: KpointsData, kpoints_distance: Float default=0.2,
      compare_bands: Bool default=True, path_distance: Float default=0.05, tolerance: Float,
      entangled: namespace, max_refinements: Int default=4, selection: Dict,
      clean_workdir: Bool default=False, parent_folder: RemoteData, scf: namespace Data,
      bands: namespace Data required, nscf: namespace Data required, open_grid: namespace Data,
      wannier90: namespace Data, pw2wannier90: namespace Data, gauge: namespace Data}
  robustwannier.wannierize/entangled: {kpoints_distance: Float, tolerance: Float}
  robustwannier.wannierize/scf: {metadata: namespace, max_iterations: Int default=5, handler_overrides: Dict,
      on_unhandled_failure: Str, pause_on_max_iterations: Bool, pw: namespace Data required,
      kpoints: KpointsData, kpoints_distance: Float, kpoints_force_parity: Bool}
  robustwannier.wannierize/scf/pw: {metadata: namespace, code: AbstractCode, monitors: namespace Dict,
      remote_folder: RemoteData, parameters: Dict required, settings: Dict, parent_folder: RemoteData,
      vdw_table: SinglefileData, pseudos: namespace UpfData, parallelization: Dict,
      hubbard_file: SinglefileData}
  robustwannier.wannierize/bands: {metadata: namespace, max_iterations: Int default=5,
      handler_overrides: Dict, on_unhandled_failure: Str, pause_on_max_iterations: Bool,
      pw: namespace Data required}
  robustwannier.wannierize/bands/pw: {metadata: namespace, code: AbstractCode, monitors: namespace Dict,
      remote_folder: RemoteData, parameters: Dict required, settings: Dict, vdw_table: SinglefileData,
      parallelization: Dict, hubbard_file: SinglefileData}
  robustwannier.wannierize/nscf: {metadata: namespace, max_iterations: Int default=5, handler_overrides: Dict,
      on_unhandled_failure: Str, pause_on_max_iterations: Bool, pw: namespace Data required}
  robustwannier.wannierize/nscf/pw: {metadata: namespace, code: AbstractCode, monitors: namespace Dict,
      remote_folder: RemoteData, parameters: Dict required, settings: Dict, vdw_table: SinglefileData,
      parallelization: Dict, hubbard_file: SinglefileData}
  robustwannier.wannierize/open_grid: {metadata: namespace, code: AbstractCode, monitors: namespace Dict,
      remote_folder: RemoteData, parameters: Dict, settings: Dict, max_memory: Float}
  robustwannier.wannierize/wannier90: {metadata: namespace, max_iterations: Int default=8,
      handler_overrides: Dict, on_unhandled_failure: Str, pause_on_max_iterations: Bool,
      wannier90: namespace Data}
  robustwannier.wannierize/wannier90/wannier90: {metadata: namespace, code: AbstractCode,
      monitors: namespace Dict, remote_folder: RemoteData, parameters: Dict, kpoint_path: Dict,
      settings: Dict}
  robustwannier.wannierize/pw2wannier90: {metadata: namespace, max_iterations: Int default=5,
      handler_overrides: Dict, on_unhandled_failure: Str, pause_on_max_iterations: Bool,
      pw2wannier90: namespace Data}
  robustwannier.wannierize/pw2wannier90/pw2wannier90: {metadata: namespace, code: AbstractCode,
      monitors: namespace Dict, remote_folder: RemoteData, parameters: Dict, settings: Dict,
      external_projectors_path: RemoteData, external_projectors_list: Dict}
  robustwannier.wannierize/gauge: {code: AbstractCode, parameters: Dict, metadata: namespace}

output ports:
  robustwannier.gauge: {}
  robustwannier.remote_gauge: {remote_folder: RemoteData required, remote_stash: RemoteStashData,
      retrieved: FolderData required, report: Dict required, amn: SinglefileData required,
      projections: List required}
  robustwannier.wannier90: {remote_folder: RemoteData required, remote_stash: RemoteStashData,
      retrieved: FolderData required, output_parameters: Dict required, nnkp_file: SinglefileData,
      interpolated_bands: BandsData}
  robustwannier.functions: {functions: FolderData required}
  robustwannier.pw2wannier90.base: {remote_folder: RemoteData required, remote_stash: RemoteStashData,
      retrieved: FolderData required, output_parameters: Dict required}
  robustwannier.wannier90.base: {remote_folder: RemoteData required, remote_stash: RemoteStashData,
      retrieved: FolderData required, output_parameters: Dict required, nnkp_file: SinglefileData,
      interpolated_bands: BandsData}
  robustwannier.wannierize: {structure: StructureData required, report: Dict required,
      group_hamiltonians: namespace SinglefileData, gauge: SinglefileData, hamiltonian: SinglefileData,
      dft_bands: BandsData, wannier_bands: BandsData, wannier90_parameters: Dict, wannier90_files: FolderData,
      wannier90_folder: RemoteData, up: namespace, down: namespace}
  robustwannier.wannierize/up: {group_hamiltonians: namespace SinglefileData, gauge: SinglefileData,
      hamiltonian: SinglefileData, dft_bands: BandsData, wannier_bands: BandsData, wannier90_parameters: Dict,
      wannier90_files: FolderData, wannier90_folder: RemoteData}
  robustwannier.wannierize/down: {group_hamiltonians: namespace SinglefileData, gauge: SinglefileData,
      hamiltonian: SinglefileData, dft_bands: BandsData, wannier_bands: BandsData, wannier90_parameters: Dict,
      wannier90_files: FolderData, wannier90_folder: RemoteData}

exit codes:
  robustwannier.gauge: [300 RobustWannierError, 310 InputError, 311 WindowError, 320 ChernError,
      321 NotContinuousError, 322 NotRealError]
  robustwannier.remote_gauge: [300 ERROR_GAUGE_FAILED, 310 ERROR_INVALID_INPUT, 311 ERROR_INVALID_WINDOWS,
      320 ERROR_CHERN_NUMBER, 321 ERROR_NOT_CONTINUOUS, 322 ERROR_NO_REAL_GAUGE]
  robustwannier.wannier90: [300 ERROR_WANNIER90, 301 ERROR_BVECTORS, 302 ERROR_OUTPUT_STDOUT_INCOMPLETE]
  robustwannier.functions: [400 ERROR_INVALID_STRUCTURE, 401 ERROR_BANDS_NOT_ISOLATED,
      402 ERROR_INVALID_WINDOWS, 403 ERROR_CHERN_NUMBER, 404 ERROR_NO_REAL_GAUGE,
      410 ERROR_SUB_PROCESS_FAILED_SCF, 411 ERROR_SUB_PROCESS_FAILED_BANDS, 412 ERROR_SUB_PROCESS_FAILED_NSCF,
      413 ERROR_SUB_PROCESS_FAILED_WANNIER90_PP, 414 ERROR_SUB_PROCESS_FAILED_PW2WANNIER90,
      415 ERROR_SUB_PROCESS_FAILED_GAUGE, 416 ERROR_SUB_PROCESS_FAILED_WANNIER90, 420 ERROR_NOT_CONTINUOUS,
      421 ERROR_WANNIER90_DISAGREES, 422 ERROR_INTERNAL_STEP_FAILED]
  robustwannier.pw2wannier90.base: [301 ERROR_SUB_PROCESS_EXCEPTED, 302 ERROR_SUB_PROCESS_KILLED,
      401 ERROR_MAXIMUM_ITERATIONS_EXCEEDED, 402 ERROR_UNHANDLED_FAILURE, 410 ERROR_OUT_OF_MEMORY,
      411 ERROR_OUT_OF_WALLTIME]
  robustwannier.wannier90.base: [301 ERROR_SUB_PROCESS_EXCEPTED, 302 ERROR_SUB_PROCESS_KILLED,
      401 ERROR_MAXIMUM_ITERATIONS_EXCEEDED, 402 ERROR_UNHANDLED_FAILURE, 410 ERROR_OUT_OF_MEMORY,
      411 ERROR_OUT_OF_WALLTIME, 412 ERROR_BVECTORS]
  robustwannier.wannierize: [400 ERROR_INVALID_STRUCTURE, 401 ERROR_BANDS_NOT_ISOLATED,
      402 ERROR_INVALID_WINDOWS, 403 ERROR_CHERN_NUMBER, 404 ERROR_NO_REAL_GAUGE,
      410 ERROR_SUB_PROCESS_FAILED_SCF, 411 ERROR_SUB_PROCESS_FAILED_BANDS, 412 ERROR_SUB_PROCESS_FAILED_NSCF,
      413 ERROR_SUB_PROCESS_FAILED_WANNIER90_PP, 414 ERROR_SUB_PROCESS_FAILED_PW2WANNIER90,
      415 ERROR_SUB_PROCESS_FAILED_GAUGE, 416 ERROR_SUB_PROCESS_FAILED_WANNIER90, 420 ERROR_NOT_CONTINUOUS,
      421 ERROR_WANNIER90_DISAGREES, 422 ERROR_INTERNAL_STEP_FAILED]
