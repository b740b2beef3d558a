#!/bin/sh
# Installs the privileged helper for the members of one group. Safe to rerun; needs root.
#   install.sh BINARY GROUP
set -eu
[ $# -eq 2 ] || { echo "usage: $0 BINARY GROUP" >&2; exit 2; }
binary=$1 group=$2
target=/usr/local/libexec/tapsim-helper
list=/etc/tapsim/helper.allow
PATH=$PATH:/usr/sbin:/sbin

getent group "$group" >/dev/null ||
  { echo "there is no group $group; make it with: groupadd $group" >&2; exit 1; }
install -D -o root -g "$group" -m 0750 "$binary" "$target"
setcap cap_net_admin,cap_net_raw,cap_bpf,cap_ipc_lock=ep "$target"

if [ ! -e "$list" ]; then
  install -d -o root -g root -m 0755 "$(dirname "$list")"
  install -o root -g root -m 0644 /dev/stdin "$list" <<LIST
# What tapsim-helper may open: WHO KIND INTERFACE [PREFIX...]
# WHO is a user, %group or *. KIND is tap, tun, raw, xdp, bridge or nat. INTERFACE may end in *.
# A new tap or tun gets addresses and routes only within the PREFIXes.
#
#%$group tap tapsim* 10.0.0.0/8 fd00::/8
#%$group xdp eth1
LIST
fi
echo "Installed $target for the group $group. It opens only what $list allows."
