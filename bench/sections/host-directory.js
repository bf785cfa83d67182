import { atMost, ratio, table, time } from "../format.js";
import { runWorkloads } from "../guest.js";
import { LINUXFS_HOST_DIRECTORY, NODE_WASI } from "../hosts/index.js";
import { takeTurns } from "../measure.js";
import { WORKLOADS } from "../workloads.js";

const HOSTS = [LINUXFS_HOST_DIRECTORY, NODE_WASI];
const MOST_COST = 3;

export const title = "Host directories";

export function measure({ nodes, runs }) {
  const tables = nodes.map((node) => {
    const [ours, theirs] = takeTurns(HOSTS, runs, (host) => runWorkloads(node, host, WORKLOADS)).values();
    const rows = WORKLOADS.map(({ id, label }) => ({
      [node.label]: label,
      [LINUXFS_HOST_DIRECTORY.label]: time(ours[id]),
      [NODE_WASI.label]: time(theirs[id]),
      Cost: ratio(ours[id] / theirs[id]),
      Target: atMost(ours[id] / theirs[id], MOST_COST, ratio),
    }));
    return table(rows);
  });
  return { markdown: tables.join("\n\n") };
}
