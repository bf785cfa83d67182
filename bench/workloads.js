// The workloads of guest/calls.h. `lead` is the target for the fastest peer's time divided by ours.

export const WORKLOADS = [
  { id: "unlink", count: 20_000, lead: 6, label: "unlink" },
  { id: "stat", count: 20_000, lead: 12, label: "stat" },
  { id: "lifecycle", count: 5_000, lead: 10, label: "create, write, close, unlink" },
  { id: "tree", count: 100, operations: 10_000, lead: 30, label: "remove a tree, per file" },
  { id: "small-io", count: 5_000, lead: 15, label: "write and read 100 bytes" },
  { id: "large-io", count: 128, lead: 2, label: "write and read 64 KiB" },
];
