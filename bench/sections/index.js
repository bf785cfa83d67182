// Every other module in this folder is a section of the benchmark, and is named after its file. A section exports:
//
//   title              its heading in docs/performance.md
//   method             optional Markdown that says what is measured and how; it is printed above the tables
//   page               optional: another page to record it on
//   everyNode          optional: by default it runs on both Nodes, and not only on the first
//   measure(settings)  resolves to { markdown }, the tables; with `headline` for a column of the README's table of
//                      hosts, or for `rows` of its table of programs
//
// `settings.nodes` are the Node binaries to measure on, and `settings.runs` is how many processes each subject gets.
// `settings.chosen(hosts)` drops the hosts that --hosts leaves out.

import { readdirSync } from "node:fs";

const FIRST = [
  "python",
  "clang",
  "git",
  "traces",
  "calls",
  "first-use",
  "host-directory",
  "growth",
  "memory",
  "startup",
  "fork",
];

const names = readdirSync(new URL(".", import.meta.url))
  .filter((file) => file.endsWith(".js") && file !== "index.js")
  .map((file) => file.slice(0, -".js".length));

export const SECTIONS = [...FIRST.filter((name) => names.includes(name)), ...names.filter((n) => !FIRST.includes(n))];
