// The events that a watch reports, with the values of Linux's inotify, and their layout in a queue.

export const IN_MODIFY = 0x2;
export const IN_ATTRIB = 0x4;
export const IN_MOVED_FROM = 0x40;
export const IN_MOVED_TO = 0x80;
export const IN_CREATE = 0x100;
export const IN_DELETE = 0x200;
export const IN_DELETE_SELF = 0x400;
export const IN_MOVE_SELF = 0x800;
export const IN_Q_OVERFLOW = 0x4000;
export const IN_ISDIR = 0x40000000;

// An event. The next one starts at the first multiple of four after the path.
export const EVENT_WATCH = 0;
export const EVENT_MASK = 4;
export const EVENT_PATH_LENGTH = 8;
export const EVENT_PATH = 12;

/** How many bytes of events a queue holds. With short names that is more than inotify's 16,384 events. */
export const QUEUE_CAPACITY = 512 * 1024;
/** Used instead of a watch's number when an event is for every watch of the queue. */
export const EVERY_WATCH = 0;
