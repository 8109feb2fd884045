# Sourced by the scripts beside it: makes .venv, and installs the checkout into it.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${SAFE_SWITCH_VENV:-$root/.venv}
python=$venv/bin/python

# The ROS wheels mark the processes that they have set up; ours must set themselves up.
unset _ROS_WHEELS_BOOTSTRAP_COMPLETE
export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
export ROS_DOMAIN_ID=$((20 + $$ % 80))

# Compiling only the modules that are imported, and each once, saves minutes.
export PIP_COMPILE=false
unset PYTHONDONTWRITEBYTECODE

# A sourced ROS brings pytest plugins that need its own, older pytest. Node tests often wait,
# so three workers keep two cores busy.
pytest=(env PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 "$python" -m pytest
    -p xdist --numprocesses $(($(getconf _NPROCESSORS_ONLN) + 1)) --maxprocesses 4 --dist worksteal)

has_rclpy() { "$python" -c 'import rclpy' 2>/dev/null; }

pip_install() { "$python" -m pip install --quiet --disable-pip-version-check "$@"; }

# install [PIP ARGUMENT]...: a sourced ROS installation wins, and the wheels stand in for one.
install() {
    local base=${PYTHON:-python3} options=()
    if ! "$base" -c 'import sys; sys.exit(sys.version_info < (3, 10))'; then
        echo "safe_switch needs Python 3.10 or newer; name one in the variable PYTHON." >&2
        exit 2
    fi
    if ! "$python" -m pip --version >/dev/null 2>&1; then
        # ROS's own Python modules lean on the system's.
        if [[ -n ${AMENT_PREFIX_PATH:-} ]]; then options=(--system-site-packages); fi
        "$base" -m venv --clear "${options[@]}" "$venv"
    fi
    echo "Installing into $venv ..." >&2
    pip_install --editable "$root" "$@"
    has_rclpy || pip_install --editable "$root[ros]" || true
}
