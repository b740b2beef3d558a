#!/bin/sh
# Installs what tapsim's tests need on Debian or Ubuntu. Safe to run again.
#
#   ./setup.sh                  the packages that the tests use
#   ./setup.sh --test           those, and then run every test (through sudo when not root)
#   ./setup.sh --bench          also the peers that the benchmarks compare with
#   ./setup.sh --with PACKAGE...  also these
#   ./setup.sh --helper GROUP   build the privileged helper, and install it for GROUP alone
set -eu
cd "$(dirname "$0")"

TEST_PACKAGES="bind9-dnsutils bird2 bsdutils busybox-static chromium chromium-driver cpio curl ethtool gcc iperf3 iproute2
    iputils-ping kmod libc6-dev libcap2-bin nftables procps python3 qemu-system-x86 shellcheck socat tcpdump traceroute tshark
    util-linux xz-utils"
BENCH_PACKAGES="valgrind g++ libgsl-dev libns3-dev libsqlite3-dev time"

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

install_packages() {
    missing=
    for package in "$@"; do
        dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null | grep -qx installed || missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    if ! command -v apt-get >/dev/null; then
        echo "setup.sh: there is no apt-get here; install the equivalents of:$missing" >&2
        exit 1
    fi
    echo "setup.sh: installing$missing" >&2
    as_root apt-get update -qq
    # shellcheck disable=SC2086 # one word for each package
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
    # The tests start their own BIRD, in a namespace; the machine should not be left running one.
    case "$missing" in *bird2*) as_root systemctl disable --now bird 2>/dev/null || true ;; esac
}

set_up_tests() {
    # shellcheck disable=SC2086 # one word for each package
    install_packages $TEST_PACKAGES "$@"
    tests/support/guest.sh fetch
}

run_tests() {
    if [ "$(id -u)" != 0 ]; then
        # Cargo builds as the user; only the test programs run as root.
        host=$(rustc -vV | sed -n 's/^host: //p' | tr 'a-z-' 'A-Z_')
        export "CARGO_TARGET_${host}_RUNNER=sudo --preserve-env=CI,HOME,XDG_CACHE_HOME"
    fi
    cargo test --workspace --locked --no-fail-fast "$@"
}

case "${1:-}" in
    "") set_up_tests ;;
    --test)
        shift
        set_up_tests
        run_tests "$@"
        ;;
    --bench)
        # shellcheck disable=SC2086 # one word for each package
        set_up_tests $BENCH_PACKAGES
        ;;
    --with)
        shift
        set_up_tests "$@"
        ;;
    --helper)
        group=${2:?setup.sh: name the group that may use the helper: --helper GROUP}
        install_packages libcap2-bin
        cargo build --locked --release --bin tapsim-helper
        as_root emu-helpers/install.sh "${CARGO_TARGET_DIR:-target}/release/tapsim-helper" "$group"
        ;;
    *)
        sed -n '2,8s/^# \{0,1\}//p' "$0" >&2
        exit 2
        ;;
esac
