# shellcheck shell=bash
# Installs what the scripts need: system packages, with whichever manager this machine has, and Python tools.

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Takes the package's name under each manager: install_package apt=NAME dnf=NAME pacman=NAME brew=NAME
install_package() {
  local choice manager package
  for choice in "$@"; do
    manager=${choice%%=*}
    package=${choice#*=}
    command -v "$manager" >/dev/null || continue
    echo "installing $package with $manager" >&2
    case $manager in
      apt)
        as_root apt-get update -qq
        as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$package"
        ;;
      dnf) as_root dnf install -y "$package" ;;
      pacman) as_root pacman -S --noconfirm --needed "$package" ;;
      brew) brew install "$package" ;;
    esac
    return
  done
  echo "no known package manager; install one of these and try again: $*" >&2
  return 1
}

# Makes a Python environment in the folder $1, with what pip's further arguments name.
python_tools() {
  if [ ! -x "$1/bin/pip" ]; then
    command -v python3 >/dev/null || install_package apt=python3 dnf=python3 pacman=python brew=python
    python3 -c 'import ensurepip' 2>/dev/null || install_package apt=python3-venv dnf=python3 pacman=python brew=python
    python3 -m venv "$1"
  fi
  "$1/bin/pip" install --quiet --disable-pip-version-check "${@:2}"
}
