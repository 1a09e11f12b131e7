default_protocol: balanced

default_inputs:
  clean_workdir: false
  compare_bands: true
  kpoints_distance: 0.2
  path_distance: 0.05
  max_refinements: 4
  promise:
    tolerance: 5
  # Disentanglement takes several times the bands, but with the fit this mesh gives about 1 meV.
  entangled:
    kpoints_distance: 0.28
  pseudo_family: SSSP/1.3/PBEsol/efficiency
  meta_parameters:
    conv_thr_per_atom: 2.0e-10
    max_wallclock_seconds: 43200
  scf:
    kpoints_distance: 0.2
    # A node of the cluster may have failed, which pw.x's handlers cannot tell from a fault in the input.
    on_unhandled_failure: restart_once
    pw:
      parameters:
        CONTROL:
          calculation: scf
        SYSTEM:
          # Whether the crystal is a metal is known only afterwards.
          occupations: smearing
          smearing: cold
          degauss: 0.01
        ELECTRONS:
          electron_maxstep: 100
          mixing_beta: 0.5
          # With pw.x's default of 2 the states lag behind the density, which costs iterations.
          diago_david_ndim: 4
  # The two runs below take every other parameter from the scf.
  nscf:
    on_unhandled_failure: restart_once
    pw:
      parameters:
        CONTROL:
          calculation: nscf
        ELECTRONS:
          diago_full_acc: true
          diago_david_ndim: 4
          diago_thr_init: 1.0e-10
  bands:
    on_unhandled_failure: restart_once
    pw:
      parameters:
        CONTROL:
          calculation: bands
        ELECTRONS:
          diago_full_acc: true
          diago_david_ndim: 4
          # Only energies are wanted, and this gives them to about 0.01 meV. At 1e-5 a state can be missed.
          diago_thr_init: 1.0e-7

protocols:
  fast:
    description: Coarse meshes, for a first look and for tests.
    kpoints_distance: 0.5
    path_distance: 0.1
    promise:
      tolerance: 100
    entangled:
      kpoints_distance: 0.5
    meta_parameters:
      conv_thr_per_atom: 4.0e-10
    scf:
      kpoints_distance: 0.3
  balanced:
    description: Meshes that are refined until the bands are right to 5 meV.
  stringent:
    description: Fine meshes and harder pseudopotentials, for narrow gaps and Fermi surfaces.
    kpoints_distance: 0.1
    path_distance: 0.025
    promise:
      tolerance: 1
    entangled:
      kpoints_distance: 0.18
    pseudo_family: SSSP/1.3/PBEsol/precision
    meta_parameters:
      conv_thr_per_atom: 1.0e-10
    scf:
      kpoints_distance: 0.1
