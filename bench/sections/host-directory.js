import { table, time } from "../format.js";
import { runWorkloads } from "../guest.js";
import { AS_USER, CACHED, CACHED_AS_USER, LINUXFS_HOST_DIRECTORY, NODE_WASI } from "../hosts/index.js";
import { takeTurns } from "../measure.js";
import { timeBeside } from "../programs.js";

const OURS = [{ ...LINUXFS_HOST_DIRECTORY, label: "As root" }, AS_USER, CACHED, CACHED_AS_USER];

const WORKLOADS = [
  { id: "unlink", count: 1_000, label: "unlink, three directories down" },
  { id: "stat-again", count: 1_000, label: "a repeated stat, three directories down" },
  { id: "stat-at", count: 1_000, label: "stat in an open directory" },
  { id: "append", count: 20_000, label: "append 100 bytes" },
];

export const title = "Host directories";

export const method = `
The C guest goes through 1,000 files in scattered order, as root or as the user who owns them. In brackets is our time divided
by node:wasi's. node:wasi passes the whole path to the kernel, which follows any symlink in it. Without \`cache\` we first confirm
that the path still leads to the directory that we hold open, and [those system calls](hosts.md#the-two-routes) are the difference.`;

export function measure({ nodes, runs, chosen }) {
  const hosts = chosen(OURS);
  const tables = nodes.map((node) => {
    const results = takeTurns([NODE_WASI, ...hosts], runs, (host) => runWorkloads(node, host, WORKLOADS));
    const rows = WORKLOADS.map(({ id, label }) => {
      const theirs = results.get(NODE_WASI)[id];
      const cells = hosts.map((host) => [host.label, timeBeside(results.get(host)[id], theirs)]);
      return { [node.label]: label, [NODE_WASI.label]: time(theirs), ...Object.fromEntries(cells) };
    });
    return table(rows);
  });
  return { markdown: tables.join("\n\n") };
}
