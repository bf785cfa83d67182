// The workloads of guest/calls.h. `lead` is how many times as fast as the fastest peer we must be.

export const WORKLOADS = [
  { id: "unlink", count: 20_000, lead: 6, label: "unlink" },
  { id: "stat", count: 20_000, lead: 6, label: "stat" },
  { id: "lifecycle", count: 5_000, lead: 8, label: "create, write, close, unlink" },
  { id: "tree", count: 100, lead: 10, label: "remove a tree, per file" },
  { id: "small-io", count: 5_000, lead: 10, label: "write and read 100 bytes" },
  { id: "large-io", count: 128, lead: 1, label: "write and read 64 KiB" },
];
