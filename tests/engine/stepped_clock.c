/* Preloaded, it steps the wall clock and the kernel's receive times for one process. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

volatile long stepped_seconds;

int clock_gettime(clockid_t clock, struct timespec* time) {
  int (*real)(clockid_t, struct timespec*) = dlsym(RTLD_NEXT, "clock_gettime");
  const int result = real(clock, time);
  if (clock == CLOCK_REALTIME) time->tv_sec += stepped_seconds;
  return result;
}

int recvmmsg(int socket, struct mmsghdr* headers, unsigned size, int flags, struct timespec* wait) {
  int (*real)(int, struct mmsghdr*, unsigned, int, struct timespec*) = dlsym(RTLD_NEXT, "recvmmsg");
  const int count = real(socket, headers, size, flags, wait);
  for (int i = 0; i < count; ++i) {
    struct cmsghdr* control = CMSG_FIRSTHDR(&headers[i].msg_hdr);
    if (control == NULL || control->cmsg_type != SCM_TIMESTAMPNS) continue;
    struct timespec time;
    memcpy(&time, CMSG_DATA(control), sizeof time);
    time.tv_sec += stepped_seconds;
    memcpy(CMSG_DATA(control), &time, sizeof time);
  }
  return count;
}
