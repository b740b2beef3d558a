#!/bin/bash
# Boots a small Linux guest on the network of qemu.toml. The guest asks for an address, pings the
# simulated server by name, and fetches a megabyte from it. Run ./setup.sh first, for QEMU and the
# guest's kernel. Arguments go to `tapsim run`.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
guest=$here/../tests/support/guest.sh

if [ -z "${GUEST_KERNEL:-}" ]; then
  # Everything happens in a network of its own, which needs no root and leaves nothing behind.
  GUEST_KERNEL=$("$guest" kernel)
  export GUEST_KERNEL TAPSIM_GUEST_CACHE=${GUEST_KERNEL%/*}
  exec unshare --user --map-root-user --net "$0" "$@"
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cat >"$work/script" <<'GUEST'
cat >/tmp/lease <<'LEASE'
#!/bin/sh
[ "$1" = bound ] || exit 0
ip address add "$ip/$mask" dev "$interface"
ip route add default via "$router"
echo "nameserver $dns" >/etc/resolv.conf
LEASE
chmod +x /tmp/lease
ip link set eth0 up
udhcpc -q -n -T 1 -t 10 -i eth0 -s /tmp/lease
ping -4 -c 3 -i 0.2 web
wget -q -O /tmp/page http://web/1MB && echo "fetched $(wc -c </tmp/page) bytes"
GUEST
"$guest" build "$work/initramfs" "$work/script"

ip link add br0 up type bridge
ip tuntap add vm0 mode tap
ip link set vm0 master br0 up

"${TAPSIM_BIN:-tapsim}" run "$here/qemu.toml" "$@" -- \
  qemu-system-x86_64 -accel tcg -m 256 -nodefaults -display none -serial stdio -no-reboot \
  -kernel "$GUEST_KERNEL" -initrd "$work/initramfs" -append "console=ttyS0 quiet panic=-1" \
  -netdev tap,id=lan,ifname=vm0,script=no,downscript=no -device virtio-net-pci,netdev=lan,romfile=
