#!/usr/bin/env bash
# Installs or upgrades stationd on Debian. Each release gets its own virtual environment, and a link chooses one.
set -euo pipefail
umask 022

usage="usage: install.sh [--wheels DIR] [--prefix DIR]
Installs or upgrades stationd, and keeps its config and state.
  --wheels DIR   install offline, from a folder made by wheels.sh
  --prefix DIR   try it under DIR: needs no root, and leaves users, packages and systemd alone"

fail() { echo "install.sh: $1" >&2; exit "${2:-1}"; }

prefix='' wheels=''
while (($#)); do
    case $1 in
        --prefix=* | --wheels=*) set -- "${1%%=*}" "${1#*=}" "${@:2}"; continue ;;
        --prefix | --wheels) [[ -n ${2:-} ]] || fail "$1 needs a folder" 2 ;;&
        --prefix) prefix=$(realpath -m -- "$2") ;;
        --wheels) wheels=$(realpath -m -- "$2") ;;
        -h | --help) echo "$usage"; exit ;;
        *) fail "unknown argument $1"$'\n'"$usage" 2 ;;
    esac
    shift 2
done
prefix=${prefix%/}
[[ $prefix =~ ^[[:alnum:]/._+-]*$ ]] || fail "the prefix goes into a unit file: use only letters, digits and / . _ + -" 2
[[ -z $wheels ]] || compgen -G "$wheels/*.whl" >/dev/null || fail "$wheels holds no wheels; make them with wheels.sh" 2
[[ -n $prefix || $EUID = 0 ]] || fail "run it as root, or try it with --prefix DIR" 2

source=$(realpath -- "$(dirname -- "$0")/..")
python=${PYTHON:-python3}
home=$prefix/opt/stationd
config=$prefix/etc/stationd/stationd.toml
state=$prefix/var/lib/stationd
unit=$prefix/etc/systemd/system/stationd.service

has_systemd() { [[ -z $prefix && -d /run/systemd/system ]]; }
under_prefix() { sed -E "s#/(opt|etc|var/lib)/stationd#$prefix&#g" "$1"; }

need_python() {
    if ! "$python" -c 'import ensurepip' 2>/dev/null; then
        [[ -z $prefix$wheels ]] || fail "Python cannot make virtual environments; install python3-venv"
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends python3-venv
    fi
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "stationd needs Python 3.11 or later"
}

build_release() {
    local what=(--constraint "$source/requirements.lock" "$source")
    if [[ -n $wheels ]]; then
        what=(--no-index --find-links "$wheels" "$source")
        if compgen -G "$wheels/stationd-*.whl" >/dev/null; then what[-1]=stationd; fi
    fi
    "$python" -m venv "$release"
    "$release/bin/pip" install --quiet --disable-pip-version-check "${what[@]}" ||
        fail "pip could not install stationd; nothing has changed"
    "$release/bin/python" -I -c 'import controller.daemon' || fail "the new release does not run; nothing has changed"
    cp -r "$source/docs" "$source/deploy" "$release/"
}

make_folders() {
    local group=() owner=()
    if [[ -z $prefix ]]; then
        getent group stationd >/dev/null || groupadd --system stationd
        getent passwd stationd >/dev/null ||
            useradd --system --gid stationd --groups dialout --home-dir "$state" --shell /usr/sbin/nologin stationd
        group=(-g stationd) owner=(-o stationd)
    fi
    mkdir -p "$prefix"/{etc/systemd/system,var/lib,usr/local/bin}
    [[ -d $state ]] || install -d -m 750 "${owner[@]}" "${group[@]}" "$state"
    [[ -d ${config%/*} ]] || install -d -m 750 "${group[@]}" "${config%/*}"
    if [[ ! -e $config ]]; then
        install -m 640 "${group[@]}" /dev/null "$config"
        under_prefix "$source/deploy/examples/workplace.toml" >"$config"
    fi
}

point() { ln -sfn "$2" "$home/$1.new" && mv -T "$home/$1.new" "$home/$1"; }

switch_to() {
    under_prefix "$1/deploy/stationd.service" >"$unit.new"
    sync -f "$1"  # a power cut must not leave the link on files that were never written
    point current "$1"
    mv "$unit.new" "$unit"
    ln -sfn "$home/current/bin/stationd" "$prefix/usr/local/bin/stationd"
    if has_systemd; then systemctl daemon-reload; fi
}

# Outside the service an encrypted credential cannot be read, so only the running release's verdict makes this one count.
check_config() {
    if "$release/bin/stationd" check "$config"; then return; fi
    if [[ -n $earlier ]] && "$earlier/bin/stationd" check "$config" &>/dev/null; then
        fail "the new release refuses $config; nothing has changed"
    fi
    echo "install.sh: warning: $config does not pass the check" >&2
}

need_python
mkdir -p "$home/releases"
exec 9<"$home"
flock --nonblock 9 || fail "another install.sh is running"
earlier=$(readlink -e "$home/current" || true)
release=$(mktemp -d "$home/releases/$(date -u +%Y%m%dT%H%M%SZ)-XXX")
chmod 755 "$release"
trap '[[ $release -ef $home/current ]] || rm -rf "$release"' EXIT

build_release
make_folders
check_config
switch_to "$release"
if has_systemd && systemctl --quiet is-active stationd && ! systemctl restart stationd; then
    [[ -n $earlier ]] || fail "stationd did not start; see journalctl -u stationd"
    switch_to "$earlier"
    systemctl restart stationd || true
    fail "the new release did not start, so the earlier one is back; see journalctl -u stationd"
fi

if [[ -n $earlier ]]; then point previous "$earlier"; fi
for each in "$home"/releases/*; do
    [[ $each -ef $release || $each -ef $earlier ]] || rm -rf "$each"
done

if [[ -n $earlier ]]; then
    echo "Upgraded stationd. $config and $state are kept."
elif [[ -n $prefix ]]; then
    echo "Installed stationd. Try: $prefix/usr/local/bin/stationd run $config"
else
    echo "Installed stationd. Describe the site in $config, then: systemctl enable --now stationd"
fi
