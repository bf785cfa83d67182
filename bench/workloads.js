// The workloads of guest/calls.h.

export const WORKLOADS = [
  { id: "unlink", count: 20_000, label: "unlink" },
  { id: "stat", count: 20_000, label: "stat" },
  { id: "lifecycle", count: 5_000, label: "create, write, close, unlink" },
  { id: "tree", count: 100, operations: 10_000, label: "remove a tree, per file" },
  { id: "small-io", count: 5_000, label: "write and read 100 bytes" },
  { id: "large-io", count: 128, label: "write and read 64 KiB" },
];
