#!/bin/sh
# Builds target/tapsim_VERSION_ARCH.deb: both binaries, the manual page, completions and the docs.
# The helper in it has no privilege until an administrator gives it some; see docs/security.md.
set -eu
cd "$(dirname "$0")/.."
target=${CARGO_TARGET_DIR:-target}
cargo build --locked --release --bins
tapsim=$target/release/tapsim
version=$("$tapsim" --version | cut -d' ' -f2)
architecture=$(dpkg --print-architecture)

root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"
umask 022
doc=$root/usr/share/doc/tapsim
write() { # the file to make from stdin
    mkdir -p "$(dirname "$root/$1")"
    cat >"$root/$1"
}

install -Ds "$tapsim" "$root/usr/bin/tapsim"
install -Ds "$target/release/tapsim-helper" "$root/usr/lib/tapsim/tapsim-helper"
install -D emu-helpers/install.sh "$root/usr/lib/tapsim/install-helper"
"$tapsim" man | gzip -9n | write usr/share/man/man1/tapsim.1.gz
"$tapsim" completions bash | write usr/share/bash-completion/completions/tapsim
"$tapsim" completions zsh | write usr/share/zsh/vendor-completions/_tapsim
"$tapsim" completions fish | write usr/share/fish/vendor_completions.d/tapsim.fish
{
    echo "tapsim is licensed under MIT (below) or Apache-2.0 (/usr/share/common-licenses/Apache-2.0)."
    echo
    cat LICENSE-MIT
    echo
    echo "It embeds uPlot:"
    find src -iname '*uplot*licen*' -exec cat {} +
} | write usr/share/doc/tapsim/copyright
cp -r README.md docs examples "$doc"

glibc=$(objdump -T "$tapsim" | grep -o 'GLIBC_[0-9.]*' | cut -d_ -f2 | sort -V | tail -n 1)
write DEBIAN/control <<CONTROL
Package: tapsim
Version: $version
Architecture: $architecture
Maintainer: $(git config user.name) <$(git config user.email)>
Section: net
Priority: optional
Installed-Size: $(du -sk "$root" | cut -f1)
Depends: libc6 (>= $glibc), libgcc-s1
Suggests: iperf3, iputils-ping, libcap2-bin
Description: real-time network emulator
 Runs simulated nodes with their own TCP/IP and LTE stacks, and moves real
 frames between them and Linux namespaces, TAPs, raw sockets and AF_XDP.
CONTROL
dpkg-deb --root-owner-group --build "$root" "$target/tapsim_${version}_$architecture.deb"
