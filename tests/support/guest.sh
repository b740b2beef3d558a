#!/bin/bash
# Makes a small Linux guest for QEMU out of Debian's cloud kernel and busybox. Installs nothing.
#   guest.sh fetch                  unpack the kernel and busybox into the cache
#   guest.sh kernel                 print the kernel's path; fail if it has not been fetched
#   guest.sh build INITRAMFS SCRIPT [--module NAME | --program PATH | --tree DIR]...
# The guest loads the modules, runs SCRIPT with busybox's sh, and powers off.
set -euo pipefail

# Under sudo, share the cache of the user who ran it.
home=$(getent passwd "${SUDO_USER:-$(id -un)}" | cut -d: -f6)
cache=${TAPSIM_GUEST_CACHE:-$home/.cache/tapsim/guest}

fetch() {
  [ ! -e "$cache/vmlinuz" ] || return 0
  local package
  package=$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends: linux-image/ { print $2; exit }')
  [ -n "$package" ] || { echo "apt knows no linux-image-cloud-amd64: run apt-get update" >&2; exit 1; }
  (cd "$work" && apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$package" busybox-static)
  for archive in "$work"/*.deb; do dpkg-deb -x "$archive" "$work/tree"; done
  mkdir -p "$cache/modules"
  find "$work/tree" -name '*.ko*' \( -path '*/net/*' -o -path '*/virtio/*' -o -path '*/lib/crypto/*' \
    -o -name '*crc*' \) -exec mv -t "$cache/modules" {} +
  find "$work/tree" -name modules.builtin -exec cp {} "$cache" \;
  find "$work/tree" -path '*/bin/busybox' -type f -exec cp {} "$cache" \;
  cp "$work"/tree/boot/vmlinuz-* "$cache/vmlinuz"
}

add_module() {
  local name=${1//[-_]/[-_]} file target=$work/modules/${1//-/_}.ko
  if [ -e "$target" ] || grep -q "/$name.ko" "$cache/modules.builtin"; then return; fi
  file=$(find "$cache/modules" -name "$name.ko*")
  case $file in
    *.xz) "$cache/busybox" xzcat "$file" >"$target" ;;
    *.ko) cp "$file" "$target" ;;
    *) echo "the guest kernel has no module $1" >&2; exit 1 ;;
  esac
  for needed in $(grep -aoP '(?<=\x00)depends=\K[\w,-]*' "$target" | tr , ' '); do
    add_module "$needed"
  done
  echo "insmod ${target#"$work"}" >>"$work/init"
}

add_program() {
  cp -L "$1" "$work/opt/"
  { ldd "$1" || true; } | { grep -o '/[^ ]*' || true; } | xargs -r cp -Lu --parents -t "$work"
}

build() {
  local initramfs=$1 script=$2
  shift 2
  mkdir -p "$work"/{bin,dev,etc,modules,opt,proc,sys,tmp}
  cp "$cache/busybox" "$work/bin/"
  cp "$script" "$work/script"
  cat >"$work/init" <<'INIT'
#!/bin/busybox sh
/bin/busybox --install -s /bin
export PATH=/opt:/bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
ip link set lo up
INIT
  add_module virtio_pci
  add_module virtio_net
  while [ $# -gt 0 ]; do
    case $1 in
      --module) add_module "$2" ;;
      --program) add_program "$2" ;;
      --tree) cp -a "$2/." "$work" ;;
      *) echo "unknown option $1" >&2; exit 2 ;;
    esac
    shift 2
  done
  printf 'sh /script\npoweroff -f\n' >>"$work/init"
  chmod 755 "$work" "$work/init"
  (cd "$work" && find . | "$cache/busybox" cpio -o -H newc 2>/dev/null) >"$initramfs"
}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
case ${1:-} in
  fetch) fetch ;;
  kernel) ls "$cache/vmlinuz" ;;
  build) build "${@:2}" ;;
  *) sed -n '2,6s/^# //p' "$0" >&2; exit 2 ;;
esac
