#!/usr/bin/env bash
# Silicon from a CIF file to its four bond-centred Wannier functions, with all the set-up.
#
#     bash examples/silicon.sh [FOLDER]
#
# The results and an AiiDA profile of their own go to FOLDER, by default silicon-example/ in the checkout.
# An environment that already has the package and the programs is used as it is, unless
# ROBUSTWANNIER_PROGRAMS is set; see scripts/setup.sh.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
pseudo=${SILICON_PSEUDO:-/usr/share/wannier90/pseudo/Si_ONCV_PBE-1.0.upf}
command=aiida-robustwannier

if [ -n "${ROBUSTWANNIER_PROGRAMS:-}" ] || [ ! -f "$pseudo" ] ||
    ! hash "$command" pw.x pw2wannier90.x wannier90.x 2>/dev/null; then
    bash "$root/scripts/setup.sh"
    command=$root/.venv/bin/$command
fi

folder=${1:-$root/silicon-example}
mkdir -p "$folder/pseudos"
folder=$(cd "$folder" && pwd)
cp "$pseudo" "$folder/pseudos/Si.upf"

cd "$folder"
AIIDA_PATH=$folder "$command" run "$root/examples/silicon.cif" \
    --pseudos pseudos --kmesh 4 4 4 --cutoff 20
