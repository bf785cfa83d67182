// What the core and TypeScript agree on about a guest's standard streams.

export const STDIN = 0;
export const STDOUT = 1;
export const STDERR = 2;

/**
 * The device number of /dev/stdin. The next two are those of /dev/stdout and /dev/stderr. Linux has no such devices,
 * only symlinks into /proc, and it leaves the major number 60 free for local use.
 */
export const FIRST_STREAM_DEVICE = 60 << 8;

// How a stream appears to a preview 1 guest. The core answers calls about the first two kinds, and the host about the
// third.
export const LIKE_A_PIPE = 0;
export const LIKE_A_TERMINAL = 1;
export const HOST_DESCRIPTOR = 2;
