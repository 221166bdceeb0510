# Shared by the scripts in this folder. Source it; it does not run by itself.
# shellcheck shell=bash
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
# shellcheck disable=SC2034
venv=$(realpath --canonicalize-missing "${NLDE_VENV:-$root/.venv}")

say() { echo "${0##*/}: $*" >&2; }

refuse() {
    say "$*"
    exit 2
}

# A script's opening comment is its help.
usage() { sed -n '2,/^[^#]/s/^# \?//p' "$0"; }

missing_packages() {
    local package
    for package; do
        [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] ||
            echo "$package"
    done
}

install_packages() {
    local missing as_root=()
    mapfile -t missing < <(missing_packages "$@")
    ((${#missing[@]})) || return 0
    if ((EUID)); then
        command -v sudo >/dev/null || refuse "an administrator has to run: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    say "installing with apt-get: ${missing[*]}"
    local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    "${apt[@]}" update >&2 || say "some package lists could not be updated; going on with the others"
    "${apt[@]}" install --yes --no-install-recommends "${missing[@]}" >/dev/null
}

# Variables, not flags, because each MPI rejects the flags of the others. PRTE is Open MPI 5.
relax_open_mpi() {
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    export OMPI_MCA_rmaps_base_oversubscribe=1
    export PRTE_MCA_rmaps_default_mapping_policy=${PRTE_MCA_rmaps_default_mapping_policy:-:oversubscribe}
}

# provide_fftw FOLDER: without root. If FFTW's headers are missing, unpacks the distribution's there for pip.
provide_fftw() {
    local package advice="set FFTW_DIR to the folder above fftw3.h's, or use environment.yml with conda"
    [[ -z ${FFTW_DIR:-}${FFTW_ROOT:-} && ! -e /usr/include/fftw3.h && ! -e /usr/local/include/fftw3.h ]] || return 0
    command -v apt-get >/dev/null || refuse "no FFTW: $advice"
    say "unpacking the distribution's FFTW into $1"
    mkdir "$1"
    (cd "$1" && apt-get -qq download libfftw3-{dev,double3,single3,long3} >&2) || refuse "FFTW could not be fetched: $advice"
    for package in "$1"/*.deb; do dpkg --extract "$package" "$1" && rm "$package"; done
    FFTW_DIR=$1/usr
    LDFLAGS=-Wl,-rpath,$(dirname "$FFTW_DIR"/lib/*/libfftw3.so)
    export FFTW_DIR LDFLAGS
}
