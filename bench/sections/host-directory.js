import { ratio, table, time } from "../format.js";
import { runWorkloads } from "../guest.js";
import { LINUXFS_HOST_DIRECTORY, NODE_WASI } from "../hosts/index.js";
import { takeTurns } from "../measure.js";

const AS_USER = { id: "linuxfs-host-directory-user" };
const HOSTS = [LINUXFS_HOST_DIRECTORY, AS_USER, NODE_WASI];

const WORKLOADS = [
  { id: "unlink", count: 5_000, label: "unlink, three directories down" },
  { id: "stat", count: 5_000, label: "stat, three directories down" },
  { id: "stat-at", count: 5_000, label: "stat in an open directory" },
  { id: "append", count: 20_000, label: "append 100 bytes" },
];

export const title = "Host directories";

export const method = `
A tmpfs directory is given as \`preopens\` without \`fs\`. The guest is root, as it is by default, or a user who made the
files. unlink and stat go through 5,000 files at \`src/lib/gen/file-N.o\` in scattered order. "Cost" is our time divided by
node:wasi's, which has no users.

node:wasi passes the whole path to the kernel, which follows any symlink in it. We reach each name through a directory
that is held open, and first confirm that the path still leads there. Those further system calls are the difference;
[hosts.md](hosts.md#the-two-routes) explains them. For root's stat they are a \`readlink\` and an \`lstat\` through \`/proc\`,
which by themselves take about as long as node:wasi's whole call.`;

export function measure({ nodes, runs }) {
  const tables = nodes.map((node) => {
    const [root, user, theirs] = takeTurns(HOSTS, runs, (host) => runWorkloads(node, host, WORKLOADS)).values();
    const cost = (ours, id) => ratio(ours[id] / theirs[id]);
    const rows = WORKLOADS.map(({ id, label }) => ({
      [node.label]: label,
      [NODE_WASI.label]: time(theirs[id]),
      "As root": time(root[id]),
      "Root's cost": cost(root, id),
      "As a user": time(user[id]),
      "The user's cost": cost(user, id),
    }));
    return table(rows);
  });
  return { markdown: tables.join("\n\n") };
}
