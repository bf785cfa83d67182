// The sections, in the order in which they run. Each is the module of that name here, and has a pair of markers in
// docs/performance.md. It exports a `title` and `measure({ nodes, runs, chosen })`, which resolves to `{ markdown }` and,
// for the charted section, `chart`. `chosen(hosts)` drops those that --hosts leaves out.

export const SECTIONS = [
  "calls",
  "growth",
  "memory",
  "startup",
  "fork",
  "python",
  "host-directory",
  "components",
  "chromium",
];
