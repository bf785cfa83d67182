import { ratio, table, time } from "../format.js";
import { guestPath } from "../guest.js";
import { probe, takeTurns } from "../measure.js";

export const title = "Threads";

export const method = `
The guest's stat and unlink workloads on a filesystem that is shared and on one that is not, with no other thread. Then the
stat workload from one Worker, and from two at once that do nothing else. For Workers the figure is the time for each call
that they achieve together.`;

export function measure({ nodes, runs }) {
  const alone = [];
  const together = [];
  for (const node of nodes) {
    const results = takeTurns(["unshared", "shared", "1", "2"], 2 * runs - 1, (mode) =>
      probe(node, "threads", [mode, guestPath]),
    );
    for (const call of ["stat", "unlink"]) {
      const [unshared, shared] = ["unshared", "shared"].map((mode) => results.get(mode)[call]);
      alone.push({
        Engine: node.label,
        Call: call,
        "Not shared": time(unshared),
        Shared: time(shared),
        Ratio: ratio(shared / unshared),
      });
    }
    const [one, two] = ["1", "2"].map((mode) => results.get(mode).stat);
    together.push({
      Engine: node.label,
      "One thread": time(one),
      "Two threads": time(two),
      "Work done by two": ratio(one / two),
    });
  }
  return { markdown: `${table(alone)}\n\n${table(together)}` };
}
