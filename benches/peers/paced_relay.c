// The limit for a one-thread TAP emulator with a rate and a delay: it queues, paces and holds whole
// 64 KiB frames between tapA and tapB, and never looks at a packet.
// Arguments: Gbit/s, microseconds of delay, bytes of queue.
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

enum { SLOTS = 4096, FRAME = 66048, BURST = 4 };

struct held { char *bytes; ssize_t length; double due; };
struct direction { int from, to; unsigned head, tail; double free_at; struct held held[SLOTS]; };

// The buffer freed last is used first, which keeps the cache as warm as it can be.
static char *spare[2 * SLOTS + 1];
static int spares;

static int open_tap(const char *name) {
  struct ifreq request = {.ifr_flags = IFF_TAP | IFF_NO_PI | IFF_VNET_HDR};
  strncpy(request.ifr_name, name, IFNAMSIZ - 1);
  int fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK);
  if (fd < 0 || ioctl(fd, TUNSETIFF, &request) < 0 ||
      ioctl(fd, TUNSETOFFLOAD, TUN_F_CSUM | TUN_F_TSO4 | TUN_F_TSO6) < 0) {
    perror(name);
    exit(1);
  }
  return fd;
}

static double nanos(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e9 + now.tv_nsec;
}

int main(int argc, char **argv) {
  if (argc != 4) return 2;
  // Cut into packets, 1448 bytes of a frame would take 1514 on the link.
  double per_byte = 8 / atof(argv[1]) * 1514 / 1448;
  double delay = atof(argv[2]) * 1e3, longest_wait = atof(argv[3]) * per_byte;
  static struct direction both[2];
  both[0].from = both[1].to = open_tap("tapA");
  both[1].from = both[0].to = open_tap("tapB");
  for (struct direction *way = both;; way = both + (way == both)) {
    for (int burst = 0; burst < BURST && way->tail - way->head < SLOTS; burst++) {
      if (!spares) spare[spares++] = malloc(FRAME);
      ssize_t length = read(way->from, spare[spares - 1], FRAME);
      if (length <= 0) break;
      double now = nanos();
      if (way->free_at - now > longest_wait) continue;
      way->free_at = (way->free_at > now ? way->free_at : now) + length * per_byte;
      way->held[way->tail++ % SLOTS] = (struct held){spare[--spares], length, way->free_at + delay};
    }
    for (double now = nanos(); way->head != way->tail; way->head++) {
      struct held *frame = &way->held[way->head % SLOTS];
      if (frame->due > now) break;
      // A TAP refuses frames until its interface is up.
      (void)!write(way->to, frame->bytes, frame->length);
      spare[spares++] = frame->bytes;
    }
  }
}
