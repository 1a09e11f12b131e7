#!/usr/bin/env bash
# The start of docs/tutorial.md: silicon's .win, .mmn, .eig and .amn, by the usual chain of programs.
#
#     bash examples/tutorial/overlaps.sh FOLDER
set -euo pipefail

inputs=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
mkdir "${1:?name a new folder for the files}"
cd "$1"
mkdir pseudos
cp "${ESPRESSO_PSEUDO:-/usr/share/wannier90/pseudo}/Si.pz-vbc.UPF" pseudos
cp "$inputs/scf.in" "$inputs/si.win" .

# The whole 6×6×6 mesh, each point followed by the weight $1.
mesh() {
    LC_ALL=C awk -v n=6 -v weight="${1:-}" 'BEGIN {
        for (i = 0; i < n; i++) for (j = 0; j < n; j++) for (k = 0; k < n; k++)
            printf "%.10f %.10f %.10f %s\n", i / n, j / n, k / n, weight
    }'
}

printf '\nbegin kpoints\n%s\nend kpoints\n' "$(mesh)" >>si.win
{
    sed -e "s/^&control/& calculation = 'bands'/" -e '/K_POINTS/,$d' scf.in
    printf 'K_POINTS crystal\n216\n%s\n' "$(mesh 1)"
} >nscf.in
printf "&inputpp\n  prefix = 'si', outdir = 'out', seedname = 'si'\n/\n" >pw2wannier90.in

pw.x -in scf.in >scf.out
pw.x -in nscf.in >nscf.out
wannier90.x -pp si
pw2wannier90.x -in pw2wannier90.in >pw2wannier90.out
