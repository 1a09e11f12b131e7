"""The keywords and blocks that Wannier90 3.1 or 4.0 knows. It stops on any other."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .keywords import integer, logical, real


def _expand(text: str) -> list[str]:
    """Return the names in a text, where a_{b,c} stands for a_b and a_c."""
    names = []
    for word in text.split():
        start, _, rest = word.partition("{")
        choices, _, end = rest.partition("}")
        names += [f"{start}{choice}{end}" for choice in choices.split(",")]
    return names


_SWITCHES = _expand("""
    auto_projections calc_only_a cp_pp dis_froz_proj dump_inputs gamma_only guiding_centres
    higher_order_nearest_shells kmesh_shell_from_file postproc_setup precond site_symmetry skip_b1_tests
    slwf_constrain spinors translate_home_cell use_{bloch_phases,ss_functional,ws_distance,degen_pert}
    {bands,fermi_surface,wannier}_plot wannier_plot_spinor_phase
    write_{bvec,hr,hr_diag,proj,r2mn,rmn,tb,u_matrices,vdw_data,xyz} {spn,uhu,wvfn}_formatted transport
    tran_{easy_fix,read_ht,use_same_lead,write_ht} berry boltzwann boltz_{bandshift,calc_also_dos} dos
    effective_model geninterp{,_alsofirstder,_single_file} gyrotropic kpath kslice
    {,boltz_dos_,dos_,kubo_}adpt_smr sc_use_eta_corr shc_{bandshift,freq_scan} spin_{decomp,moment}
    transl_inv{,_full} wanint_kpoint_file
""")
_INTEGERS = _expand("""
    num_{bands,wann,iter,cg_steps,dump_cycles,print_cycles,guide_cycles,no_guide_iter,shells}
    num_{elec_per_state,valence_bands} total_bands conv_{noise_num,window}
    dis_{conv_window,num_iter,spheres_first_wann,spheres_num} higher_order_n search_{shells,supcell_size}
    slwf_num iprint optimisation timing_level {bands,fermi_surface,kpath}_num_points bands_plot_dim
    tran_num_{bandc,bb,cc,cell_ll,cell_rr,cr,lc,ll,rr} berry_curv_adpt_kmesh
    {boltz,shc}_bandshift_firstband kdotp_num_bands sc_phase_conv shc_{alpha,beta,gamma}
""")
_REALS = _expand("""
    conv_{noise_amp,tol} dis_{conv_tol,mix_ratio} dis_{froz,proj,win}_min dis_{froz,proj,win}_max
    {fixed,trial}_step kmesh_tol slwf_lambda symmetrize_eps dist_cutoff{,_hc} hr_cutoff ws_distance_tol
    wannier_plot_{radius,scale} fermi_energy{,_min,_max,_step}
    tran_{energy_step,group_threshold,win_min,win_max} {,boltz_dos_,dos_,kubo_}adpt_smr_fac
    {,boltz_dos_,dos_,kubo_}adpt_smr_max {,boltz_dos_,boltz_tdf_,dos_,gyrotropic_,kubo_}smr_fixed_en_width
    {,gyrotropic_}smr_max_arg {,berry_,boltz_,dos_,gyrotropic_,spin_}kmesh_spacing
    berry_curv_adpt_kmesh_thresh {boltz,shc}_bandshift_energyshift boltz_{relax_time,tdf_energy_step}
    boltz_dos_energy_{min,max,step} boltz_mu_{min,max,step} boltz_temp_{min,max,step}
    dos_energy_{min,max,step} gyrotropic_freq_{min,max,step} kubo_freq_{min,max,step}
    {gyrotropic,kubo}_eigval_max gyrotropic_degen_thresh degen_thr sc_{eta,w_thr} scissors_shift
    spin_axis_{azimuth,polar}
""")
_OTHERS = _expand("""
    mp_grid exclude_bands select_projections shell_list restart spin devel_flag distk unlucky
    {energy,length,berry_curv}_unit one_dim_axis translation_centre_frac ws_search_size
    bands_plot_{format,mode,project} fermi_surface_plot_format
    wannier_plot_{format,list,mode,spinor_mode,supercell} {dist_cutoff,transport}_mode
    {berry,dos,gyrotropic,kpath,kslice}_task {,boltz_dos_,boltz_tdf_,dos_,gyrotropic_,kubo_}smr_type
    {,berry_,boltz_,dos_,gyrotropic_,spin_}kmesh boltz_2d_dir dos_project
    gyrotropic_{band_list,box_b1,box_b2,box_b3,box_center} kdotp_{bands,kpoint} kpath_bands_colour
    kslice_{2dkmesh,b1,b2,corner,fermi_lines_colour} shc_method
    tetrahedron_{avoid_degeneracy,correction,cutoff,higher_correction,method}
""")

# The reader of each keyword's value.
KEYWORDS: dict[str, Callable[[str], Any]] = {
    name: read
    for names, read in ((_SWITCHES, logical), (_INTEGERS, integer), (_REALS, real), (_OTHERS, str))
    for name in names
}
BLOCKS = _expand("""
    unit_cell_cart atoms_{cart,frac} kpoints nnkpts projections dis_spheres slwf_centres kpoint_path
    explicit_kpath{,_labels}
""")
# Wannier90 2 knew these under the first name.
RENAMED = {"hr_plot": "write_hr"}
